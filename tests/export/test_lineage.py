"""Every stored or written file has a record and an MLflow run."""

import pytest

import pipelines
from pipelines.building.records import RECORD
from pipelines.tracking.written import tracking_of
from saga_core.support.layout import Layout
from saga_core.support.storage import files_in, read_json, sha256

# The stores themselves, and what holds no result.
BOOKKEEPING = ("mlflow/", "dagster/", "releases/", "work/", "hashes/", "study.json", "secret.json")
VIEW_OF_THE_RECORDS = "audit.html"  # each audit writes it anew


@pytest.mark.slow
def test_every_file_of_an_output_folder_has_a_record_and_a_run(copy):
    layout, histories = Layout(out := copy / "out"), copy / "histories.csv"
    pipelines.run_studies(copy / "study.toml", out, ["A6"])
    pipelines.write_forecast(out, histories, copy / "paths.csv", copy / "intervals.csv", paths=40)
    pipelines.write_completion(out, histories, copy / "lives.csv", paths=1)
    pipelines.compare(out, ["top_tax"], out=copy / "reforms.xlsx")
    assert pipelines.audit(out).passed

    client, recorded = tracking_of(layout).client(), set()
    records = {file: read_json(file) for file in layout.private.rglob(RECORD)}
    records = {file: record for file, record in records.items() if "mlflow" not in file.parts}
    for file, record in records.items():
        assert client.get_run(record["mlflow_run_id"]).info.status == "FINISHED"
        recorded |= {sha256(file), *(entry["sha256"] for entry in record["outputs"].values())}
    stored = {
        name: file
        for name, file in files_in(layout.private).items()
        if not name.startswith(BOOKKEEPING) and not name.endswith("lock")
    }
    written = {name: copy / name for name in ("paths.csv", "intervals.csv", "lives.csv")}
    everything = stored | files_in(layout.export) | written | {"book": copy / "reforms.xlsx"}
    unrecorded = [name for name, file in everything.items() if sha256(file) not in recorded]
    assert unrecorded == [VIEW_OF_THE_RECORDS]
    assert any(name.startswith("variants/") for name in stored)

    traced = pipelines.audit(out, "export/tables/variations.csv")
    assert traced.passed
    assert any(key.startswith("variants/") for key in traced.assets)
    assert "training/saga" in pipelines.audit(out, copy / "paths.csv").assets
    checks = records[layout.asset("register/rows") / RECORD]["checks"]
    assert checks
    assert "p00001" not in str(checks)
