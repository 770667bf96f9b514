"""The settings that give the paper's comparison as it was published."""

import numpy as np
import pandas as pd
import pytest

import pipelines
from saga_core.forecasters.catalog import CATALOG
from saga_core.forecasters.parametric.gmm import Problem
from saga_core.forecasters.parametric.moments import DataMoments
from saga_core.nn.training.plan import plan_for
from saga_core.paper.studies import conformal
from saga_core.paper.studies.variations import VARIATIONS, Setting
from saga_core.study.file import changed
from tests.helpers import FEATURES, ROOT, sample_of, small_panel, study_of

EXAMPLES = ROOT / "examples/paper"


def test_the_small_study_differs_from_the_papers_only_in_data_and_size():
    full, small = (
        pipelines.load_study(EXAMPLES / name).flat() for name in ("study.toml", "synthetic.toml")
    )
    sizes = {"size", "seeds", "steps", "starts", "rounds", "paths", "synthetic_persons", "name"}
    different = {key for key in full if full[key] != small[key] and not key.startswith("data.")}
    assert {key.split(".")[-1] for key in different} <= sizes


@pytest.mark.parametrize("transformer", ["saga", "saga_paper"])
@pytest.mark.parametrize(
    ("ablation", "named"), [("A3", set()), ("A4", {"auxiliary"}), ("A13", {"head", "components"})]
)
def test_an_ablation_changes_only_what_it_names(
    small_study, small_sample, transformer, ablation, named
):
    study = changed(small_study, {"models": {"use": [transformer]}})
    variation, setting = VARIATIONS[ablation], Setting(study, pd.DataFrame())
    changes = variation.changes(setting) if callable(variation.changes) else variation.changes
    headline = changed(study, variation.headline(setting) if variation.headline else {})
    before = plan_for(transformer, headline, small_sample, None, False)
    name = variation.model or transformer
    after = plan_for(name, changed(study, changes), small_sample, None, False)
    assert {key for key, value in before.recipe if getattr(after.recipe, key) != value} <= named
    assert (after.size.backbone != before.size.backbone) == bool(variation.model)
    assert (after.recipe.head != before.recipe.head) == (ablation == "A13")


def test_gbt_says_when_it_leaves_persons_out(small_study, small_sample, caplog):
    settings = {"models": {"seeds": 1}, "gbt": {"rounds": 2, "horizons": [1]}}
    for persons, used in (("all", small_sample.persons("train")), (200, 200)):
        study = changed(changed(small_study, settings), {"gbt": {"persons": persons}})
        forecaster, _ = CATALOG["gbt"].forecaster().fit("gbt", study, small_sample)
        assert forecaster.training_persons == used
        assert ("[gbt] persons" in caplog.text) == (persons == 200)


def test_the_papers_moments_are_weighted_by_their_inverse_covariance(small_sample):
    data = DataMoments.of(small_sample, 0, as_published=True)
    assert {lag for kind, lag in data.names if kind == "change_fifth"} == {1, 3, 5}
    data = data.only(np.array([kind in ("change_square", "change_cube") for kind, _ in data.names]))
    gaps = data.resampled[0] - data.values
    expected = gaps @ np.linalg.solve(np.cov(data.resampled.T, bias=True), gaps)
    problem = Problem(data=data, ranges={}, model=lambda _: data.values, tolerance=0.1)
    assert np.square(problem.weighted(gaps)).sum() == pytest.approx(expected)


def test_a_subsample_keeps_each_stratums_share():
    random = np.random.default_rng(0)
    strata = random.choice(4, 1_000, p=[0.6, 0.25, 0.1, 0.05])
    scores = conformal.Scores(random.random(1_000), *np.ones((3, 1_000)), strata)
    for _ in range(20):
        chosen = scores.stratified(100, random)
        assert len(set(chosen.values)) == 100
        assert abs(np.bincount(chosen.stratum) - np.bincount(strata) / 10).max() <= 1


def test_models_can_see_only_a_codes_first_digit(tmp_path):
    study = study_of(tmp_path, small_panel(), features=FEATURES | {"digits": {"sector": 1}})
    assert sorted(sample_of(study, tmp_path).scaling.codebook.codes["sector"]) == ["0", "1"]


def test_the_deducted_fee_lowers_taxable_income():
    """The fee is 7% of the wage. Deducting it saves the municipal rate on it, and not all of it."""
    credited, deducted = (
        pipelines.tax([400_000], name)[0]["total_tax"]
        for name in ("se2022_paper", "se2022_paper_deducted")
    )
    assert deducted - credited == pytest.approx(28_000 * (1 - 0.324), abs=2)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_papers_study_runs_on_the_synthetic_register(tmp_path):
    tables = pipelines.run(EXAMPLES / "synthetic.toml", tmp_path).report.parent / "tables"
    wanted = ("accuracy", "pooled_coverage", "lifetime", "tax", "estimates", "diebold_mariano")
    assert all(len(pd.read_csv(tables / f"{name}.csv")) for name in wanted)
    widths = pd.read_csv(tables / "pooled_coverage.csv").query("model == 'saga_paper'")
    assert widths.sort_values("level").pinaw.is_monotonic_increasing
    assert pipelines.audit(tmp_path).passed
