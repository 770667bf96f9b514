import numpy as np
import pandas as pd
import pytest

from saga_core.lives.alignment import align, read_projections
from saga_core.lives.lives import CEILINGS, present_value, stored_lives
from saga_core.lives.mortality import LifeTable, with_deaths
from saga_core.paper import path_count
from saga_core.paper.lifetimes import lifetime_tables
from saga_core.paper.simulation import assemble, with_known_fates
from saga_core.paper.tax import Discounting, incidence_tables, tax_table
from saga_core.policy.files import load_reform, load_schedule
from saga_core.policy.law import Reform
from saga_core.policy.parameters import YEARS
from saga_core.policy.system import RuleInForce
from saga_core.policy.tax.rule import IncomeTax
from saga_core.sample.histories import AGES
from saga_core.sample.presence import Whereabouts
from saga_core.support.errors import InputError
from saga_core.support.storage import write_table
from saga_core.support.weighted import Distribution
from tests.helpers import FEATURES, histories_of, study_of

NAN = np.nan


def papers_tax(reform=None):
    schedule = load_schedule("se2022_paper")
    values = [schedule.over_the_years(reform=reform)]
    return RuleInForce(IncomeTax(schedule, reform), reform, 1.0, values, np.ones((1, len(YEARS))))


def test_present_value_is_an_annuity_due():
    assert present_value(np.ones(45), 0.02) == pytest.approx((1 - 1.02**-45) / (1 - 1 / 1.02))


def test_a_life_is_a_completed_past_and_then_the_draws():
    histories = histories_of([[10, NAN, NAN, 40, 99]] * 2, first_age=np.array([18, 22]), origin=3)
    pasts, wages = np.tile(np.arange(1.0, 46), (2, 1, 1)), np.ones((2, 45))
    wages[:, -2:] = [1.1, 1.21]
    lives = assemble(histories, pasts, np.tile(np.arange(101.0, 145), (2, 1, 1)), wages)
    assert lives.simulated[0, 0, :4].tolist() == [1, 2, 101, 102]
    assert lives.simulated[1, 0, :8].tolist() == [1, 2, 3, 4, 5, 6, 101, 102]
    assert lives.simulated[1, 0, -3:] == pytest.approx([137, 138 * 1.1, 139 * 1.21])
    np.testing.assert_array_equal(lives.observed[0, :4], [NAN, 40, 99, NAN])
    assert lives.persons.first_seen_after_20.tolist() == [False, True]


def from_age_21(histories, draws):
    pasts = histories.on_ages(20, 64).earnings[:, None]
    return assemble(histories, pasts, draws, np.ones((len(histories), 45)))


@pytest.fixture
def coin_flip_lives(tmp_path):
    """Alike persons who earn nothing at 20, and then either nothing or 1.5 million for life."""
    histories = histories_of([[0, 750_000, NAN]] * 30, first_age=20, origin=0)
    from_age_21(histories, np.tile([[0.0], [1.5e6]], (30, 1, 44))).save(tmp_path, 0)
    return {"model": tmp_path}


def test_inequality_comes_from_drawn_lives_and_not_from_mean_paths(coin_flip_lives):
    table = (
        lifetime_tables(coin_flip_lives, 0.0)["lifetime"]
        .set_index(["model", "span", "statistic"])
        .value
    )
    assert table["model", "ages_20_64", "gini"] == pytest.approx(0.5)
    assert table["model", "ages_20_64", "mean"] == pytest.approx(44 * 750_000)
    assert (
        table["model", "observed_years", "mean"]
        == table["observed", "observed_years", "mean"]
        == 750_000
    )


def test_each_path_is_taxed_before_the_mean_is_taken(coin_flip_lives):
    table = tax_table(coin_flip_lives, papers_tax(), 0.0).to_pandas()
    table = table.set_index(["model", "span", "statistic"]).value
    yearly = int(0.324 * 1_485_800) + 0.2 * (1_485_800 - 540_700)
    assert table["model", "ages_20_64", "mean_tax"] == pytest.approx(44 * yearly / 2)
    assert table["model", "ages_20_64", "mean_tax_rate"] == pytest.approx(yearly / 1.5e6)


def random_lives(persons=200, paths=20, seed=0):
    random = np.random.default_rng(seed)
    draws = random.lognormal(12.7, 0.5, (persons, paths, 1)).repeat(44, axis=2)
    draws *= random.random(draws.shape) > 0.2
    weights = 1.0 + np.arange(persons) % 3
    return from_age_21(histories_of([[3e5, NAN]] * persons, 20, 0, weights), draws)


def reform_tables(folder, reform, seed=0, last_year=1999):
    """The lives start in 2000."""
    random_lives(seed=seed).save(folder, 0)
    tax = papers_tax(reform.model_copy(update={"from_year": reform.from_year or last_year + 1}))
    tables = incidence_tables(folder, papers_tax(), tax, Discounting(0.02, 2000), [])
    return {name: table.to_pandas() for name, table in tables.items()}


def test_an_empty_reform_gives_exactly_zero(tmp_path):
    for table in reform_tables(tmp_path, Reform()).values():
        changes = table.filter(regex="(change|winner_share|loser_share)(?!_contributors)")
        assert changes.size
        assert (changes == 0).all(axis=None)


def test_a_flat_fee_raises_its_rate_from_every_decile(tmp_path):
    tables = reform_tables(tmp_path, Reform(components={"flat": {"kind": "fee", "rate": 0.1}}))
    incidence, lives = tables["incidence"], random_lives()
    assert incidence.change_share_of_earnings.tolist() == pytest.approx([0.1] * 11, rel=1e-3)
    assert incidence.loser_share.tolist() == pytest.approx([1] * 11)
    by_year = 0.1 * lives.weights @ lives.simulated.mean(axis=1)
    assert tables["revenue"].revenue_change.tolist() == pytest.approx(by_year, rel=1e-3)
    assert incidence.revenue_change[0] == pytest.approx(present_value(by_year, 0.02), rel=1e-3)
    assert incidence.revenue_change[1:].sum() == pytest.approx(incidence.revenue_change[0])


@pytest.mark.parametrize(("from_year", "first"), [(None, 2011), (2030, 2030)])
def test_a_reform_raises_nothing_before_it_starts(tmp_path, from_year, first):
    fee = Reform(components={"flat": {"kind": "fee", "rate": 0.1}}, from_year=from_year)
    revenue = reform_tables(tmp_path, fee, last_year=2010)["revenue"]
    assert revenue.year[revenue.revenue_change > 0].tolist() == list(range(first, 2045))


def test_nobody_known_to_be_dead_lives_on():
    events = pd.DataFrame({"year": [2010], "event": ["death"]}, index=["1"])
    known = Whereabouts(events, False, list(range(2000, 2015)), (20, 64))
    lives = with_known_fates(random_lives(3), known, None, seed=0)
    assert lives.last_age.max(axis=1).tolist() == [64, 29, 64]
    assert not lives.simulated[1, :, 10:].any()


@pytest.mark.slow
def test_the_monte_carlo_error_is_the_spread_over_fresh_draws(tmp_path):
    runs = [reform_tables(tmp_path, load_reform("top_tax"), seed) for seed in range(25)]
    for table, figure in (("incidence", "tax_change"), ("progressivity", "gini_after_tax")):
        rows = pd.DataFrame([run[table].iloc[0] for run in runs])
        assert rows[f"{figure}_mc_se"].mean() == pytest.approx(rows[figure].std(), rel=0.35)


def test_deaths_follow_the_life_table_of_each_group(tmp_path):
    rows = [f"{age};{sex};{risk}" for age in AGES for sex, risk in (("man", "0,02"), ("woman", 0))]
    (tmp_path / "table.csv").write_text("\n".join(["Age;Sex;qx", *rows]))
    study = study_of(tmp_path, features=FEATURES, lifetime={"life_table": "table.csv"})
    table, lives = LifeTable(study, AGES.tolist(), 2020, tmp_path), random_lives(400, 50)
    risks = table.risks_of(pd.DataFrame({"group_sex": ["man", "woman"] * 200}))
    mortal = with_deaths(lives, risks[:, None], np.full(400, 30), seed=1)
    assert mortal.last_age.min() == 30
    assert mortal.alive[1::2].all()
    assert mortal.alive[::2, :, -1].mean() == pytest.approx(0.98**34, abs=0.015)
    assert not mortal.simulated[~mortal.alive].any()
    with pytest.raises(InputError, match="lacks a code of sex"):
        table.risks_of(pd.DataFrame({"group_sex": ["0"]}))


def test_alignment_reaches_the_projections_and_has_no_cliff(tmp_path):
    text = "year,employment,mean_earnings\n2010,0.7,400000\n2011,0.9,\n"
    (tmp_path / "outlook.csv").write_text(text)
    study, raw = study_of(tmp_path, lifetime={"projections": "outlook.csv"}), random_lives()
    raw.save(tmp_path / "raw", 0)
    write_table(tmp_path / "raw" / CEILINGS, pd.DataFrame({"year": [2010], "ceiling": 1e9}))
    align(
        tmp_path / "raw",
        read_projections(study, tmp_path),
        range(2008, 2045),
        1,
        tmp_path / "aligned",
    )
    (lives,) = stored_lives(tmp_path / "aligned")
    employed = lives.weights @ (lives.simulated > 0).sum(axis=1)
    assert employed[10:12] / lives.weights.sum() / 20 == pytest.approx([0.7, 0.9], abs=0.015)
    assert lives.weights @ lives.simulated[..., 10].sum(axis=1) / employed[10] == pytest.approx(4e5)
    np.testing.assert_array_equal(lives.simulated[..., :8], raw.simulated[..., :8])
    shares = employed / lives.weights.sum() / 20
    assert shares[8:10] == pytest.approx([0.767, 0.733], abs=0.02)
    assert shares[12:] == pytest.approx(0.9, abs=0.02)
    (tmp_path / "outlook.csv").write_text(text.replace("0.9", "90"))
    with pytest.raises(InputError, match=r"outlook\.csv, line 3 has employment above 1"):
        read_projections(study, tmp_path)


@pytest.mark.parametrize("spread", [0.2, 0.7])
def test_the_chosen_paths_reach_the_stated_error(spread):
    random, weights = np.random.default_rng(0), 1.0 + np.arange(500) % 3
    level = random.lognormal(0, 0.3, (500, 1))

    def totals(paths):
        return level * random.lognormal(0, spread, (500, paths))

    error = spread / 150
    paths, figures = (
        path_count.paths_for(error, path_count.variance_of_one_path(totals(40), weights), 500, 1),
        [],
    )
    for _ in range(150):
        distribution = Distribution()
        distribution.add(totals(paths), weights[:, None])
        figures.append([np.log(distribution.mean()), distribution.gini()])
    assert 10 < paths < 500
    assert np.std(figures, axis=0).max() == pytest.approx(error, rel=0.2)
