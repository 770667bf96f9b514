"""The three tasks of the Set-Sequence paper."""

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

import pipelines
from saga_core.nn.runtime.weights import load_weights
from saga_core.nn.set_sequence.model import SetSequence
from saga_core.nn.set_sequence.sequence_layers import SEQUENCE_LAYERS
from saga_core.support.errors import InputError
from saga_core.support.ranks import auc
from saga_core.tasks import arbitrage, contagion, epidemic, portfolio, transitions
from saga_core.tasks.fitting import Classifier, Trial
from saga_core.tasks.loans import CATEGORICAL, CONTINUOUS, simulate_loans
from saga_core.tasks.markets import Market, shipped_market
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
        "[contagion]\nunits = 200\nperiods = 20\ntest_samples = 3\nsteps = 5\n"
        "ablation_steps = 1\n[compute]\nworkers = "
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
    assert table.steps["single"] == table.steps["set_seq"]
    assert table.training_units["single"] == table.training_units["set_seq"]
    assert table.steps["mha_seq_tenth_of_units"] == 10 * table.steps["mha_seq_all_units"]
    outputs = pipelines.audit(tmp_path / "out").assets["tasks/contagion"]["outputs"]
    assert {f"networks/{name}.safetensors" for name in table.index[:-1]} <= outputs.keys()
    assert "<svg" in (tmp_path / "out/export/report.html").read_text()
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
    tables, _ = transitions.run(
        Trial(Tasks(transitions=settings, folder=tmp_path, **ALONE), tmp_path)
    )
    blind = stats.entropy(loans.state.value_counts())
    assert len(tables[0].rows) == 7
    assert (tables[0].rows["cross_entropy"] < blind).all()
    pd.concat([loans, loans[:1]]).to_csv(tmp_path / "loans.csv", index=False)
    with pytest.raises(InputError, match=rf"line {len(loans) + 2} repeats a unit and period"):
        read_states(Transitions(**settings), tmp_path, tmp_path)
    loans[:0].to_csv(tmp_path / "loans.csv", index=False)
    with pytest.raises(InputError, match="has a header and no rows"):
        read_states(Transitions(**settings), tmp_path, tmp_path)


def test_a_refit_never_sees_the_year_that_it_predicts(tmp_path):
    loans, tasks = (
        simulate_loans(200, 20, 0),
        Tasks(transitions={"periods_a_year": 4, "test_years": 2, "steps": 8}),
    )
    altered = loans.assign(state=loans.state.mask(loans.period > 12, "current"))
    first, second = (
        transitions._run_model(Trial(tasks, tmp_path), StatePanel.of(rows, 8), "set_seq")[0][
            "set_seq"
        ].drop(columns="to")
        for rows in (loans, altered)
    )
    pd.testing.assert_frame_equal(first[first.period <= 12], second[second.period <= 12])


def test_costs_are_those_of_the_paper():
    weights = torch.tensor([[0.5, 0.25], [0.5, -0.75]])
    assert portfolio.costs(weights).tolist() == pytest.approx([0, 0.0005 * 1.5 + 0.0001 * 0.75])


@pytest.mark.slow
def test_skill_is_found_where_it_is_planted_and_not_in_shuffled_returns(tmp_path):
    real, random = shipped_market().returns["2013":], np.random.default_rng(0)
    shuffled = real * 0 + random.permutation(real.to_numpy().ravel()).reshape(real.shape)
    trial = Trial(Tasks(portfolio={"first_test_year": 2022, "steps": 30}, **ALONE), tmp_path)
    blind, reverting = (
        portfolio.walk_forward(trial, Market(returns))["portfolio"].query(
            "model != 'equal_weights'"
        )
        for returns in (shuffled, shuffled - 0.6 * shuffled.shift(fill_value=0))
    )
    assert blind.alpha_t.abs().max() < 3
    assert reverting.alpha_t.min() > 3


def monthly_returns(folder):
    """Assets come and go, and `tip` tells the next month's return."""
    returns, dates = (
        np.random.default_rng(0).normal(0, 0.05, (12, 85)),
        pd.date_range("2010", periods=84, freq="ME"),
    )
    asset, month = np.indices((12, 84)).reshape(2, -1)
    rows = pd.DataFrame({"asset": asset, "date": dates[month], "return": returns[asset, month]})
    rows = rows.assign(tip=1e6 * returns[asset, month + 1])[(month >= asset) & (month < 90 - asset)]
    rows.to_csv(folder / "returns.csv", index=False)
    return rows


def test_a_users_own_returns_and_features_are_traded(tmp_path):
    rows = monthly_returns(tmp_path)
    text = """
        portfolio = { file = "returns.csv", features = ["tip"], training_years = 5, steps = 40 }
        network.seeds = 2
        compute.workers = 1
    """
    (settings := tmp_path / "tasks.toml").write_text(
        text.replace("40", '40, models = ["single", "ou_threshold"]')
    )
    export = pipelines.run_task("portfolio", tmp_path / "out", settings).report.parent
    table = pd.read_csv(export / "tables/portfolio.csv").set_index("model")
    assert table.sharpe["single"].min() > 4 > abs(table.sharpe["ou_threshold"])
    assert table.sharpe_sd["single"].min() > 0 == table.sharpe_sd["ou_threshold"]
    held = rows[rows.asset.isin(rows.asset[rows.date == "2015-12-31"]) & (rows.date >= "2016")]
    market = held.groupby("date")["return"].sum() / rows.groupby("date").size().shift().iloc[-12:]
    assert table.yearly_return["equal_weights"] == pytest.approx(market.sum(), abs=2e-3)
    rows.assign(**{"return": 100 * rows["return"]}).to_csv(tmp_path / "returns.csv", index=False)
    with pytest.raises(InputError, match=r"line \d+ has a return below -1. Write 0.01 for 1%"):
        pipelines.run_task("portfolio", tmp_path / "out", settings)


def test_a_hedged_position_has_no_exposure_and_sees_no_future():
    random = np.random.default_rng(0)
    returns = random.normal(0, 0.02, (400, 1)) * random.normal(1, 0.5, 10) + random.normal(
        0, 0.01, (400, 10)
    )
    market = Market(pd.DataFrame(returns, pd.bdate_range("2010", periods=400)))
    features = arbitrage.residual_features(market, 2)
    weights = arbitrage.Hedged(arbitrage.Fourier())(torch.tensor(features[None]), None).detach()
    exposures = (weights[0].numpy() * features[..., arbitrage.PATH :][..., :2]).sum(axis=0)
    assert abs(exposures).max() < 1e-6 < abs(weights).max()
    market.returns.iloc[350:] *= -3
    np.testing.assert_array_equal(
        arbitrage.residual_features(market, 2)[:, :350], features[:, :350]
    )


@pytest.mark.parametrize("backbone", SEQUENCE_LAYERS)
def test_every_backbone_runs_under_a_set_layer_in_every_task(backbone, tmp_path, monkeypatch):
    monthly_returns(tmp_path)
    monkeypatch.setattr(transitions, "MODELS", ["set_seq"])
    monkeypatch.setattr(transitions, "simulate_loans", lambda *_: simulate_loans(100, 12, 0))
    short = {"steps": 2, "models": ["set_seq"]}
    tasks = Tasks(
        network={"backbone": backbone, "width": 10, "layers": 1},
        contagion=short | {"units": 30, "periods": 8, "test_samples": 2},
        transitions={"steps": 2, "periods_a_year": 3, "test_years": 1, "window": 4},
        portfolio=short | {"file": "returns.csv", "training_years": 6},
        folder=tmp_path,
        **ALONE,
    )
    for task, score in ((contagion, "kl"), (transitions, "cross_entropy"), (portfolio, "sharpe")):
        assert task.run(Trial(tasks, tmp_path))[0][0].rows[score].is_finite().all()
    design = Trial(tasks, tmp_path).design(**contagion._SET_SEQ)
    assert (design.sequence, design.width, design.layers) == (backbone, 10, 1)
    load_weights(Classifier(SetSequence(4, 3, design)), tmp_path / "networks/set_seq.safetensors")
