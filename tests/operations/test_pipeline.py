"""The product as a user meets it: commands, assets, tracking and stored results."""

import json
import re
import shutil

import dagster as dg
import numpy as np
import pandas as pd
import pytest

import pipelines
from pipelines.automation.jobs import definitions_for
from pipelines.automation.launching import execute, instance_of
from pipelines.definitions import definitions
from pipelines.stages import STAGES
from pipelines.tracking.store import Tracking
from saga_core.study.file import changed
from saga_core.support.errors import ContractError
from saga_core.support.expectations import require_contract
from saga_core.support.layout import Layout
from saga_core.support.storage import files_in, read_json, sha256
from tests.helpers import ROOT, STUDY, build, hashes, saga, text_of

pytestmark = pytest.mark.xdist_group("pipeline")


def test_the_workspace_loads_every_stage():
    assert "pipelines.definitions" in (ROOT / "workspace.yaml").read_text()
    loaded = definitions()
    dg.Definitions.validate_loadable(loaded)
    specs = [
        spec
        for spec in loaded.resolve_all_asset_specs()
        if spec.group_name not in ("studies", "refits")
    ]
    assert {spec.group_name for spec in specs} == set(STAGES)
    for spec in specs:
        assert spec.description
        assert spec.code_version
        assert all(
            STAGES.index(dep.asset_key.path[0]) <= STAGES.index(spec.group_name)
            for dep in spec.deps
        )
    checks = [check for asset in loaded.assets for check in asset.check_specs]
    assert len(checks) >= 8
    assert all(check.blocking == check.name.endswith("_contract") for check in checks)


def test_a_study_without_a_schedule_skips_tax(small_study, tmp_path):
    specs = definitions_for(small_study, Layout(tmp_path)).resolve_all_asset_specs()
    assert {spec.group_name for spec in specs} == {*STAGES, "studies", "refits"} - {
        "tax",
        "pension",
    }


def test_the_export_is_listed_hashed_self_contained_and_anonymous(finished):
    export = finished / "out/export"
    listed = read_json(export / "manifest.json")["files"]
    assert listed == {
        name: value for name, value in hashes(export).items() if name != "manifest.json"
    }
    assert {"report.html", "tables/accuracy.csv", "tables/lifetime.csv", "tables/tax.csv"} <= set(
        listed
    )
    page = (export / "report.html").read_text("utf-8")
    assert "&lt;b&gt;quick" in page
    assert "<b>quick" not in page
    assert not re.search(r'(src|href)="(https?:)?//', page)
    assert not any(re.search(r"\bp0\d{4}\b", text_of(file)) for file in files_in(export).values())
    lifetime = (
        pd.read_csv(export / "tables/lifetime.csv")
        .query("model == 'observed'")
        .set_index("statistic")
    )
    assert lifetime.value.isna()[["p99", "median"]].tolist() == [True, False]
    assert (
        pd.read_csv(export / "tables/realism.csv")
        .query("statistic == 'top_1_share'")
        .suppressed.all()
    )


def test_mlflow_and_dagster_point_at_each_other(finished):
    out = finished / "out"
    client = Tracking(out=str(out), experiment="").client()
    with dg.DagsterInstance.from_config(str(out / "private/dagster")) as instance:
        events = {
            key: instance.get_latest_materialization_event(dg.AssetKey([key, "saga"]))
            for key in ("training", "lifetime")
        }
    training, lives = (
        client.get_run(e.asset_materialization.metadata["mlflow_run_id"].value)
        for e in events.values()
    )
    assert training.data.tags["dagster.run_id"] == events["training"].run_id
    assert training.data.params["training.steps"] == "8"
    assert len(client.get_metric_history(training.info.run_id, "validation_loss/seed_20260602")) > 5
    assert "weights-1.safetensors" in [
        file.path for file in client.list_artifacts(training.info.run_id)
    ]
    recorded = {i.dataset.name: json.loads(i.dataset.profile) for i in lives.inputs.dataset_inputs}
    paths = out / "private/lifetime/saga/paths-00000.parquet"
    assert recorded["lifetime/saga/paths-00000.parquet"]["sha256"] == sha256(paths)
    assert recorded["lifetime/saga/paths-00000.parquet"]["rows"] == len(pd.read_parquet(paths))
    copies = list((out / "private/mlflow").rglob("*.parquet"))
    assert copies
    assert not any({"person_id", "person_key"} & {*pd.read_parquet(file)} for file in copies)
    assert {"population_years.csv", "population_reforms.csv"} <= {
        file.name for file in (out / "private/mlflow").rglob("*.csv")
    }


@pytest.mark.slow
def test_only_what_a_change_affects_is_rebuilt(copy, finished):
    before = hashes(finished / "out/private/mlflow/artifacts")
    assert pipelines.run(copy / "study.toml", copy / "out").materialized == []
    (copy / "study.toml").write_text(STUDY + "discount_rate = 0.03")
    rebuilt = pipelines.run(copy / "study.toml", copy / "out").materialized
    assert rebuilt == [
        "lifetime/statistics",
        "population/statistics",
        "tax/statistics",
        "tax/reform_top_tax",
        "tax/population",
        "tax/budget",
        "tax/population_reform_top_tax",
        "export/report",
    ]
    (copy / "empty.toml").write_text("")
    text = (copy / "study.toml").read_text()
    (copy / "study.toml").write_text(text.replace('"top_tax"', '"top_tax", "empty.toml"'))
    rebuilt = pipelines.run(copy / "study.toml", copy / "out").materialized
    assert rebuilt == ["tax/reform_empty", "tax/population_reform_empty", "export/report"]
    shutil.rmtree(copy / "out/export")
    assert pipelines.run(copy / "study.toml", copy / "out").materialized == ["export/report"]
    assert hashes(finished / "out/private/mlflow/artifacts") == before


@pytest.mark.slow
def test_the_same_seed_gives_the_same_results_with_any_number_of_workers(finished, tmp_path):
    (finished / "parallel.toml").write_text(STUDY.replace("workers = 1", "workers = 2"))
    again = build(pipelines.load_study(finished / "parallel.toml"), tmp_path, "export/report")
    ours, theirs = (
        hashes(again.asset("export/report") / "tables"),
        hashes(finished / "out/export/tables"),
    )
    assert ours == theirs


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("panel.csv", lambda text: text.replace("hours", "hrs"), "missing column 'hours'"),
        ("panel.csv", lambda text: text + text.splitlines()[1], "duplicate"),
        ("study.toml", lambda text: text + "pahts = 3", "unknown key 'pahts'"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_results_whole(copy, capsys, file, change, message):
    kept = [copy / "out/export", *(copy / "out/private" / stage for stage in STAGES)]
    before = [hashes(folder) for folder in kept]
    (copy / file).write_text(change((copy / file).read_text()))
    assert saga("run", copy / "study.toml", "--out", copy / "out") == 2
    printed = capsys.readouterr().err
    assert message in printed
    assert "Traceback" not in printed
    assert "p00000" not in printed
    assert [hashes(folder) for folder in kept] == before
    if message == "duplicate":
        with dg.DagsterInstance.from_config(str(copy / "out/private/dagster")) as instance:
            check = dg.AssetCheckKey(dg.AssetKey(["register", "rows"]), "rows_contract")
            assert not instance.get_latest_asset_check_evaluation_record(check).evaluation.passed


def test_a_contract_catches_a_broken_table(copy):
    folder = copy / "out/private/lifetime/saga"
    require_contract("lives", folder)
    lives = pd.read_parquet(folder / "paths-00000.parquet")
    lives.assign(earnings_real_64=-1.0).to_parquet(folder / "paths-00000.parquet")
    with pytest.raises(ContractError, match="earnings_real_64 is below 0"):
        require_contract("lives", folder)


def test_forecast_continues_each_history(finished, tmp_path):
    files = ["--out", tmp_path / "paths.parquet", "--intervals", tmp_path / "intervals.csv"]
    assert (
        saga(
            "forecast",
            finished / "out",
            finished / "histories.csv",
            "--horizon",
            12,
            "--paths",
            5,
            *files,
        )
        == 0
    )
    paths, intervals = pd.read_parquet(files[1]), pd.read_csv(files[3])
    histories = pd.read_csv(finished / "histories.csv", dtype={"sector": str})
    assert list(paths) == ["person_id", "path", "year", "earnings"]
    assert list(intervals) == ["person_id", "year", "level", "lower", "upper", "calibrated"]
    assert (len(paths), len(intervals)) == (8 * 5 * 12, 8 * 12 * 4)
    ahead = intervals.year - intervals.person_id.map(histories.groupby("person_id").year.max())
    assert set(ahead) == set(range(1, 13))
    assert intervals.calibrated[ahead == 1].all()
    assert not intervals.calibrated[ahead > 8].any()
    in_python = pipelines.forecast(finished / "out", histories, horizon=12, paths=50)
    np.testing.assert_allclose(
        in_python.paths.query("path < 5").earnings, paths.earnings, rtol=1e-3
    )
    np.testing.assert_allclose(in_python.intervals.upper, intervals.upper, rtol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--model sagga --out p.csv", "Did you mean 'saga'"),
        ("--horizon 0 --out p.csv", "horizon must be"),
        ("--out histories.csv", "already an input"),
        ("--out out/export/p.csv", "may not enter export"),
    ],
)
def test_forecast_refuses_what_would_do_harm(finished, monkeypatch, capsys, options, message):
    monkeypatch.chdir(finished)
    assert saga("forecast", "out", "histories.csv", *options.split()) == 2
    assert message in capsys.readouterr().err
    assert not list(finished.rglob("*p.csv*"))


def test_intervals_are_never_taken_from_an_earlier_fit(copy):
    (copy / "study.toml").write_text(
        STUDY.replace("steps = 8", "steps = 2").replace(', "saga_paper"', "")
    )
    assert (
        "training/saga"
        in pipelines.run(copy / "study.toml", copy / "out", until="training").materialized
    )
    with pytest.raises(pipelines.InputError, match="no calibration of the latest fit"):
        pipelines.forecast(copy / "out", copy / "histories.csv")


def test_a_newer_format_is_refused_with_advice(copy):
    file = copy / "out/private/training/saga/model.json"
    file.write_text(file.read_text().replace('"format_version": 1', '"format_version": 99', 1))
    with pytest.raises(pipelines.InputError, match="Upgrade SAGA"):
        pipelines.forecast(copy / "out", copy / "histories.csv")


def test_one_asset_is_not_materialized_on_results_of_other_settings(copy):
    study = changed(
        pipelines.load_study(copy / "study.toml"), {"lifetime": {"discount_rate": 0.05}}
    )
    layout, report = Layout(copy / "out"), dg.AssetKey(["export", "report"])
    with pytest.raises(pipelines.InputError, match="would rest on outdated results"):
        execute(definitions_for(study, layout), layout, "main", asset_selection=[report])


def test_the_report_is_not_materialized_on_a_register_that_was_edited(copy):
    (copy / "panel.csv").write_text((copy / "panel.csv").read_text().rsplit("\n", 2)[0])
    layout, report = Layout(copy / "out"), dg.AssetKey(["export", "report"])
    loaded = definitions_for(pipelines.load_study(copy / "study.toml"), layout)
    with pytest.raises(pipelines.InputError, match="Materialize register/rows and all"):
        execute(loaded, layout, "main", asset_selection=[report])


def test_an_asset_deep_in_the_graph_is_not_reported_current_after_a_new_year(copy):
    (copy / "panel.csv").write_text((copy / "panel.csv").read_text().rsplit("\n", 2)[0])
    layout, lives = Layout(copy / "out"), dg.AssetKey(["population", "saga"])
    loaded = definitions_for(pipelines.load_study(copy / "study.toml"), layout)
    with pytest.raises(pipelines.InputError, match="register/rows is due"):
        execute(loaded, layout, "main", asset_selection=[lives])


def test_a_reform_that_the_ui_has_not_loaded_gets_advice_that_works(copy):
    (copy / "study.toml").write_text(STUDY.replace('"top_tax"', '"top_tax", "no_work_credit"'))
    layout, report = Layout(copy / "out"), dg.AssetKey(["export", "report"])
    loaded = definitions_for(pipelines.load_study(copy / "study.toml"), layout)
    with pytest.raises(pipelines.InputError, match=r"no_work_credit.*Reload definitions"):
        execute(loaded, layout, "main", asset_selection=[report])


def test_a_models_scores_stand_beside_the_settings_of_its_fit(finished):
    layout = Layout(finished / "out")
    client = Tracking(out=str(layout.root), experiment="").client()
    run = client.get_run(read_json(layout.asset("evaluation/saga") / "asset.json")["mlflow_run_id"])
    assert "coverage_90" in run.data.metrics
    shown = {"training.steps": "8", "training.learning_rate": "0.003", "network.width": "32"}
    assert shown.items() <= run.data.params.items()
    assert "null" not in run.data.params.values()


def test_dagster_and_status_agree_after_the_register_is_edited(copy):
    layout, rows = Layout(copy / "out"), dg.AssetKey(["register", "rows"])
    loaded = definitions_for(pipelines.load_study(copy / "study.toml"), layout)
    with instance_of(layout) as instance:

        def outdated():
            sensor = loaded.resolve_sensor_def("outdated_assets")
            seen, *checks = sensor(dg.build_sensor_context(instance=instance)).asset_events
            read = instance.get_latest_materialization_event(rows).asset_materialization.tags
            is_new = (
                seen.tags["dagster/data_version"]
                != read["dagster/input_data_version/register/delivery"]
            )
            return is_new, [
                check.asset_key.to_user_string() for check in checks if not check.passed
            ]

        assert outdated() == (False, [])
        assert loaded.resolve_asset_graph().get(dg.AssetKey(["register", "delivery"])).is_observable
        (copy / "panel.csv").write_text((copy / "panel.csv").read_text().rsplit("\n", 2)[0])
        due = [asset.key for asset in pipelines.status(layout.root).assets if not asset.up_to_date]
        assert outdated() == (True, due)
        assert "export/report" in due


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_run_can_override_settings_and_the_lineage_says_so(copy):
    layout = Layout(copy / "out")
    job = definitions_for(pipelines.load_study(copy / "study.toml"), layout).resolve_job_def("main")

    def launch(**overrides):
        config = {"resources": {"study": {"config": {"overrides": overrides}}}}
        result = job.execute_in_process(config, raise_on_error=False)
        return "".join(
            str(event.event_specific_data)
            for event in result.all_events
            if "FAIL" in event.event_type_value
        )

    assert "unknown key" in launch(export={"min_person": 30})
    assert "should be a section" in (said := launch(lifetime=5))
    assert "TypeError" not in said
    assert "DagsterResourceFunctionError" not in said
    assert "add or remove the asset" in launch(tax={"reforms": []})
    assert launch(export={"min_persons": 30}) == ""
    assert read_json(layout.export / "manifest.json")["rules"]["min_persons"] == 30
    assert pd.read_csv(layout.export / "tables/lifetime.csv").persons.min() >= 30
    audit = pipelines.audit(layout.root)
    assert audit.assets["export/report"]["overrides"] == {"export": {"min_persons": 30}}
    assert not pipelines.status(layout.root).up_to_date


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_new_input_file_reruns_only_its_descendants(copy):
    rows = "".join(f"{age},0.01\n" for age in range(20, 65))
    (copy / "deaths.csv").write_text("age,death_risk\n" + rows)
    (copy / "outlook.csv").write_text("year,employment\n2000,0.7\n2001,0.75\n")
    (copy / "study.toml").write_text(
        STUDY + 'life_table = "deaths.csv"\nprojections = "outlook.csv"'
    )
    rebuilt = pipelines.run(copy / "study.toml", copy / "out").materialized
    assert {key.split("/")[0] for key in rebuilt} == {"lifetime", "population", "tax", "export"}
    table = pd.read_csv(copy / "out/export/tables/alignment.csv")
    np.testing.assert_allclose(table.aligned_employment[:2], [0.7, 0.75], atol=0.08)
