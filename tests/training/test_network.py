import copy
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats
from torch.optim.swa_utils import get_ema_multi_avg_fn

from saga_core.forecasters.neural import NeuralForecaster
from saga_core.nn.design import BACKBONES, RECIPES, default_architecture
from saga_core.nn.forward_fill import at_once, carry_forward
from saga_core.nn.heads import QUANTILES, MixtureHead, QuantileHead
from saga_core.nn.network import Network
from saga_core.nn.rollout import paths as rollout
from saga_core.nn.runtime.device import choose_device, uses_bfloat16
from saga_core.nn.runtime.mixture_loss import compiled_loss
from saga_core.nn.training import loop
from saga_core.nn.training.batches import training_batches, validation_batches
from saga_core.nn.training.optimizer import Optimizer
from saga_core.nn.training.plan import fit_network, new_network, plan_for
from saga_core.nn.training.schedule import PAPER_SCHEDULE, default_schedule
from saga_core.support.progress import Progress
from saga_core.support.randomness import PathNoise
from tests.helpers import FEATURES, sample_of, study_of

CPU = torch.device("cpu")


def random_network(scaling, name, **size):
    torch.manual_seed(0)
    size = default_architecture(0).model_copy(
        update={"backbone": BACKBONES.get(name, "transformer"), **size}
    )
    network = new_network(scaling, RECIPES[name], size)
    with torch.no_grad():
        for weights in network.backbone.parameters():  # or every norm would be the identity
            weights += 0.1 * torch.randn_like(weights) * (weights.ndim == 1)
        network.readout.weight.mul_(5)  # so that a wrong hidden state shows in the draws
    return network.eval()


def numpy_uniforms(noise, horizon, purpose):
    return torch.from_numpy(noise.uniform(purpose, horizon)).float()


def recomputed_path(network, past, horizon, noise):
    """One path for one person, with a full forward pass over the whole prefix for each year."""
    life, end = past.resized(past.width + horizon), past.origin[0]
    for step in range(1, horizon + 1):
        batch = network.encoder.encode(life)
        uniforms = partial(numpy_uniforms, noise, step)
        value, positive = network.head.draw(network(batch)[:, end + step - 1, None], uniforms)
        lowest, highest = network.encoder.limits(life.years[0, end + step, None])
        value = value.clamp(lowest, highest)
        money = network.encoder.to_money(
            value.numpy(),
            (positive & (value > lowest)).numpy() if network.recipe.auxiliary else positive.numpy(),
            life.years[:, end + step],
        )
        life.earnings[0, end + step] = money.item()
        if network.auxiliary is not None:
            batch = network.encoder.encode(life)
            summaries = network.memory(batch.earnings, batch.positive)[0][:, end + step, None]
            latest = replace(life, origin=life.origin + step).latest_categories()
            previous = torch.from_numpy(latest).long()[:, None]
            drawn, _ = network.auxiliary.draw(
                summaries, batch.age_row[:, end + step, None], previous, uniforms
            )
            life.categorical[0, end + step] = drawn[0, 0].numpy()
    return life.earnings[0, end + 1 : end + 1 + horizon]


@pytest.mark.parametrize(
    ("name", "width"), [("saga", 32), ("saga", 160), ("saga_paper", 32), ("lstm", 32)]
)
@torch.no_grad()
def test_the_cached_rollout_equals_the_full_forward_pass(small_sample, name, width):
    network, persons = (
        random_network(small_sample.scaling, name, width=width),
        small_sample.shard("train", 0),
    )
    past = persons[np.argsort(persons.origin)[[0, 1, -1]]].past()
    assert len(set(past.origin)) > 1
    noise = PathNoise(5, past.person_key, past.origin_year, np.arange(3))
    cached = rollout.rollout(network, past, 7, noise)
    for person, path in np.ndindex(3, 3):
        of_path = noise.select(slice(person, person + 1), slice(path, path + 1))
        expected = recomputed_path(network, past[person : person + 1], 7, of_path)
        np.testing.assert_allclose(cached[person, path], expected, rtol=2e-3)


@pytest.mark.parametrize(("persons", "heads"), [(1, 2), (37, 2), (20, 1)])
def test_training_without_padding_has_torchs_outputs_and_gradients(small_sample, persons, heads):
    decoder = random_network(small_sample.scaling, "saga", heads=heads).backbone.train()
    tokens, lengths = (
        torch.randn(persons, 9, 32, requires_grad=True),
        torch.randint(1, 10, [persons]),
    )
    weights = torch.randn(persons, 9, 32) * (torch.arange(9) < lengths[:, None])[..., None]
    results = []
    for given in (lengths, None):
        torch.manual_seed(1)
        hidden = decoder(tokens, given) * weights
        results.append(
            [hidden, *torch.autograd.grad(hidden.sum(), [tokens, *decoder.parameters()])]
        )
    torch.testing.assert_close(*results, atol=2e-4, rtol=1e-4)


def test_folded_tables_give_the_projection_of_the_five_subvectors(small_sample):
    network = random_network(small_sample.scaling, "saga")
    ours = network.tokenizer
    context = network.context(network.encoder.encode(small_sample.shard("train", 0)[:20]))
    context.categorical[:5] = 0
    subvectors = [
        ours.continuous(torch.nn.functional.pad(context.continuous, (ours.earnings_inputs, 0))),
        *(table(context.categorical[..., place]) for place, table in enumerate(ours.categorical)),
        ours.missingness(torch.nn.functional.pad(context.observed.float(), (1, 0), value=1)),
        (ours.age_basis @ ours.age)[context.age_row],
        ours.year(context.year_row),
    ]
    results = [
        [tokens, *torch.autograd.grad(tokens.square().mean(), list(ours.parameters()))]
        for tokens in (ours.context(context), ours.projection(torch.cat(subvectors, dim=-1)))
    ]
    torch.testing.assert_close(*results)


@pytest.mark.parametrize("carry", [carry_forward, at_once])
def test_values_are_carried_forward_as_pandas_does(carry):
    random = np.random.default_rng(0)
    for years in (1, 2, 8, 9, 33):
        values = np.where(
            random.random((years, 40)) < 0.15, random.normal(size=(years, 40)), np.nan
        )
        tensor = torch.from_numpy(values)[None]
        carried, is_known = carry(tensor.nan_to_num(), ~tensor.isnan())
        np.testing.assert_array_equal(
            carried.masked_fill(~is_known, np.nan)[0], pd.DataFrame(values).ffill()
        )


def test_draws_depend_on_the_past_and_the_seed_and_nothing_else(small_sample):
    forecaster = NeuralForecaster([random_network(small_sample.scaling, "saga")] * 2)
    persons = small_sample.shard("test", 0)[:12]
    draws = forecaster.draw(persons, 6, 10, seed=1)
    np.testing.assert_allclose(
        forecaster.draw(persons[7:3:-1], 4, 5, seed=1), draws[7:3:-1, :5, :4], rtol=1e-3
    )
    later = np.arange(persons.width) > persons.origin[:, None]
    altered = replace(
        persons,
        earnings=np.where(later, 7.0, persons.earnings),
        continuous=persons.continuous + later[..., None],
    )
    np.testing.assert_array_equal(forecaster.draw(altered, 6, 10, seed=1), draws)
    assert (forecaster.draw(persons, 6, 10, seed=2) != draws).mean() > 0.9
    assert (draws[:, 0] != draws[:, 1]).mean() > 0.9


def test_years_and_ages_beyond_the_data_use_trained_rows_and_stay_bounded(small_sample):
    scaling, persons = small_sample.scaling, small_sample.shard("test", 0)[:5]
    for name in ("saga", "saga_paper", "lstm", "ff"):
        draws = NeuralForecaster([random_network(scaling, name)]).draw(persons, 45, 20, 0)
        assert (
            (draws >= 0) & (draws <= 1.2 * scaling.ceiling(np.array(scaling.years)).max())
        ).all()


def test_skipped_years_follow_the_rhythm_of_the_panel(small_sample):
    biennial = small_sample.scaling.model_copy(
        update={"years": [1991, 1992, 1993, 1995, 1997, 1999]}
    )
    assert biennial.wait_for_data(np.arange(1989, 2004)).tolist() == [0] * 5 + [1, 0] * 5
    assert not small_sample.scaling.wait_for_data(np.arange(1950, 2060)).any()


def uniforms_of(count):
    return lambda purpose: torch.rand(count).clamp(1e-7, 1 - 1e-7)


def test_mixture_draws_follow_the_density_that_the_loss_scores():
    torch.manual_seed(0)
    head, outputs, grid = MixtureHead(0.1, 5), torch.randn(16), torch.linspace(-12, 12, 20_001)
    value, positive = head.draw(outputs.expand(50_000, -1), uniforms_of(50_000))
    density = (
        head.loss(outputs.expand(len(grid), -1), grid, torch.ones(len(grid), dtype=bool))[0]
        .neg()
        .exp()
    )
    cdf = partial(np.interp, xp=grid.numpy(), fp=(density.cumsum(0) / density.sum()).numpy())
    assert stats.kstest(value[positive].numpy(), cdf).pvalue > 0.01
    assert 1 - positive.float().mean() == pytest.approx(outputs[0].sigmoid().item(), abs=0.007)


def test_quantile_draws_have_the_sorted_quantiles():
    torch.manual_seed(0)
    outputs = torch.tensor([9.0, -2, -3, -1, 0, 0.5, 1, 4])
    value, _ = QuantileHead(1.0).draw(outputs.expand(200_000, -1), uniforms_of(200_000))
    np.testing.assert_allclose(np.quantile(value, QUANTILES), [-3, -2, -1, 0, 0.5, 1, 4], atol=0.06)
    assert (value.min(), value.max()) == pytest.approx((-4, 7), abs=0.01)


@pytest.mark.parametrize("name", RECIPES)
def test_training_lowers_the_validation_loss(small_sample, tmp_path, name):
    plan = plan_for(name, study_of(tmp_path, training={"steps": 60}), small_sample)
    trained, _ = fit_network(plan, small_sample, seed=0)
    fresh, batches = copy.deepcopy(trained), validation_batches(small_sample, trained.encoder)
    torch.manual_seed(0)
    fresh.load_state_dict(new_network(small_sample.scaling, plan.recipe, plan.size).state_dict())
    before, after = (loop.validation_score(network, batches, CPU) for network in (fresh, trained))
    assert after < before - 0.05


def test_the_paper_size_takes_real_steps(small_sample, tmp_path):
    training = {"steps": 2, "batch_size": 4, "accumulation": 2}
    study = study_of(tmp_path, features=FEATURES, models={"size": "paper"}, training=training)
    plan = plan_for("saga_paper", study, small_sample)
    trained, curve = fit_network(plan, small_sample, seed=0)
    torch.manual_seed(0)
    fresh = Network(small_sample.scaling, plan.recipe, plan.size)
    # Six blocks of 12 d^2 + 13 d at d = 384, and the last norm.
    assert (
        sum(p.numel() for p in trained.backbone.parameters()) == 6 * (12 * 384**2 + 13 * 384) + 768
    )
    for before, after in zip(
        fresh.backbone.parameters(), trained.backbone.parameters(), strict=True
    ):
        assert 0 < (before - after).abs().max() < 1e-3
    assert np.isfinite(curve.validation_loss).all()


def test_the_rate_warms_up_and_then_follows_a_cosine():
    rate = partial(loop.learning_rate, PAPER_SCHEDULE)
    assert [rate(1_000), rate(2_000), rate(151_001)] == pytest.approx([1.5e-4, 3e-4, 1.5e-4])
    assert 0 < rate(300_000) < 1e-12


def test_early_stopping_keeps_the_best_weights(small_sample, monkeypatch):
    network, scores, seen = random_network(small_sample.scaling, "saga"), iter([3, 1, 2, 2, 0]), []

    def score(average, *_):
        seen.append(average.readout.bias.detach().clone())
        return next(scores)

    monkeypatch.setattr(loop, "validation_score", score)
    schedule = default_schedule(0).model_copy(update={"validate_every": 2, "patience": 2})
    batches = training_batches(small_sample, network.encoder, 8, 0)
    curve = loop.train(network, batches, [], schedule, CPU, "")
    assert curve.step.tolist() == [2, 4, 6, 8]
    assert torch.equal(network.readout.bias, seen[1])
    assert not torch.equal(seen[1], seen[3])


@pytest.mark.parametrize("name", RECIPES)
def test_the_loss_survives_bfloat16(small_sample, name):
    network = random_network(small_sample.scaling, name)
    if name == "saga_set":
        network.populate(small_sample.shard("train", 0))
    batch = validation_batches(small_sample, network.encoder)[0]
    with torch.autocast("cpu", torch.bfloat16):
        coarse = network.loss(batch).objective
        network.train().loss(batch).objective.backward()
    assert coarse.item() == pytest.approx(network.eval().loss(batch).objective.item(), rel=0.03)


def test_a_gpu_is_chosen_where_there_is_one(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "is_bf16_supported", lambda including_emulation: True)
    assert uses_bfloat16(choose_device())
    assert not uses_bfloat16(choose_device("cpu"))


def test_progress_estimates_the_time_left(monkeypatch, caplog):
    clock = iter([0, 60])
    monkeypatch.setattr(
        "saga_core.support.progress.time", type("Time", (), {"monotonic": lambda: next(clock)})
    )
    with caplog.at_level("INFO", "saga"):
        Progress("saga", 1_000, "steps").advance(200)
    assert "200 of 1,000 steps, about 4 min left" in caplog.text


def test_stored_shards_give_the_same_batches_and_every_person_once(
    small_study, tmp_path, monkeypatch
):
    for module in ("persons", "shards"):
        monkeypatch.setattr(f"saga_core.sample.{module}.SHARD_SIZE", 100)
    sample = sample_of(small_study, tmp_path / "out")
    encoder, count = random_network(sample.scaling, "saga").encoder, sample.persons("train")

    def earnings(work):
        batches = islice(training_batches(sample, encoder, 1, 0, work), count)
        return [batch().earnings.nansum().item() for batch in batches]

    assert earnings(None) == earnings(tmp_path) == earnings(tmp_path)
    (tmp_path / "encoded-0.safetensors").write_bytes(b"damaged")
    assert earnings(tmp_path) == earnings(None)
    assert (tmp_path / "encoded-0.safetensors").stat().st_size > 1_000
    assert len(set(earnings(tmp_path))) == count
    assert len(list(tmp_path.glob("encoded-*"))) == sample.shard_count("train") == 4


def test_the_joined_optimizer_takes_the_steps_of_torchs_own():
    torch.manual_seed(0)
    ours = torch.nn.Sequential(torch.nn.Linear(3, 5), torch.nn.LayerNorm(5), torch.nn.Linear(5, 1))
    average, theirs, their_average = (copy.deepcopy(ours) for _ in range(3))
    optimizer = Optimizer(ours, average, default_schedule(100))
    groups = [
        {
            "params": [parameter for parameter in theirs.parameters() if parameter.ndim == ndim],
            "weight_decay": decay,
        }
        for ndim, decay in ((2, 0.1), (1, 0.0))
    ]
    adam = torch.optim.AdamW(groups, lr=0.05)
    for step, size in enumerate((30, 0.01, 5, 0.1, 1), 1):  # the large gradients are clipped
        inputs = torch.randn(8, 3)
        for network in (ours, theirs):
            (size * network(inputs).square().mean()).backward()
        optimizer.step(step, 0.05, remembered_steps=4)
        torch.nn.utils.clip_grad_norm_(theirs.parameters(), 1.0)
        adam.step()
        adam.zero_grad()
        get_ema_multi_avg_fn(0.75)([*their_average.parameters()], [*theirs.parameters()], 0)
    optimizer.write_average()
    torch.testing.assert_close(ours.state_dict(), theirs.state_dict())
    torch.testing.assert_close(average.state_dict(), their_average.state_dict())


@pytest.mark.parametrize(("components", "size"), [(5, 1), (1, 1), (3, 40)])
def test_the_compiled_loss_has_torchs_values_and_gradients(components, size):
    torch.manual_seed(0)
    outputs = (size * torch.randn(2, 30, 7, 1 + 3 * components)).requires_grad_()
    outcomes, weights = (torch.randn(30, 6), torch.rand(30, 6) < 0.8), torch.rand(2, 30, 6)
    results = []
    for loss in (compiled_loss, MixtureHead(0.1, components).torch_loss):
        losses = loss(outputs[:, :, :-1], *outcomes)
        results.append([losses, *torch.autograd.grad((losses * weights).sum(), outputs)])
    torch.testing.assert_close(*results, atol=1e-4, rtol=2e-3)
