"""The population's totals and lives, in made-up worlds whose truth is known."""

import pandas as pd
import polars as pl
import pytest

import pipelines
from benchmarks import population as benchmark
from benchmarks.building import build_only
from benchmarks.worlds import LAST_YEAR, World
from saga_core.lives.lives import Lives
from saga_core.population import simulation
from saga_core.support.errors import InputError
from tests.helpers import hashes, study_of

pytestmark = pytest.mark.xdist_group("population")

WORLD = World.draw("gaussian", years_seen=12, persons=2_800, seed=0)
COHORT = 50
TAX = {"schedule": "se2022", "exchange_rate": 1, "reforms": ["fee.toml"]}
FEE = 'from_year = 2025\n[components.flat]\nkind = "fee"\nrate = 0.1\n'


def populated(folder, panel, *keys, **settings):
    """Up to the population's statistics and `keys`, with the quickest model."""
    population = {"until": LAST_YEAR + 10, "paths": 2} | settings.pop("population", {})
    (folder / "fee.toml").write_text(FEE)
    study = study_of(folder, panel, models={"use": ["ar1"]}, population=population, **settings)
    return build_only(study, folder / "out", "population/statistics", *keys)


def table(layout, name, key="population/statistics"):
    return pd.read_parquet(layout.asset(key) / f"{name}.parquet")


def years_of(layout):
    rows = table(layout, "years")
    return rows[rows.model == rows.model.iloc[0]].set_index("year")


@pytest.fixture(scope="module")
def steady(tmp_path_factory):
    panel = WORLD.panel().assign(sex=lambda rows: rows.person_id % 2)
    settings = {
        "tax": TAX,
        "features": {"categorical": ["sex"]},
        "lifetime": {"real_wage_growth": 0},
    }
    keys = ("tax/population", "tax/population_reform_fee")
    return populated(tmp_path_factory.mktemp("steady"), panel, *keys, **settings)


def test_totals_of_observed_years_are_the_registers_own(steady):
    by_year, years = WORLD.panel().groupby("year").earnings, years_of(steady).loc[:LAST_YEAR]
    assert years.population.tolist() == by_year.size().tolist()
    for column in ("earnings", "earnings_low", "earnings_high"):
        assert years[column].tolist() == pytest.approx(by_year.sum().tolist())
    assert not years.drawn_share.any()


def test_a_steady_economy_stays_level(steady):
    years = years_of(steady)
    assert years.population.tolist() == pytest.approx([45 * COHORT] * 22)
    gini = table(steady, "inequality").query("statistic == 'gini'").set_index("year").value
    for figure in (years.earnings, gini):
        later, known = figure.loc[LAST_YEAR + 1 :], figure.loc[:LAST_YEAR].mean()
        assert later.tolist() == pytest.approx([known] * 10, rel=0.04)
    width = (years.earnings_high - years.earnings_low).loc[LAST_YEAR + 1 :]
    assert width.iloc[-1] > width.iloc[0] > 0


def test_lifetimes_are_those_of_whole_lives_although_12_years_were_seen(steady):
    rows, truth = (
        table(steady, "lifetimes").set_index(["cohort", "statistic"]),
        benchmark.truth(WORLD),
    )
    assert rows.value["all", "gini"] == pytest.approx(truth["gini"], abs=0.015)
    assert rows.value["all", "mean"] == pytest.approx(truth["mean"], rel=0.03)
    assert rows.value["all", "median"] == pytest.approx(truth["median"], rel=0.03)
    shares = table(steady, "drawn_shares").set_index("cohort").loc["all"]
    assert shares.persons == WORLD.is_registered.sum()
    assert shares.observed_share == pytest.approx(len(WORLD.panel()) / 45 / shares.persons)


def test_the_stored_lives_give_the_same_answers_in_polars(steady):
    lives = pipelines.lives(steady.root)
    assert isinstance(lives, pl.LazyFrame)
    totals = lives.group_by("year").agg((pl.col("earnings") * pl.col("weight")).sum() / 2)
    totals = totals.collect().to_pandas().set_index("year").earnings
    assert totals[years_of(steady).index].tolist() == pytest.approx(
        years_of(steady).earnings.tolist()
    )
    seen = lives.filter("observed", path=1).collect().to_pandas().astype({"person_id": int})
    seen = seen.sort_values(["person_id", "year"])
    assert seen.earnings.tolist() == pytest.approx(WORLD.panel().earnings.tolist())


def test_a_fee_raises_its_rate_from_its_first_year_on(steady):
    key, earnings = "tax/population_reform_fee", years_of(steady).earnings
    change = table(steady, "years", key).set_index("year").revenue_change
    expected = 0.1 * earnings * (earnings.index >= 2025)
    assert change.tolist() == pytest.approx(expected.tolist(), rel=1e-3)
    value = table(steady, "present_value", key).iloc[0]
    assert (value.first_year, value.last_year, value.value_year) == (2025, 2032, 2023)
    assert value.present_value == pytest.approx(
        expected @ 1.02 ** (2023 - expected.index), rel=1e-3
    )
    assert value.present_value_low < value.present_value < value.present_value_high
    by_cohort = table(steady, "incidence", key).query("grouping == 'cohort'")
    assert by_cohort.change_share_of_earnings.iloc[[0, -1]].tolist() == pytest.approx(
        [0, 0.1], abs=0.003
    )


def test_deciles_are_within_cohorts_and_their_persons_add_up(steady):
    rows = table(steady, "incidence", "tax/population")
    everyone = WORLD.is_registered.sum()
    for grouping in ("all", "decile_within_cohort", "sex"):
        assert rows.persons[rows.grouping == grouping].sum() == everyone
    deciles = rows[rows.grouping == "decile_within_cohort"]
    assert deciles.persons.tolist() == pytest.approx([everyone / 10] * 10, rel=0.15)
    assert deciles.mean_earnings.is_monotonic_increasing
    assert deciles.average_rate.is_monotonic_increasing


def test_a_sample_is_weighted_up_and_takes_top_earners_for_certain(steady, tmp_path):
    panel, settings = WORLD.panel(), {"population": {"persons": 700, "gross_up": 10}}
    layout = populated(tmp_path, panel, lifetime={"real_wage_growth": 0}, **settings)
    ratios = years_of(layout).earnings / years_of(steady).earnings
    assert ratios.loc[:LAST_YEAR].tolist() == pytest.approx([10] * 12)
    assert ratios.loc[LAST_YEAR + 1 :].tolist() == pytest.approx([10] * 10, rel=0.05)
    persons = pipelines.lives(layout.root).filter(kind="register").unique("person_id")
    weights = persons.collect().to_pandas().set_index("person_id").weight
    assert len(weights) == pytest.approx(700, abs=5)
    assert (weights[panel.nlargest(50, "earnings").person_id.astype(str)] == 10).all()


def test_given_cohort_sizes_weights_and_projections_are_met(tmp_path):
    (tmp_path / "sizes.csv").write_text("birth_year,persons\n2003,300\n2005,500\n")
    (tmp_path / "outlook.csv").write_text("year,employment,mean_earnings\n2026,0.8,400000\n")
    layout = populated(
        tmp_path,
        WORLD.panel().assign(weight=3),
        population={"cohort_sizes": "sizes.csv"},
        lifetime={"projections": "outlook.csv", "real_wage_growth": 0},
    )
    years = years_of(layout)
    assert years.population.diff().loc[2023:2026].tolist() == pytest.approx([150, 250, 350, 350])
    assert years.employment.loc[2022:2028].tolist() == pytest.approx(
        [1, 0.95, 0.9, 0.85, 0.8, 0.8, 0.8], abs=0.025
    )
    assert years.earnings[2026] / years.employed[2026] == pytest.approx(400_000)


def test_the_dead_stay_dead_and_the_living_die_at_the_life_tables_rate(tmp_path):
    panel = WORLD.panel()
    dead = panel.query("year == 2015 and person_id % 10 == 0").person_id
    pd.DataFrame({"person_id": dead, "year": 2016}).to_csv(tmp_path / "deaths.csv", index=False)
    risks = pd.DataFrame({"age": range(20, 65), "death_risk": 0.02})
    risks.to_csv(tmp_path / "table.csv", index=False)
    layout = populated(
        tmp_path,
        panel[~panel.person_id.isin(dead) | (panel.year <= 2015)],
        data={"deaths": "deaths.csv"},
        lifetime={"life_table": "table.csv"},
    )
    lives = pipelines.lives(layout.root).collect().to_pandas()
    assert lives.year[lives.person_id.isin(dead.astype(str))].max() == 2015
    alive = lives[lives.birth_year.between(1970, 2002)].groupby("year").size()
    assert alive[2032] / alive[2022] == pytest.approx(0.98**10, abs=0.02)


@pytest.mark.parametrize("absence", ["unobserved", "away"])
def test_a_missing_row_is_drawn_in_a_survey_and_not_in_a_register(tmp_path, absence):
    """One in five comes at 30, and another one in five leaves at 50."""
    panel = WORLD.panel()
    age, kind = panel.year - panel.birth_year, panel.person_id % 5
    panel = panel[~((kind == 0) & (age < 30)) & ~((kind == 1) & (age >= 50))]
    years = years_of(populated(tmp_path, panel, population={"absence": absence}))
    rows = panel.groupby("year").size()
    if absence == "away":
        assert years.population[rows.index].tolist() == rows.tolist()
        assert years.population.loc[2023:].tolist() == pytest.approx([rows.iloc[-1]] * 10, rel=0.02)
    else:
        assert (years.population[rows.index] > rows).all()
        assert years.drawn_share[rows.index].tolist() == pytest.approx(
            (1 - rows / years.population[rows.index]).tolist()
        )


def test_the_backtest_sets_later_years_beside_projections_that_never_saw_them(tmp_path):
    panel, keys = WORLD.panel(until=2032), ("population/backtest", "tax/backtest")
    panel.loc[panel.year == 2027, "earnings"] *= 0.8
    settings = {"split": {"as_of": LAST_YEAR}, "lifetime": {"real_wage_growth": 0.0}, "tax": TAX}
    layout = populated(tmp_path, panel, *keys, **settings)
    rows = table(layout, "backtest", keys[0]).query("measure == 'earnings'").set_index("horizon")
    totals = panel.groupby("year").earnings.sum()
    assert rows.actual.tolist() == pytest.approx(totals.loc[2023:].tolist())
    assert rows.static_ageing.tolist() == pytest.approx([totals[2022]] * 10)
    assert rows.projected_error[[1, 5, 10]].tolist() == pytest.approx([0, 0.25, 0], abs=0.04)
    fee = table(layout, "backtest", keys[1]).query("measure == 'revenue_change' and horizon == 5")
    assert fee.actual.item() == pytest.approx(0.1 * totals[2027], rel=1e-3)


def test_an_interrupted_population_goes_on_where_it_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(simulation, "_LIVES_IN_A_CHUNK", 1_500)
    layout, save, saved = populated(tmp_path, WORLD.panel()), Lives.save, []
    folder, work = layout.asset("population/ar1"), layout.work("population/ar1")
    whole = hashes(folder.rename(folder.with_name("first")))
    next(work.glob("paths-00002*")).unlink()
    monkeypatch.setattr(Lives, "save", lambda *given: saved.append(given[2]) or save(*given))
    populated(tmp_path, None)
    assert saved == [2, 3, 4]
    assert hashes(folder) == whole


def test_totals_cannot_end_before_the_data(tmp_path):
    with pytest.raises(InputError, match="until = 2000 lies before 2022"):
        populated(tmp_path, WORLD.panel(), population={"until": 2000})


def test_tax_is_in_the_prices_of_the_earnings_beside_it(tmp_path):
    settings = {
        "data": {"currency": "SEK"},
        "prices": {"index": "se_kpi", "base_year": 2015},
        "tax": {"schedule": "se2022", "reforms": ["fee.toml"]},
    }
    panel, key = WORLD.panel().query("person_id % 4 == 0"), "tax/population_reform_fee"
    layout = populated(tmp_path, panel, key, **settings)
    raised = table(layout, "years", key).set_index("year").revenue_change
    assert raised[2026] == pytest.approx(0.1 * years_of(layout).earnings[2026], rel=1e-3)


def test_a_wild_last_year_is_named_with_the_rebound_that_follows(tmp_path, caplog):
    panel = WORLD.panel().query("person_id % 2 == 0")
    panel.loc[panel.year == LAST_YEAR, "earnings"] *= 0.8
    layout = populated(tmp_path, panel)
    last, following = years_of(layout).wage_level.pct_change()[[LAST_YEAR, LAST_YEAR + 1]]
    assert last == pytest.approx(-0.2, abs=0.02)
    assert f"changed by {last:+.1%} in {LAST_YEAR}" in caplog.text
    assert f"change by {following:+.1%} in {LAST_YEAR + 1}" in caplog.text
