"""From histories to the numbers that a network reads, and from its draws back to money."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from saga_core.nn.design import Recipe
from saga_core.sample.histories import Histories
from saga_core.sample.scaling import Scaling
from saga_core.support.arrays import Bools, Floats, Ints, from_log, log_earnings

UNKNOWN_YEAR = 0


@dataclass(frozen=True, repr=False)
class Batch:
    """Tensors of [persons, years, ...], but for `origin` and `length`, which are [persons]."""

    earnings: Tensor  # on the head's scale; NaN where unobserved
    positive: Tensor
    continuous: Tensor  # NaN where missing
    categorical: Tensor  # 0 where missing
    age_row: Tensor
    year_row: Tensor
    year: Tensor
    origin: Tensor
    length: Tensor

    def __len__(self) -> int:
        return len(self.origin)

    def select(self, persons: Tensor | slice) -> Self:
        """Some persons, without the padding that only the others needed."""
        width = int(self.length[persons].max())
        tensors = {f.name: getattr(self, f.name) for f in fields(self)}
        return type(self)(
            **{n: t[persons, :width] if t.ndim > 1 else t[persons] for n, t in tensors.items()}
        )

    def rows(self, persons: Tensor) -> Self:
        return type(self)(**{f.name: getattr(self, f.name)[persons] for f in fields(self)})

    def reordered(self, order: Tensor) -> Self:
        """With each person's years in the [persons, years] order given."""
        persons = torch.arange(len(self), device=order.device)[:, None]
        tensors = {f.name: getattr(self, f.name) for f in fields(self)}
        return type(self)(**{n: t[persons, order] if t.ndim > 1 else t for n, t in tensors.items()})

    def to(self, device: torch.device) -> Self:
        return type(self)(**{f.name: getattr(self, f.name).to(device) for f in fields(self)})


def _nearest(supported: list[int], values: Ints) -> Ints:
    """The index of the supported value that lies nearest to each value."""
    return np.rint(np.interp(values, supported, np.arange(len(supported)))).astype(np.int64)


def _each_once(function: Callable[[Ints], NDArray[Any]], values: Ints) -> NDArray[Any]:
    """`function` of many years or ages, of which few differ."""
    lowest = values.min()
    return function(np.arange(lowest, values.max() + 1)).take(values - lowest, axis=-1)


class Encoder:
    def __init__(self, scaling: Scaling, recipe: Recipe) -> None:
        self.scaling, self.recipe = scaling, recipe
        self.log_earnings_sd = float(np.mean(scaling.log_earnings_moments.sd.values))

    def encode(self, histories: Histories) -> Batch:
        years = histories.years

        def floats(values: Floats) -> Tensor:
            return torch.from_numpy(values.astype(np.float32))

        earnings = self._to_head_scale(histories.earnings, years)
        if self.recipe.two_way:  # so that a mean over many years is not one over younger ages
            earnings -= self.scaling.age_profile.at(histories.ages) * (histories.earnings > 0)
        age_row, year_row = self.calendar_rows(histories.ages, years)
        return Batch(
            earnings=floats(earnings),
            positive=torch.from_numpy(histories.earnings > 0),
            continuous=floats(self._scaled_features(histories)),
            categorical=torch.from_numpy(histories.categorical),
            age_row=age_row,
            year_row=year_row,
            year=torch.from_numpy(years.astype(np.int16)),
            origin=torch.from_numpy(histories.origin.copy()),
            length=torch.from_numpy(histories.origin + histories.last_horizon + 1),
        )

    def calendar_rows(self, ages: Ints, years: Ints) -> tuple[Tensor, Tensor]:
        """A token's job is to predict the next year, so its rows are trained only if outcomes
        were seen a year later. Elsewhere it borrows a row that was."""
        age_rows = _each_once(partial(_nearest, self.scaling.ages), ages + 1)
        return torch.from_numpy(age_rows), torch.from_numpy(_each_once(self._year_rows, years + 1))

    def limits(self, years: Ints) -> Tensor:
        """[2, ...] the lowest and the highest draw in each year, on the head's scale."""

        def both(span: Ints) -> Floats:
            amounts = np.stack([np.full(len(span), 1e-300), self.scaling.ceiling(span)])
            return self._to_head_scale(amounts, span).astype(np.float32)

        return torch.from_numpy(_each_once(both, years))

    def to_money(self, values: Floats, positive: Bools, years: Ints) -> Floats:
        scaling, values = self.scaling, values.astype(np.float64)
        if self.recipe.head == "mixture":
            money = np.exp(scaling.earnings_scores.value(values) + scaling.wage_level.at(years))
        else:
            mean = scaling.log_earnings_moments.mean.at(years)
            money = from_log(mean + values * self.log_earnings_sd)
        return np.where(positive, money, 0.0)

    def _to_head_scale(self, earnings: Floats, years: Ints) -> Floats:
        scaling = self.scaling
        if self.recipe.head == "mixture":
            logs = np.log(np.where(earnings == 0, 1.0, earnings)) - scaling.wage_level.at(years)
            return np.where(earnings == 0, 0.0, scaling.earnings_scores.score(logs))
        mean = scaling.log_earnings_moments.mean.at(years)
        return (log_earnings(earnings) - mean) / self.log_earnings_sd

    def _scaled_features(self, histories: Histories) -> Floats:
        scaled, years = np.empty_like(histories.continuous), histories.years
        for index in range(scaled.shape[2]):
            values = histories.continuous[..., index]
            if self.recipe.scaling == "ranks":
                scaled[..., index] = self.scaling.feature_scores[index].score(values)
            else:
                standard = self.scaling.feature_moments[index].standardize(values, years)
                scaled[..., index] = standard.clip(-10, 10)
        return scaled

    def _year_rows(self, years: Ints) -> Ints:
        rows = _nearest(self.scaling.years, years) + 1
        if self.recipe.hide_year:  # only then is the row for an unknown year trained
            return np.where(np.isin(years, self.scaling.years), rows, UNKNOWN_YEAR)
        return rows
