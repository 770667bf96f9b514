"""The Set-Sequence layers, and saga_set."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import torch
from scipy import signal, stats
from torch.testing import assert_close

from saga_core.forecasters.cross_section import CrossSectionForecaster
from saga_core.nn.rollout.paths import rollout
from saga_core.nn.set_sequence import cross_section
from saga_core.nn.set_sequence.model import Design, SetSequence
from saga_core.nn.set_sequence.sequence_layers import (
    SEQUENCE_LAYERS,
    StateSpace,
    causal_convolution,
)
from saga_core.nn.set_sequence.set_layers import POOLINGS, units_to_draw
from saga_core.support.randomness import PathNoise
from tests.training.test_network import random_network, recomputed_path

DESIGNS = [Design(pooling=p, sequence=s, lags=6) for p, s in product(POOLINGS, SEQUENCE_LAYERS)]
DESIGNS += [Design(pooling=pooling, rates=True) for pooling in POOLINGS]
every_design = pytest.mark.parametrize("design", DESIGNS, ids=lambda d: f"{d.pooling}-{d.sequence}")


def model_and_panel(design):
    torch.manual_seed(0)
    present = torch.rand(2, 7, 12) > 0.3
    present[:, 0, :8] = False  # a unit that enters late
    return SetSequence(3, 2, design).double().eval(), torch.randn(2, 7, 12, 3).double(), present


@every_design
def test_the_order_of_the_units_does_not_matter(design):
    (model, features, present), order = model_and_panel(design), torch.randperm(7)
    assert_close(model(features[:, order], present[:, order]), model(features, present)[:, order])


@every_design
def test_no_period_sees_a_later_one(design):
    model, features, present = model_and_panel(design)
    outputs = model(features, present)
    features[:, :, 6:], present[:, :, 6:] = 5 * torch.randn(2, 7, 6, 3), ~present[:, :, 6:]
    seen = present[:, :, :6]
    assert_close(model(features, present)[:, :, :6][seen], outputs[:, :, :6][seen])
    assert_close(model(features[:, :, :6], seen)[seen], outputs[:, :, :6][seen])


@every_design
def test_present_units_count_in_any_number_and_absent_ones_do_not(design):
    model, features, present = model_and_panel(design)
    outputs = model(features, present)[:, :3][present[:, :3]]
    alone = model(features[:, :3], present[:, :3])[present[:, :3]]
    assert (alone - outputs).abs().max() > 1e-6
    twice = model(features.repeat(1, 2, 1, 1), present.repeat(1, 2, 1))
    assert torch.allclose(twice[:, :3][present[:, :3]], outputs) != design.rates  # it counts them
    present[:, 3:], features[:, 3:] = False, torch.nan
    assert_close(model(features, present)[:, :3][present[:, :3]], alone)
    assert model(features[:, :1], present[:, :1]).isfinite().all()


def test_the_convolution_is_scipys_filter():
    series, kernel = torch.randn(1, 20, 2).double(), torch.randn(2, 5).double()
    expected = signal.lfilter(kernel[1], 1, series[0, :, 1])
    np.testing.assert_allclose(causal_convolution(series, kernel)[0, :, 1], expected)


@torch.no_grad()
def test_the_state_space_layer_is_its_recurrence():
    layer, series = StateSpace(3, 30), torch.randn(1, 30, 3)
    (rates, weights), state, outputs = layer.discretized(), 0, []
    for value in series[0]:
        state = rates.exp() * state + value[:, None]
        outputs.append(2 * (weights * state).sum(dim=1).real + layer.skip * value)
    assert_close(layer(series)[0], torch.stack(outputs), atol=1e-4, rtol=1e-4)


def test_the_number_of_units_is_drawn_as_in_the_paper():
    torch.manual_seed(0)
    drawn = np.array([units_to_draw(1_000) for _ in range(20_000)])
    assert np.mean(drawn < 1_000) == pytest.approx(0.08, abs=0.006)
    assert (
        stats.kstest(
            np.log(drawn[(drawn < 1_000) & (drawn > 30)] / 30) / np.log(1_000 / 30), "uniform"
        ).pvalue
        > 0.01
    )


@pytest.fixture
def forecaster(small_sample):
    networks = [random_network(small_sample.scaling, "saga_set")]
    return CrossSectionForecaster(networks).with_reference(small_sample.shard("train", 0)[:60])


@torch.no_grad()
def test_a_population_moves_as_the_full_forward_pass_says(forecaster):
    """Step by step, against the summaries and outputs of the finished lives."""
    network, everyone = forecaster.networks[0], forecaster.reference
    past = replace(everyone, origin=1989 - everyone.first_year)[everyone.ages[:, 0] == 22].past()
    past = past[past.birth_year >= 1962]
    network.populate(past)
    together = cross_section._MovingTogether(network, past, 1)
    together.norms = norms = network.observed_summaries()[1]
    drawn = rollout(
        network, past, 5, PathNoise(0, past.person_key, past.origin_year, np.arange(1)), together
    )
    lives = past.resized(past.width + 5)
    np.put_along_axis(lives.earnings, past.origin[:, None] + np.arange(1, 6), drawn[:, 0], axis=1)
    network.populate(lives)
    network._norms = lambda units: norms
    whole = network.in_years(network.observed_summaries()[0], torch.arange(1990, 1994))
    assert_close(torch.cat(together.summaries), whole, atol=1e-3, rtol=1e-3)
    noise = PathNoise(0, past.person_key[:1], past.origin_year[:1], np.arange(1))
    np.testing.assert_allclose(drawn[0, 0], recomputed_path(network, past[:1], 5, noise), rtol=5e-3)


def test_saga_set_does_not_depend_on_the_shard(forecaster, small_sample):
    persons = small_sample.shard("test", 0)[:9]
    draws = forecaster.draw(persons, 20, 10, seed=1)
    np.testing.assert_allclose(
        forecaster.draw(persons[5:2:-1], 8, 4, seed=1), draws[5:2:-1, :4, :8], rtol=2e-3
    )


def test_simulated_summaries_read_nothing_after_the_origin(forecaster):
    network, real = forecaster.networks[0], forecaster.reference

    def summaries(earnings):
        persons = replace(real, earnings=earnings)
        return cross_section.simulated_summaries(network, persons, 1990, np.arange(2), seed=0)

    usual = summaries(real.earnings)
    assert torch.equal(summaries(real.earnings * (real.years <= 1990)), usual)
    assert not torch.allclose(summaries(real.earnings * (real.years != 1990)), usual)
    assert not torch.allclose(usual[0], usual[1])
