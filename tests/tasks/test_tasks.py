"""The three tasks of the Set-Sequence paper."""

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

import pipelines
from saga_core.support.errors import InputError
from saga_core.support.ranks import auc
from saga_core.tasks import epidemic, portfolio, transitions
from saga_core.tasks.loans import CATEGORICAL, CONTINUOUS, simulate_loans
from saga_core.tasks.settings import Tasks, Transitions
from saga_core.tasks.state_panels import StatePanel, read_states
from tests.helpers import saga

ALONE = {"compute": {"workers": 1}}


def test_the_simulator_moves_with_the_chances_of_equation_5():
    assert epidemic.chances(np.array(1), np.array(0), np.array(0.999)) == pytest.approx(
        np.array([2, 1, 1.1]) / 4.1
    )
    population = epidemic.simulate(20_000, 30, np.random.default_rng(0))
    chances = epidemic.chances_under(population, population.intensity)
    for state, kind in np.ndindex(2, 2):
        who = (population.states[:, :-1] == state) & (population.kind == kind)[:, None]
        moves = np.bincount(population.states[:, 1:][who])
        assert stats.chisquare(moves, chances[who].sum(axis=0)).pvalue > 0.001


def test_the_oracle_is_exact_when_all_units_are_seen_and_worsens_with_fewer():
    random, errors = np.random.default_rng(0), []
    for population in (epidemic.simulate(1_000, 50, random) for _ in range(10)):
        true = epidemic.chances_under(population, population.intensity)
        errors.append(
            [
                np.abs(epidemic.oracle(population.first(n), 1_000) - true[:n]).mean()
                for n in (1_000, 300, 30)
            ]
        )
    everyone, many, few = np.mean(errors, axis=0)
    assert everyone < 1e-12 < many < few


def test_the_auc_counts_ties_as_half():
    assert auc(np.array([1, 2, 2, 3.0]), np.array([False, False, True, True])) == 3.5 / 4


def test_contagion_runs_from_the_command_line_and_can_be_audited(tmp_path):
    text = (
        "[contagion]\nunits = 200\nperiods = 20\ntest_samples = 3\nsteps = 5\n[compute]\nworkers = "
        "1"
    )
    (tmp_path / "small.toml").write_text(text)
    assert (
        saga("task", "contagion", "--out", tmp_path / "out", "--settings", tmp_path / "small.toml")
        == 0
    )
    table = pd.read_csv(tmp_path / "out/export/tables/contagion.csv").set_index("model")
    assert table.kl["oracle"] < 1e-12 < table.kl[["set_seq", "single", "joint_s4", "mha_seq"]].min()
    assert table.auc.between(0, 1).all()
    assert "tasks/contagion" in pipelines.audit(tmp_path / "out").assets
    assert (
        pipelines.run_task("contagion", tmp_path / "out", tmp_path / "small.toml").materialized
        == []
    )


def test_transitions_learn_from_a_users_file(tmp_path):
    loans = simulate_loans(600, 36, 0).rename(columns={"unit": "Loan"})
    loans["period"] = [f"{2000 + month // 12}-{month % 12 + 1:02}" for month in loans.period]
    loans.to_csv(tmp_path / "loans.csv", sep=";", decimal=",", index=False)
    settings = {
        "file": "loans.csv",
        "unit": "loan",
        "continuous": CONTINUOUS,
        "categorical": CATEGORICAL,
    }
    settings |= {"periods_a_year": 6, "test_years": 2, "steps": 40, "window": 6}
    tables, _ = transitions.run(Tasks(transitions=settings, folder=tmp_path, **ALONE), tmp_path)
    blind = stats.entropy(loans.state.value_counts())
    assert len(tables[0].rows) == 6
    assert (tables[0].rows["cross_entropy"] < blind).all()
    pd.concat([loans, loans[:1]]).to_csv(tmp_path / "loans.csv", index=False)
    with pytest.raises(InputError, match=rf"line {len(loans) + 2} repeats a unit and period"):
        read_states(Transitions(**settings), tmp_path, tmp_path)


def test_a_refit_never_sees_the_year_that_it_predicts():
    loans, tasks = (
        simulate_loans(200, 20, 0),
        Tasks(transitions={"periods_a_year": 4, "test_years": 2, "steps": 8}),
    )
    altered = loans.assign(state=loans.state.mask(loans.period > 12, "current"))
    first, second = (
        transitions._run_model(tasks, StatePanel.of(rows, 8), "set_seq")[0]["set_seq"].drop(
            columns="to"
        )
        for rows in (loans, altered)
    )
    pd.testing.assert_frame_equal(first[first.period <= 12], second[second.period <= 12])


def test_costs_are_those_of_the_paper():
    weights = torch.tensor([[0.5, 0.25], [0.5, -0.75]])
    assert portfolio.costs(weights).tolist() == pytest.approx([0, 0.0005 * 1.5 + 0.0001 * 0.75])


@pytest.mark.slow
def test_skill_is_found_where_it_is_planted_and_not_in_shuffled_returns():
    real, random = portfolio.stock_returns()["2013":], np.random.default_rng(0)
    shuffled = real * 0 + random.permutation(real.to_numpy().ravel()).reshape(real.shape)
    tasks = Tasks(portfolio={"first_test_year": 2021, "steps": 25}, **ALONE)
    blind, reverting = (
        portfolio.walk_forward(returns, tasks)[0].query("model != 'equal_weights'")
        for returns in (shuffled, shuffled - 0.2 * shuffled.shift(fill_value=0))
    )
    assert blind.alpha_t.abs().max() < 2.6
    assert reverting.alpha_t.min() > 5
