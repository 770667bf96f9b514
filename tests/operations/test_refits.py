"""Yearly deliveries, vintages and champions."""

import re
import time
from dataclasses import replace
from importlib import import_module
from types import SimpleNamespace

import dagster as dg
import numpy as np
import pandas as pd
import pytest
import torch

import pipelines
from benchmarks.worlds import World
from pipelines.automation.jobs import definitions_for
from pipelines.tracking.store import Tracking
from saga_core.nn.network import Network
from saga_core.nn.training import warm_start
from saga_core.nn.training.batches import validation_batches
from saga_core.study.file import changed, make_study
from saga_core.support.layout import Layout
from saga_core.support.storage import read_json
from saga_core.vintages import deliveries
from saga_core.vintages.champions import Champions
from saga_core.vintages.drift import stability_index
from saga_core.vintages.plausibility import delivery_checks
from saga_core.vintages.settings import vintage_study
from tests.helpers import FEATURES, hashes, histories_of, saga, small_panel, study_of
from tests.training.test_network import random_network


def deliver(folder, panel, *years):
    for year in years:
        rows = panel[panel.year == year].drop(columns="year")
        rows.to_csv(folder / f"panel_{year}.csv", index=False)


def test_cohorts_roll_forward_with_the_year(tmp_path):
    lisa = make_study({"data": {"synthetic_persons": 100}}, tmp_path)
    rolled = vintage_study(lisa, 2024, first_vintage=2023)
    assert (rolled.split.calibration_cohorts, rolled.split.test_cohorts) == (
        [1982, 1984],
        [1985, 1987],
    )
    study = study_of(
        tmp_path, split={"by": "cohort", "calibration_cohorts": [1, 2], "test_cohorts": [3, 4]}
    )
    assert vintage_study(study, 2024, first_vintage=2023).split.test_cohorts == [4, 5]


def test_the_stability_index_of_a_known_shift():
    before, after = np.repeat([0, 1], [50_000, 50_000]), np.repeat([0, 1], [75_000, 25_000])
    assert stability_index(before, after) == pytest.approx(0.25 * np.log(3), rel=1e-3)


def test_an_outcome_a_half_life_older_counts_half(small_sample):
    network = random_network(small_sample.scaling, "saga")
    network.recipe = network.recipe.model_copy(update={"half_life": 3.0})
    batch, last = (
        validation_batches(small_sample, network.encoder)[0],
        small_sample.scaling.years[-1],
    )
    weights = network.yearly_losses(batch)[2]
    for years_ago, expected in ((0, 1), (3, 0.5), (6, 0.25)):
        assert weights[batch.year[:, 1:] == last - years_ago].max() == pytest.approx(expected)


@torch.no_grad()
def test_a_warm_start_forecasts_as_the_old_network_did(small_sample):
    scaling, persons = small_sample.scaling, small_sample.shard("test", 0)
    old = random_network(scaling, "saga")
    codes = scaling.codebook.codes | {"sector": ["00", *scaling.codebook.codes["sector"]]}
    grown = {
        "years": [*scaling.years, scaling.years[-1] + 1],
        "codebook": scaling.codebook.model_copy(update={"codes": codes}),
    }
    new = Network(scaling.model_copy(update=grown), old.recipe, old.size).eval()
    renumbered = replace(
        persons, categorical=persons.categorical + (persons.categorical > 0) * np.int16([0, 1])
    )
    expected = old(old.encoder.encode(persons))

    def error():
        return (new(new.encoder.encode(renumbered)) - expected).abs().mean()

    cold = error()
    warm_start.take_over(new, old)
    assert error() < 0.1 * cold  # a few embedding dimensions pass from one feature to the other


def test_the_sensor_and_the_schedule_wait_for_a_whole_new_year(tmp_path):
    panel = small_panel().assign(
        year=lambda rows: rows.year - rows.birth_year + 1960, birth_year=1960
    )
    deliver(tmp_path, panel, *range(1982, 1992))
    deliver(tmp_path, panel[: len(panel) // 3], 1992)
    study = study_of(tmp_path, data={"files": ["panel_*.csv"]}, refit={"settle_minutes": 0})
    instance, cursor = dg.DagsterInstance.local_temp(str(tmp_path)), None

    def tick(study):
        nonlocal cursor
        sensor = definitions_for(study, Layout(tmp_path / "out")).resolve_sensor_def("new_delivery")
        context = dg.build_sensor_context(instance=instance, cursor=cursor)
        result, cursor = sensor(context), context.cursor
        return getattr(result, "partition_key", None) or result.skip_message

    patient = changed(study, {"refit": {"settle_minutes": 10}})
    with pytest.MonkeyPatch.context() as monkeypatch:  # the files' own times prove nothing
        monkeypatch.setattr(deliveries, "time", SimpleNamespace(time=lambda: time.time() + 3_600))
        assert "still be arriving" in tick(patient)
    cursor = None
    assert tick(study) == "1991"
    assert "not changed" in tick(study)
    deliver(tmp_path, panel, 1992)
    assert tick(study) == "1992"
    schedule = definitions_for(study, Layout(tmp_path / "out")).resolve_schedule_def("yearly_refit")
    assert schedule(dg.build_schedule_context(instance)).partition_key == "1992"
    in_the_ui = definitions_for(study, Layout(tmp_path / "out"), for_a_ui=True)
    context = dg.build_sensor_context(instance_ref=instance.get_ref(), definitions=in_the_ui)
    (request,) = in_the_ui.resolve_sensor_def("new_delivery").evaluate_tick(context).run_requests
    assert request.tags["dagster/partition"] == "1992"


@pytest.mark.slow
@pytest.mark.exhaustive
def test_three_deliveries_a_bad_challenger_and_a_rollback(tmp_path):
    panel, out = small_panel(2_500, years=20).query("year >= 1988"), tmp_path / "out"
    study = study_of(
        tmp_path,
        data={"files": ["panel_*.csv"]},
        features=FEATURES,
        prices={"index": "se_kpi"},
        split={"calibration": 0.2, "test": 0.2},
        models={"seeds": 1},
        training={"steps": 150, "half_life": 10},
        lifetime={"paths": 1},
        population={"enabled": False},
        refit={"warm_start": True},
    )
    deliver(tmp_path, panel, *range(1988, 1999))
    assert pipelines.refit(study, out).champion == 1998
    first = out / "private/vintages/1998"
    stored = hashes(first)

    deliver(tmp_path, panel.assign(hours=panel.hours + 60), 1999)
    second = pipelines.refit(study, out)
    assert (second.year, second.passed, second.champion) == (1999, True, 1999)
    private, tables = out / "private/vintages/1999/private", second.report.parent / "tables"
    assert read_json(private / "register/rows/summary.json")["tables_read"] == 1
    curves = [
        pd.read_parquet(folder / "training/saga/curve.parquet")
        for folder in (first / "private", private)
    ]
    assert curves[1].validation_loss[0] < curves[0].validation_loss[0] - 0.2  # the warm start
    (scored,) = pd.read_csv(tables / "monitoring.csv").to_dict("records")
    assert (scored["vintage"], scored["year"]) == (1998, 1999)
    assert scored["coverage_ties_broken"] == pytest.approx(0.9, abs=0.06)
    drift = pd.read_csv(tables / "drift.csv").set_index("variable").stability_index
    assert drift["hours"] > 0.25 > 0.05 > drift.drop("hours").max()

    deliver(tmp_path, panel, 2000)
    third = pipelines.refit(
        changed(
            study,
            {
                "training": {"steps": 1},
                "refit": {"warm_start": False},
                "network": {"head": "point"},
            },
        ),
        out,
    )
    assert (third.year, third.passed, third.champion) == (2000, False, 1999)
    client = Tracking(out=str(out), experiment="study").client()

    def champion():
        return client.get_model_version_by_alias("study.saga", "champion").tags["vintage"]

    def forecast(**options):
        histories = panel.query("year < 1992 and person_id < 'p00005'")
        return pipelines.forecast(out, histories, horizon=2, paths=3, **options).paths

    assert len(client.search_model_versions("name = 'study.saga'")) == 3
    assert champion() == "1999"
    assert forecast().equals(forecast(vintage=1999))
    assert not forecast().equals(forecast(vintage=1998))
    assert saga("rollback", out) == 0
    assert champion() == "1998"
    assert forecast().equals(forecast(vintage=1998))
    assert saga("rollback", out) == 2
    assert hashes(first) == stored
    assert pipelines.audit(first).passed


@pytest.mark.parametrize(
    ("pay", "jobs_lost", "failed"),
    [(1, 0, []), (10 / 12, 0, ["wage_shift"]), (0.97, 0.03, []), (1, 0.15, ["employment_shift"])],
    ids=["ordinary", "ten months' pay", "a recession", "a part of the file is empty"],
)
def test_an_odd_delivery_is_told_from_a_recession(pay, jobs_lost, failed):
    world = World.draw("rough", 12, 20_000, seed=0, growth=0.02, yearly_sd=0.01)
    earnings = world.earnings[world.born == 1980][:, :20]
    earnings[:, -1] *= pay * (np.random.default_rng(0).random(len(earnings)) >= jobs_lost)
    limits = {"wage_shift": 0.06, "employment_shift": 0.05}
    checks = delivery_checks(histories_of(earnings, 20, 0), 2019, limits)
    assert checks.check[~checks.passed].tolist() == failed
    assert (checks.passed == (checks.value <= checks.limit + checks.allowance)).all()


def test_a_correction_takes_its_years_place_in_the_succession(tmp_path):
    champions, home = Champions(), Layout(tmp_path)
    for year, passed in ((2020, True), (2021, True), (2020, True), (2021, False)):
        champions.enter(year, passed)
    assert champions.succession == [2020]
    assert [folder.root.name for folder in champions.folders(home)] == [
        "2020",
        "2020.2",
        "2021",
        "2021.2",
    ]
    assert champions.folder(home, "2021.1") == home.vintage(2021)
    with pytest.raises(pipelines.InputError, match=r"The latest is 2021\.2"):
        champions.folder(home, "2021.3")


@pytest.mark.slow
def test_a_short_delivery_is_held_accepted_corrected_and_served(tmp_path, capsys, monkeypatch):
    panel, out = World.draw("gaussian", 9, 2_500, seed=0).panel(), tmp_path / "out"
    (study := tmp_path / "study.toml").write_text(
        '[data]\nfiles = ["panel_*.csv"]\n[sample]\nwindow = 4\n[split]\ntest = 0.3\n'
        '[models]\nuse = ["ar1"]\nseeds = 1\n[lifetime]\npaths = 1\n[population]\nenabled = false\n'
        "[calibration]\npaths = 40\n[refit]\nmax_crps_increase = 0.05\nmax_coverage_gap = 0.1"
    )
    deliver(tmp_path, panel, *range(2014, 2022))
    assert pipelines.refit(study, out).champion == 2021
    deliver(tmp_path, panel.assign(earnings=panel.earnings * 10 / 12), 2022)
    assert saga("refit", study, "--out", out) == 0
    said = capsys.readouterr().out
    assert re.search(r"In 2022, the typical change in earnings .* 1[78]\.\d points below", said)
    assert "2022 is held for review" in said
    assert "Champion: 2021" in said

    def in_dagster():
        key = dg.AssetKey(["refits", "champion"])
        with dg.DagsterInstance.from_config(str(out / "private/dagster")) as instance:
            check = instance.get_latest_asset_check_evaluation_record(
                dg.AssetCheckKey(key, "wage_shift")
            )
            event = instance.get_latest_materialization_event(key)
        return check.evaluation.passed, event.asset_materialization.metadata["champion"].value

    assert in_dagster() == (False, 2021)

    def as_in_the_ui(job, **options):
        loaded = definitions_for(pipelines.load_study(study), Layout(out), for_a_ui=True)
        with dg.DagsterInstance.from_config(str(out / "private/dagster")) as instance:
            loaded.resolve_job_def(job).execute_in_process(instance=instance, **options)

    with pytest.raises(dg.Failure, match=r"2022 is held for review.*points below.*saga accept"):
        as_in_the_ui("refit")
    lenient = {"study": {"config": {"overrides": {"refit": {"max_wage_shift": 0.5}}}}}
    with pytest.raises(dg.Failure, match=r"would have no effect.*job accept"):
        as_in_the_ui("refit", run_config={"resources": lenient})
    assert saga("accept", out, "--year", 2021) == 2
    for accept in (lambda: pipelines.accept(out), lambda: as_in_the_ui("accept")):
        accept()
        assert in_dagster() == (False, 2022)
        as_in_the_ui("champion", run_config={"ops": {"choose": {"config": {"year": 2021}}}})
        assert in_dagster() == (False, 2021)

    short = hashes(out / "private/vintages/2022")
    deliver(tmp_path, panel, 2022)
    settled = changed(pipelines.load_study(study), {"refit": {"settle_minutes": 0}})

    def sensed():
        sensor = definitions_for(settled, Layout(out)).resolve_sensor_def("new_delivery")
        result = sensor(dg.build_sensor_context(instance=dg.DagsterInstance.ephemeral()))
        return getattr(result, "partition_key", None)

    assert sensed() == "2022"
    as_in_the_ui("refit")  # without a partition
    assert sensed() is None
    corrected = pipelines.refit(study, out)
    assert (corrected.passed, corrected.held, corrected.champion) == (True, False, 2022)
    assert in_dagster() == (True, 2022)
    audit = pipelines.audit(out)
    assert (audit.passed, list(audit.vintages)) == (True, ["2021", "2022", "2022.2"])
    assert hashes(out / "private/vintages/2022") == short
    histories = panel.query("year < 2022 and birth_year == 1980")
    now, then = (
        pipelines.forecast(out, histories, horizon=1, paths=5, vintage=vintage).paths
        for vintage in (None, "2022.1")
    )
    assert then.earnings.mean() / now.earnings.mean() == pytest.approx(10 / 12, abs=0.03)

    client = Tracking(out=str(out), experiment="study").client()
    monkeypatch.setenv("MLFLOW_TRACKING_URI", client.tracking_uri)
    model = import_module("mlflow.pyfunc").load_model("models:/study.ar1@champion")
    pd.testing.assert_frame_equal(model.predict(histories, {"horizon": 1, "paths": 5}), now)
    assert "earnings" in model.metadata.signature.inputs.input_names()
    assert not list((out / "private/mlflow").rglob("*.pkl"))
    client.set_registered_model_alias("study.ar1", "champion", 1)
    assert saga("status", out) == 0
    assert "alias champion was moved to 2021" in capsys.readouterr().err
