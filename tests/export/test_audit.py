"""`saga audit`, and the promise that no person's id or values get out."""

import json

import pytest

import pipelines
from saga_core.support.storage import files_in, sha256
from tests.helpers import STUDY, saga, small_panel

pytestmark = pytest.mark.xdist_group("pipeline")


def test_an_output_is_traced_to_the_register(copy, capsys):
    assert saga("audit", copy / "out") == 0
    assert saga("audit", copy / "out", "accuracy.csv") == 0
    assert sha256(copy / "panel.csv") in capsys.readouterr().out
    audit = pipelines.audit(copy / "out", copy / "out/export/tables/accuracy.csv")
    assert {"register/rows", "training/saga", "calibration/saga"} < set(audit.assets)
    assert "tax/statistics" not in audit.assets
    page = audit.page.read_text("utf-8")
    fit = audit.assets["training/saga"]
    for fact in (
        "deflate.sql",
        "AS earnings_real",
        "SR1",
        "Accuracy by horizon",
        'href="../export/tables/accuracy.csv"',
        "20260601",
        "torch",
        fit["mlflow_run_id"],
    ):
        assert fact in page
    lives = pipelines.audit(copy / "out", "private/lifetime/saga/paths-00000.parquet")
    assert lives.passed
    assert list(lives.assets)[-1] == "lifetime/saga"


def flip_a_byte(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)


def forge(out):
    flip_a_byte(out / "export/report.html")
    manifest = json.loads((out / "export/manifest.json").read_text())
    manifest["files"]["report.html"] = sha256(out / "export/report.html")
    (out / "export/manifest.json").write_text(json.dumps(manifest))


@pytest.mark.parametrize(
    ("tamper", "message"),
    [
        (lambda out: flip_a_byte(out / "export/tables/tax.csv"), "tables/tax.csv was altered"),
        (lambda out: (out / "export/tables/mine.csv").touch(), "mine.csv was added"),
        (lambda out: (out / "export/tables/tax.csv").unlink(), "tax.csv was removed"),
        (lambda out: (out / "private/sample/persons/asset.json").unlink(), "persons lacks lineage"),
        (lambda out: flip_a_byte(out / "private/training/saga/weights-0.safetensors"), "weights-0"),
        (lambda out: (out / "export/more").symlink_to(out / "private"), "more was added"),
        (lambda out: flip_a_byte(out.parent / "panel.csv"), "panel.csv was altered"),
        (forge, "report.html was altered"),
    ],
)
def test_the_audit_fails_on_tampering(copy, capsys, tamper, message):
    tamper(copy / "out")
    assert saga("audit", copy / "out") == 2
    assert message in capsys.readouterr().err
    assert message in (copy / "out/private/audit.html").read_text("utf-8")


def test_a_corrupt_file_is_never_read_and_is_made_again(copy, finished):
    flip_a_byte(copy / "out/private/training/saga/weights-0.safetensors")
    with pytest.raises(pipelines.InputError, match=r"weights-0\.safetensors is missing or damaged"):
        pipelines.forecast(copy / "out", copy / "histories.csv")
    assert pipelines.run(copy / "study.toml", copy / "out").materialized[0] == "training/saga"
    name = "out/private/training/saga/weights-0.safetensors"
    assert sha256(copy / name) == sha256(finished / name)


@pytest.mark.slow
def test_planted_ids_and_values_get_nowhere(tmp_path, capfd, monkeypatch):
    panel = small_panel(300).astype({"hours": object})
    panel["person_id"] = "SECRET" + panel.person_id
    outlier, common = panel.person_id.isin(panel.person_id.unique()[:40:4]), panel.index % 3 == 0
    panel.loc[common, ["earnings", "hours"]] = 173_519.73, 1_891.3579
    panel.loc[outlier, "earnings"] = 8_642_097.0
    planted = [b"SECRET", b"173519", b"173,519", b"1891.357", b"8642097", b"8,642,097", b"8.642097"]
    text = STUDY.replace(', "saga_paper"', "") + "[export]\nrelease = ['weights', 'calibration']\n"
    (tmp_path / "study.toml").write_text(text + "max_attack_score = 1\n[split]\ntest = 0.3")

    def run(rows):
        rows.to_csv(tmp_path / "panel.csv", index=False)
        return saga("run", tmp_path / "study.toml", "--out", tmp_path / "out")

    def crash(study, panel, events, folder):
        raise KeyError("SEC" + "RETp00001", 8_642_000 + 97)

    assert run(panel.assign(hours=panel.hours.mask(outlier, "SECRET"))) == 2
    assert run(panel.loc[[*panel.index, 0]]) == 2
    assert run(panel.assign(earnings=-panel.earnings)) == 2
    with monkeypatch.context() as patch:
        patch.delenv("SAGA_DEBUG", raising=False)
        patch.setattr("pipelines.assets.sample.select_persons", crash)
        assert run(panel) == 1
    assert run(panel) == 0
    places = {"console": "".join(capfd.readouterr()).encode()}
    for folder in ("export", "private/dagster", "private/mlflow"):
        places |= {file: file.read_bytes() for file in files_in(tmp_path / "out" / folder).values()}
    assert b"KeyError" in places["console"]
    assert sum(b"is a duplicate" in content for content in places.values()) > 1
    assert tmp_path / "out/export/release/model/scaling.json" in places
    assert [(place, p) for place, content in places.items() for p in planted if p in content] == []


def test_each_file_gets_its_own_verdict(copy):
    tables = copy / "out/export/tables"
    flip_a_byte(tables / "tax.csv")
    (tables / "mine.csv").touch()
    (tables / "lorenz.csv").unlink()
    flip_a_byte(copy / "out/private/evaluation/saga/accuracy.parquet")
    audit = pipelines.audit(copy / "out")
    expected = {"tax": "altered", "mine": "added", "lorenz": "removed"}
    expected |= {"accuracy": "broken lineage", "population_years": "passed"}
    assert {n: audit.files[f"export/tables/{n}.csv"]["verdict"] for n in expected} == expected
    assert '<span class="bad">altered</span>' in audit.page.read_text("utf-8")
