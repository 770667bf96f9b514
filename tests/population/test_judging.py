"""Every run judges its own headline: on hidden years, and beside the observed ones."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.worlds import LAST_YEAR, World
from saga_core.lives.lives import stored_lives
from saga_core.population import hindcast
from saga_core.population.drift import drift_table, drift_warnings, equal_age_mix
from saga_core.population.roster import PopulationSummary
from saga_core.sample.histories import AGES
from saga_core.support.storage import write_table
from saga_core.vintages.judging import _projection_check
from tests.helpers import hashes, study_of
from tests.population.test_population import TAX, WORLD, populated, table, years_of

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("population")]
HIDING = {"hidden_years": 5, "census": True}


@pytest.fixture(scope="module")
def judged(tmp_path_factory):
    settings = {"tax": TAX, "population": HIDING, "lifetime": {"future_wage_growth": 0}}
    folder = tmp_path_factory.mktemp("judged")
    return populated(folder, WORLD.panel(), "tax/backtest", "population/drift", **settings)


def test_the_last_years_are_projected_without_being_seen(judged, tmp_path):
    rows = table(judged, "backtest", "population/backtest").query("measure == 'earnings'")
    happened = WORLD.panel().groupby("year").earnings.sum().iloc[-4:]  # a third of the 12 years
    assert rows.set_index("year").actual.to_dict() == pytest.approx(happened.to_dict())
    assert rows.projected_error.abs().max() < 0.03
    assert rows.held.sum() >= 3

    def projected(name, panel):
        (folder := tmp_path / name).mkdir()
        layout = populated(folder, panel, "population/hindcast", population=HIDING)
        return hashes(layout.asset("population/hindcast") / "lives")

    doubled = WORLD.panel().assign(earnings=lambda t: t.earnings * (1 + (t.year > LAST_YEAR - 4)))
    assert projected("as it was", WORLD.panel()) == projected("doubled", doubled) != {}


def test_a_reform_that_starts_later_is_tried_on_the_hidden_years(judged):
    rows = table(judged, "backtest", "tax/backtest").query("measure == 'revenue_change'")
    earnings = table(judged, "backtest", "population/backtest").query("measure == 'earnings'")
    for column in ("actual", "projected", "static_ageing"):
        assert rows[column].tolist() == pytest.approx((0.1 * earnings[column]).tolist(), rel=1e-3)


def test_a_large_register_is_backtested_on_a_sample_that_is_weighted_up(tmp_path, monkeypatch):
    monkeypatch.setattr(hindcast, "_MOST_PERSONS", 1_400)
    layout = populated(tmp_path, WORLD.panel(), "population/backtest", population=HIDING)
    last = table(layout, "backtest", "population/backtest").query("measure == 'earnings'").iloc[-1]
    assert 1_000 < last.persons < 1_250
    assert last.actual == pytest.approx(years_of(layout).earnings[LAST_YEAR], rel=0.06)
    assert abs(last.projected_error) < 0.05


@pytest.mark.parametrize(
    ("years", "origin"),
    [
        (range(2003, 2023), 2017),
        (range(2017, 2023), 2020),
        (range(2019, 2023), None),
        (range(1991, 2013, 2), 2005),
    ],
)
def test_at_most_a_third_of_the_years_is_hidden(years, origin):
    assert hindcast.origin_of(list(years), 5) == origin


def test_a_challenger_fails_if_static_ageing_is_clearly_closer(judged, tmp_path):
    study, rows = study_of(tmp_path), table(judged, "backtest", "tax/backtest")
    assert _projection_check(study, judged.asset("tax/backtest")).passed.item()
    rows.assign(projected_error=0.1).to_parquet(tmp_path / "backtest.parquet")
    assert not _projection_check(study, tmp_path).passed.item()


def drift_rows(judged, folder):
    stored = judged.asset("population/persons"), folder
    return drift_table(*stored, equal_age_mix(*stored)).to_pandas()


def warnings_after(judged, folder, change):
    for number, lives in enumerate(stored_lives(judged.asset("population/ar1"))):
        replace(lives, simulated=change(lives)).save(folder, number)
    return drift_warnings(drift_rows(judged, folder).assign(model="ar1"))


def test_a_sound_model_gets_no_warning_and_each_kind_of_drift_gets_one(judged, tmp_path):
    def scaled(factors):
        return lambda lives: lives.simulated * factors(lives.years, lives.born[:, None])[:, None]

    assert warnings_after(judged, tmp_path, lambda lives: lives.simulated) == []
    (jump,) = warnings_after(judged, tmp_path, scaled(lambda y, _: 1 + 0.1 * (y == LAST_YEAR + 1)))
    assert "The first drawn year jumps: mean earnings by +" in jump
    poor = warnings_after(judged, tmp_path, scaled(lambda y, _: 1 - 0.3 * (y > LAST_YEAR + 1)))
    assert len(poor) == 3
    assert "after the data differ from observed ones at ages 35-49: mean earnings by -" in poor[1]
    idle = scaled(lambda years, born: (years >= WORLD.first_year) | (years % 5 > 0))
    assert "employment by -" in warnings_after(judged, tmp_path, idle)[0]
    assert "the Gini by +" in warnings_after(judged, tmp_path, idle)[0]


def test_another_mix_of_ages_is_no_drift(judged, tmp_path):
    """Pay and work depend on age alone here, and the years before the data are mostly young."""
    roster = judged.asset("population/persons")
    level, by_age = PopulationSummary.load(roster).wage_path, (AGES - 19.0) ** 2 * (AGES % 15 > 2)
    for number, lives in enumerate(stored_lives(judged.asset("population/ar1"))):
        earnings = 0 * lives.simulated + (by_age * np.exp(level.at(lives.years)))[:, None]
        replace(lives, simulated=earnings).save(tmp_path, number)
    rows = drift_rows(judged, tmp_path).query("check != 'first_year'")
    assert rows.difference.tolist() == pytest.approx([0] * 18, abs=1e-5)


def test_a_large_alignment_gets_a_warning(judged, tmp_path):
    def warnings(earnings_moved):
        years = {"year": [2023, 2024], "persons": 900, "employment_moved": 0.01}
        moved = pd.DataFrame(years | {"earnings_moved": earnings_moved})
        write_table(tmp_path / "register_alignment.parquet", moved)
        return warnings_after(judged, tmp_path, lambda lives: lives.simulated)

    assert warnings([0.01, 0.03]) == []
    (warning,) = warnings([0.1, 0.2])
    assert warning.endswith("which moves the drawn years: mean earnings by +15%.")


def test_a_model_that_never_draws_a_zero_is_named_in_the_run(tmp_path, caplog):
    world = World.draw("rough", years_seen=12, persons=2_800, seed=0)
    populated(tmp_path, world.panel(), "population/drift")
    assert "Warning: ar1: The first drawn year jumps" in caplog.text


def test_a_census_and_a_given_wage_growth_each_narrow_next_years_range(judged, tmp_path):
    def width(layout):
        row = years_of(layout).loc[LAST_YEAR + 1]
        return (row.earnings_high - row.earnings_low) / row.earnings

    def run(name, **settings):
        (folder := tmp_path / name).mkdir()
        return populated(folder, WORLD.panel(), **settings)

    known = {"future_wage_growth": 0.02}
    sample, unknown = run("sample", lifetime=known), run("unknown", population={"census": True})
    overruled = run("overruled", lifetime=known, population={"census": True, "gross_up": 2})
    assert width(judged) < 0.95 * min(width(sample), width(unknown))
    assert width(overruled) == pytest.approx(width(sample), rel=1e-6)
    levels = pd.concat([years_of(each).wage_level for each in (sample, judged)], axis=1)
    ahead = (levels.index.to_numpy() - LAST_YEAR).clip(min=0)
    np.testing.assert_allclose(levels.iloc[:, 0] / levels.iloc[:, 1], 1.02**ahead)
    oldest = (table(each, "lifetimes").value[9] for each in (sample, judged))
    assert next(oldest) == pytest.approx(next(oldest), rel=0.01)  # the past is left alone
