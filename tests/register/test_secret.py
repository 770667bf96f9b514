"""The secret behind the export's noise: shared, kept, and missed when it is lost."""

import pytest

import pipelines
from saga_core.register.secret import Secret, secret_file
from saga_core.support.layout import Layout
from tests.helpers import small_panel, study_of


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("SAGA_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


def secret_of(folder, out, **rules):
    return Secret.read(secret_file(study_of(folder, export=rules), Layout(folder / out)))


def test_a_users_folders_share_one_and_a_folder_keeps_it_for_a_colleague(tmp_path, monkeypatch):
    ours = secret_of(tmp_path, "out")
    assert (
        secret_of(tmp_path, "backtest") == secret_of(tmp_path, "out/private/vintages/2022") == ours
    )
    assert ours.key.hex() not in repr(ours) + ours.fingerprint
    monkeypatch.setenv("SAGA_HOME", str(tmp_path / "colleague"))
    assert secret_of(tmp_path, "out") == ours != secret_of(tmp_path, "theirs")
    assert secret_of(tmp_path, "theirs", secret_file="out/private/secret.json") == ours


def test_a_home_that_cannot_be_written_gets_advice(tmp_path, home, caplog):
    home.write_text("no folder")
    assert secret_of(tmp_path, "out") == secret_of(tmp_path, "out")
    assert caplog.text.count("Set [export] secret_file") == 1


@pytest.mark.parametrize(
    "text", ["", "hunter2", "[1]", "7", '{"format_version": 1, "secret": "abcd"}']
)
def test_a_damaged_secret_is_refused_and_left_as_it_is(tmp_path, text):
    (file := tmp_path / "team.json").write_text(text)
    with pytest.raises(pipelines.InputError, match=r"team\.json holds no secret"):
        secret_of(tmp_path, "out", secret_file="team.json")
    assert file.read_text() == text


@pytest.mark.slow
def test_losing_it_gives_a_warning_and_putting_it_back_mends_the_noise(tmp_path, home, caplog):
    study, copy = study_of(tmp_path, small_panel(30)), tmp_path / "out/private/secret.json"

    def run():
        caplog.clear()
        pipelines.run(study, tmp_path / "out", until="register")
        return (tmp_path / "out/private/register/noise/persons.parquet").read_bytes()

    factors, secret = run(), copy.read_text()
    copy.unlink()
    assert run() == factors
    assert "Warning" not in caplog.text
    copy.unlink()
    (home / "secret.json").unlink()
    notes = pipelines.audit(tmp_path / "out", "private/register/noise/persons.parquet").notes
    assert notes[0].startswith("Warning: the secret of the noise is lost")
    assert run() != factors
    assert "Warning: The secret of this folder's earlier exports is lost" in caplog.text
    copy.write_text(secret)
    assert run() == factors
