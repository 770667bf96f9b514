"""A scheme as it applies to a study's lives: in which money, at what age, and for how long."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from saga_core.lives.lives import Lives
from saga_core.lives.mortality import LifeTable
from saga_core.policy.pension.careers import Rules
from saga_core.policy.pension.files import load_reform, load_scheme
from saga_core.policy.pension.notional_account import NotionalAccount
from saga_core.policy.pension.parameters import YEARS, Economy, at
from saga_core.policy.pension.scheme import Reform, Scheme
from saga_core.population.ranges import wage_factors
from saga_core.register.prices import PriceLevel
from saga_core.sample.histories import AGES
from saga_core.sample.wage_path import WagePath
from saga_core.study.settings import Study
from saga_core.support.arrays import Floats
from saga_core.support.errors import InputError

_LAST_AGE = int(AGES[-1])


def exchange_rate(study: Study, scheme: Scheme, prices: PriceLevel) -> float:
    """The scheme's money for one unit of the study's. It is never guessed."""
    if study.pension.exchange_rate or (prices.currency or "").upper() == scheme.currency.upper():
        return study.pension.exchange_rate or 1.0
    raise InputError(
        f"The scheme {study.pension.scheme} is in {scheme.currency}, and the study's earnings are "
        f"in {prices.label}. State [data] currency if they agree. To put the panel under another "
        "country's scheme, set [pension] exchange_rate."
    )


def claim_age_of(study: Study, scheme: Scheme) -> int:
    age = study.pension.claim_age or scheme.claim_age
    if age >= study.pension.death_age:
        raise InputError(f"[pension] death_age must lie above the claiming age, which is {age}.")
    # Ages only rise, so the youngest cohorts decide.
    scheme.require_claim_age(scheme.rules(Economy.steady(0, 0)), YEARS[-1:], age)
    return age


def require_fitting_scheme(study: Study, prices: PriceLevel) -> None:
    """So that a study stops before its training, and not after it."""
    if study.pension.scheme:
        scheme = load_scheme(study.pension.scheme, study.folder)
        exchange_rate(study, scheme, prices)
        claim_age_of(study, scheme)


def price_path(prices: PriceLevel, wage_path: WagePath, scheme: Scheme, inflation: float) -> Floats:
    """Nominal money for a real unit, in each of YEARS.

    After the study's index comes `inflation`. Before it, prices are what makes the study's real
    wages move as the scheme's nominal ones did.
    """
    base_year = prices.base_year or wage_path.last_year
    known = dict(sorted((prices.levels or {base_year: 1.0}).items()))
    first, last = min(known), max(known)
    path = np.exp(np.interp(YEARS, list(known), np.log(list(known.values()))))
    path = path * (1 + inflation) ** (YEARS - last).clip(min=0)
    wages = scheme.rules(Economy.steady(inflation, float(np.expm1(wage_path.growth))))["wage_index"]
    implied = wages / np.exp(wage_path.at(YEARS))
    path = np.where(first > YEARS, known[first] * implied / at(implied, first), path)
    return path / at(path, base_year)


@dataclass(frozen=True)
class Plan:
    scheme: Scheme
    reform: Reform | None
    claim_age: int
    exchange_rate: float
    prices: Floats  # over YEARS
    economies: list[Economy]  # one for each scenario of the wage level
    death_age: int
    life_table: LifeTable | None

    @classmethod
    def of_study(
        cls,
        study: Study,
        prices: PriceLevel,
        wage_path: WagePath,
        reform: str | None,
        workplace: Path,
    ) -> Self:
        scheme = load_scheme(str(study.pension.scheme), study.folder)
        changes = load_reform(reform, study.folder) if reform else None
        if changes and not changes.from_year:
            changes = changes.model_copy(update={"from_year": wage_path.last_year + 1})
        path = price_path(prices, wage_path, scheme, study.tax.inflation)
        surprises = np.where(wage_path.last_year < YEARS, wage_factors(wage_path, YEARS), 1)
        economies = [Economy(own * np.exp(wage_path.at(YEARS)) * path, path) for own in surprises]
        table, death_age = None, study.pension.death_age
        if study.lifetime.life_table:
            table = LifeTable(study, [_LAST_AGE], workplace, to_its_end=True)
            death_age = max(death_age, int(table.risks.columns[-1]) + 1)
        age, rate = claim_age_of(study, scheme), exchange_rate(study, scheme, prices)
        return cls(scheme, changes, age, rate, path, economies, death_age, table)

    def following(self, scale: pd.Series) -> Self:
        """For lives whose earnings were scaled in each year. The scheme's series follow them."""
        factors = np.interp(YEARS, scale.index, scale, left=1)
        economies = [Economy(own.wages * factors, own.prices) for own in self.economies]
        return replace(self, economies=economies)

    def described(self, base_year: int) -> dict[str, Any]:
        """What the report says of it."""
        about = (self.reform or self.scheme).model_dump(include={"title", "about", "from_year"})
        table_ends = self.life_table and int(self.life_table.risks.columns[-1])
        rules = self.scheme.rules(self.economies[0])
        return about | {
            "has_divisors": isinstance(self.scheme, NotionalAccount),
            "guarantee_age": int(rules["guarantee_age"][-1]) if "guarantee_age" in rules else 0,
            "money": f"{self.scheme.currency} in {base_year} prices",
            "currency": self.scheme.currency,
            "first_birth_year": self.scheme.first_birth_year,
            "last_published_year": self.scheme.last_published_year,
            "life_table_ends": table_ends,
            **{name: getattr(self, name) for name in ("claim_age", "death_age", "exchange_rate")},
        }

    def rules(self, reform: Reform | None) -> list[Rules]:
        return [self.scheme.rules(economy, reform) for economy in self.economies]

    def survival(self, lives: Lives) -> Floats:
        """[ages from the claim to `death_age`, paths, persons]: the chance of reaching each."""
        ages = np.arange(self.claim_age, self.death_age + 1)
        risks = np.zeros((len(lives.persons), self.death_age - _LAST_AGE))
        if self.life_table:
            known = self.life_table.risks_of(lives.persons)
            risks[:, : known.shape[1]] = known
        later = np.c_[np.ones(len(risks)), (1 - risks).cumprod(axis=1)]
        is_alive = ages.clip(max=_LAST_AGE)[:, None, None] <= lives.last_age.T
        return is_alive * later[:, (ages - _LAST_AGE).clip(min=0)].T[:, None]
