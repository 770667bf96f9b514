from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

import pipelines
from pipelines.assets.experiments import STUDIES
from pipelines.automation.jobs import definitions_for
from saga_core.forecasters.neural import NeuralForecaster
from saga_core.paper.studies import conformal, interpretation
from saga_core.study.file import changed
from saga_core.support.layout import Layout
from tests.helpers import FEATURES, small_panel, study_of
from tests.training.test_network import random_network


def test_theorem_2_on_the_papers_example():
    assert conformal.coverage_bound(14_107, 0.65) == pytest.approx(0.0075, abs=5e-5)


def test_resampled_coverage_varies_as_the_beta_law_says():
    random = np.random.default_rng(0)
    calibration, test = (
        conformal.Scores(
            random.normal(size=n),
            np.ones(n),
            random.random(n) < 0.2,
            np.arange(n) % 3,
            np.arange(n) % 4,
        )
        for n in (6_000, 20_000)
    )
    for table in (
        conformal.bootstrap_table(calibration, test, 10, 200, 0),
        conformal.cohort_out_table(calibration, 10, 200, 0),
        conformal.synthetic_scores_table(calibration, 10, 200, 0),
    ):
        smallest = table.rows.filter(persons=100).to_pandas()
        assert smallest.coverage.tolist() == pytest.approx([0.9] * len(smallest), abs=0.015)
        assert smallest.coverage_sd.tolist() == pytest.approx(
            [stats.beta(91, 10).std()] * len(smallest), rel=0.2
        )


def test_attributions_add_up_to_the_forecast(small_sample):
    network, past = (
        random_network(small_sample.scaling, "saga"),
        small_sample.shard("test", 0)[:6].past(),
    )
    found, total = interpretation.integrated_gradients(network, past, 3)
    assert found.shape == (6, 5)
    torch.testing.assert_close(found.sum(dim=1), total, atol=0.02, rtol=0.02)
    without_hours = replace(past, continuous=past.continuous * np.array([np.nan, 1], np.float32))
    assert not interpretation.integrated_gradients(network, without_hours, 3)[0][:, 1].any()


def test_attention_sums_to_one_and_never_looks_ahead(small_sample):
    forecaster = NeuralForecaster([random_network(small_sample.scaling, "saga")])
    rows = interpretation.attention_table(forecaster, small_sample.shard("test", 0), 0).rows
    rows = rows.to_pandas()
    np.testing.assert_allclose(rows.groupby(["horizon", "layer"]).attention.sum(), 1, rtol=1e-5)
    assert (rows.years_from_origin < rows.horizon).all()


@pytest.mark.slow
@pytest.mark.longest
@pytest.mark.exhaustive
def test_every_study_runs_or_says_why_not(tmp_path):
    panel = small_panel(900)
    panel["employer"] = np.where(panel.sex == "man", "1", panel.sector)
    study = study_of(
        tmp_path,
        panel,
        data={"columns": {"employer": "employer"}},
        features=FEATURES,
        split={"by": "cohort", "calibration_cohorts": [1962, 1963], "test_cohorts": [1964, 1965]},
        models={"seeds": 1},
        training={"steps": 25},
        gkos={"starts": 1, "steps": 1},
        calibration={"paths": 20},
        evaluation={"horizon": 3},
        studies={
            "occupation": ["sector"], "portable": ["sex"], "men": {"sex": "man"},
            "other_index": "se_kpi", "recession_year": 1994, "paths": [20, 60], "replicates": 20,
        },
    )  # fmt: skip
    tables = pipelines.run_studies(study, tmp_path / "out").report.parent / "tables"
    status = pd.read_csv(tables / "studies.csv").set_index("study")
    assert status.index.tolist() == list(STUDIES)
    assert status.why_not.dropna().to_dict() == {"A2": "The study file has no [studies] family."}
    rows = pd.read_csv(tables / "variations.csv").set_index("study")
    assert (rows.change_from_headline == 0).loc[lambda same: same].index.tolist() == [
        "R5a",
        "R5b",
        "R5c",
    ]
    assert rows.change_from_headline[["permutation", "A5"]].min() > 0.05
    assert rows.persons["R4"] < rows.persons["A1"]
    assert rows.persons["R2"] < 0.6 * rows.persons["A1"]
    assert rows.lifetime_mean[["R5a", "R5b", "R5c"]].is_monotonic_decreasing
    assert rows.gain_over_gkos.filter(like="R").notna().all()
    assert pipelines.run_studies(study, tmp_path / "out").materialized == []
    in_the_ui = definitions_for(study, Layout(tmp_path / "out"), for_a_ui=True)
    result = in_the_ui.resolve_job_def("studies").execute_in_process(partition_key="A1")
    assert [event.partition for event in result.get_asset_materialization_events()] == ["A1"]

    pipelines.run(changed(study, {"training": {"steps": 2}}), tmp_path / "out")
    assert not (tables / "variations.csv").exists()  # they were of the earlier fit
