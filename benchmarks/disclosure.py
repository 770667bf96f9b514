"""What the export's noise hides, and what it costs, on made-up registers.

A hit is a guess within 10% of a planted person's pay. A reader who knows the method also tries the
guess over the middle of each range of factors, and the best of the three is reported.
"""

import argparse
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.planted import (
    ALLOWANCE,
    HIGHEST_PAY,
    RATE,
    SHARES,
    TOP_RATE,
    YEARS,
    Office,
    planted,
    register,
)
from saga_core.register.noise import LEAST, MOST

_GROSS_UP, _STUDENT, _TOP_TAX = 100, 1.729, 750_000
_LONE_BRACKET = 1.35 * HIGHEST_PAY  # which nobody but a planted top earner reaches
_BASE_YEARS, _LATER_VINTAGES = (2010, 2016, 2022), (2023, 2024)


class Reader:
    """Has the exports of a register with the planted persons, and of one without them."""

    def __init__(self, folder: Path, persons: int, seed: int = 0) -> None:
        others = register(persons, seed, np.r_[YEARS, _LATER_VINTAGES])
        others["earnings"] = others.earnings.clip(upper=HIGHEST_PAY)
        targets = planted(others, seed)
        self.pay, self.size = (targets.set_index("year")[name] for name in ("earnings", "size"))

        def pair(last_year: int = YEARS[-1], **settings: dict[str, object]) -> list[Office]:
            rows = others[others.year <= last_year]
            return [Office(folder, each, **settings) for each in (pd.concat([rows, targets]), rows)]

        self.office, self.without = plain = pair()
        everyone = pd.concat([others[others.year <= YEARS[-1]], targets])
        self.weighted = Office(folder, everyone, population={"gross_up": _GROSS_UP})
        self.bracketed = Office(folder, everyone, {0: RATE, _LONE_BRACKET: 2 * RATE})
        self.vintages = [plain, *map(pair, _LATER_VINTAGES)]
        self.price_years = [pair(prices={"index": "se_kpi", "base_year": y}) for y in _BASE_YEARS]

    def _removed(self, offices: list[Office], trial: int | None) -> pd.DataFrame:
        first, second = (each.years(trial)[["earnings", "population"]] for each in offices)
        return first - second

    def _highest_pay(self, trial: int | None) -> pd.Series:
        """Between the highest threshold whose row is hidden, and the lowest whose row is 0."""
        guess = pd.Series(np.nan, YEARS)
        for pay in self.pay[self.size != "ordinary"].groupby(self.size).mean():
            thresholds = (pay * 1.06 ** np.arange(-8, 8)).round()
            rows = [self.office.revenue(trial, each).revenue_change for each in thresholds]
            is_zero = pd.concat(rows, axis=1, keys=thresholds).eq(0)
            turns = is_zero.iloc[:, -1] & ~is_zero.iloc[:, 0]
            guess[turns] = is_zero.idxmax(axis=1)[turns] / 1.03
        return guess

    def guesses(self, trial: int | None) -> dict[str, pd.Series]:
        """By route, in the planted pay's own prices. NaN where a route gives nothing."""

        def top_tax(office: Office, threshold: float) -> pd.Series:
            return office.revenue(trial, threshold).revenue_change

        office, ranges = self.office, self.weighted.years(trial)
        removed = self._removed([office, self.without], trial)
        tax, tax_without = (each.revenue(trial).tax for each in (office, self.without))
        thresholds = _TOP_TAX + 100 * np.arange(20)
        sweep = np.array([top_tax(office, each) for each in thresholds], float)
        spread = np.diff(sweep, axis=0).std(axis=0) / np.sqrt(2)
        by_reform = [
            above + (top_tax(office, above) - top_tax(self.without, above)) / TOP_RATE
            for above in (0, 100_000, 200_000)
        ]
        beyond_flat = self.bracketed.revenue(trial).tax - RATE * office.years(trial).earnings
        by_price_year = [
            self._removed(pair, trial).earnings / self._removed(pair, None).earnings * self.pay
            for pair in self.price_years
        ]
        return {
            "half a range": (ranges.earnings_high - ranges.earnings_low) / 2 / _STUDENT / _GROSS_UP,
            "a sweep's spread": pd.Series(spread / TOP_RATE / 0.72, YEARS),
            "removal": removed.earnings,
            "a bracket that one pays": _LONE_BRACKET + beyond_flat / RATE,
            "hidden or zero": self._highest_pay(trial),
            "earnings over population": removed.earnings / removed.population,
            "tax beside earnings": ALLOWANCE / (1 - (tax - tax_without) / removed.earnings / RATE),
            "mean of reforms": sum(by_reform) / len(by_reform),
            "mean of vintages": pd.concat(
                [self._removed(pair, trial).earnings for pair in self.vintages], axis=1
            ).mean(axis=1),
            "mean of price years": sum(by_price_year) / len(by_price_year),
        }

    def hits(self, trials: Iterable[int | None]) -> pd.DataFrame:
        """The share of hits by route and size: at face value, and for a reader who knows.

        A trial numbers a secret, and None stands for the exact figures.
        """
        ratios = pd.concat(pd.DataFrame(self.guesses(trial)) for trial in trials)
        ratios, middle = ratios.div(self.pay[ratios.index], axis=0), (LEAST + MOST) / 2
        face, *corrected = (
            (abs(ratios / factor - 1) < 0.1).groupby(self.size).mean().T[list(SHARES)]
            for factor in (1, 1 - middle, 1 + middle)
        )
        knowing = np.maximum(face, np.maximum(*corrected))
        return pd.concat({"at face value": face, "knowing the method": knowing}, axis=1)


def _errors(office: Office, trials: int) -> Iterator[pd.DataFrame]:
    tables = {
        "earnings": office.years,
        "tax": office.revenue,
        "revenue_change": lambda trial: office.revenue(trial, _TOP_TAX),
    }
    for figure, table_of in tables.items():
        exact = table_of(None)[figure]
        for rows in map(table_of, range(trials)):
            held = exact.between(rows[f"{figure}_low"], rows[f"{figure}_high"])
            yield pd.DataFrame({"figure": figure, "error": rows[figure] / exact - 1, "held": held})


def cost_of_noise(folder: Path, persons: int, trials: int) -> pd.DataFrame:
    """For yearly totals and a top tax. A secret's years share their factors, and are one trial."""
    rows = pd.concat(_errors(Office(folder, register(persons, seed=1)), trials))
    errors = rows.groupby("figure", sort=False).error
    by_secret = errors.apply(lambda each: each.to_numpy().reshape(trials, -1).mean(axis=1).std())
    return pd.DataFrame(
        {
            "root mean square": errors.apply(lambda each: np.sqrt((each**2).mean())),
            "bias": errors.mean(),
            "its standard error": by_secret / np.sqrt(trials - 1),
            "held": rows.groupby("figure", sort=False).held.mean(),
        }
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--secrets", type=int, default=40, help="each gives five trials a size")
    parser.add_argument("--persons", type=int, default=3_000, help="beside the planted ones")
    parser.add_argument("--sizes", type=int, nargs="*", default=[3_000, 15_000, 75_000])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        print(
            Reader(Path(scratch), options.persons).hits(range(options.secrets)).round(3).to_string()
        )
        for size in options.sizes:
            cost = cost_of_noise(Path(scratch), size, options.secrets)
            print(f"{size:,} persons", cost.round(4).to_string(), sep="\n", flush=True)
