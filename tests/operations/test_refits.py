"""Yearly deliveries, vintages and champions."""

from dataclasses import replace

import dagster as dg
import numpy as np
import pandas as pd
import pytest
import torch

import pipelines
from pipelines.automation.jobs import definitions_for
from pipelines.tracking.store import Tracking
from saga_core.nn.network import Network
from saga_core.nn.training import warm_start
from saga_core.nn.training.batches import validation_batches
from saga_core.study.file import changed, make_study
from saga_core.support.layout import Layout
from saga_core.support.storage import read_json
from saga_core.vintages.drift import stability_index
from saga_core.vintages.settings import vintage_study
from tests.helpers import FEATURES, hashes, saga, small_panel, study_of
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
    own = study_of(
        tmp_path, split={"by": "cohort", "calibration_cohorts": [1, 2], "test_cohorts": [3, 4]}
    )
    assert vintage_study(own, 2024, first_vintage=2023).split.test_cohorts == [4, 5]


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

    assert "still be arriving" in tick(changed(study, {"refit": {"settle_minutes": 10}}))
    assert tick(study) == "1991"
    assert "not changed" in tick(study)
    deliver(tmp_path, panel, 1992)
    assert tick(study) == "1992"
    schedule = definitions_for(study, Layout(tmp_path / "out")).resolve_schedule_def("yearly_refit")
    assert schedule(dg.build_schedule_context(instance)).partition_key == "1992"


@pytest.mark.slow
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
        pd.read_parquet(own / "training/saga/curve.parquet") for own in (first / "private", private)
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
