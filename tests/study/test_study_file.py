import pytest

from saga_core.study.file import load_study
from saga_core.support.errors import InputError

DATA = '[data]\nfiles = ["panel.csv"]\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DATA + "[sample]\nwindw = 5", r"unknown key 'windw' in \[sample\]. Did you mean 'window'"),
        (DATA + "window = 5", r"unknown key 'window' in \[data\]. It belongs in \[sample\]"),
        (DATA + "[modles]", "Did you mean 'models'"),
        (DATA + '[data.columns]\nperson = "id"', "Did you mean 'person_id'"),
        (DATA + "[sample]\nwindow = 0", r"\[sample\] window = 0"),
        (DATA + '[models]\nuse = ["sage"]', r"\[models\] use = 'sage'.*'saga'"),
        (DATA + '[features]\nconstant = ["sex"]', "add it to continuous or categorical"),
        (DATA + "[split]\ntest = 0.9", "no share for training"),
        ("[sample]", r"\[data\] is required"),
        ("[data]", "give either files, tables or synthetic_persons"),
        ('[data]\nfiles = ["C:\\Users"]', "not valid TOML.*line 2.*Windows path"),
    ],
)
def test_a_fault_is_named_with_its_file_and_key(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(InputError, match=f"study.toml.*{message}"):
        load_study(tmp_path / "study.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_study_file_may_be_saved_by_any_editor(tmp_path, encoding):
    (tmp_path / "study.toml").write_bytes('[data]\r\nfiles = ["lön.csv"]\r\n'.encode(encoding))
    study = load_study(tmp_path / "study.toml")
    assert study.path(study.data.files[0]) == tmp_path / "lön.csv"


def test_the_lisa_preset_brings_the_papers_features_and_split(tmp_path):
    (tmp_path / "study.toml").write_text(DATA + 'preset = "lisa"')
    study = load_study(tmp_path / "study.toml")
    assert (len(study.features.continuous), len(study.features.categorical)) == (15, 10)
    assert (study.split.by, study.split.test_cohorts, study.data.unit) == (
        "cohort",
        [1983, 1985],
        100,
    )
