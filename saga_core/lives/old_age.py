"""How long those who reach 64 go on living. Stored lives end there, so this gives weights."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from importlib import resources
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from saga_core.lives.lives import Lives, present_value
from saga_core.lives.mortality import LifeTable, women_among
from saga_core.sample.groups import column
from saga_core.sample.histories import AGES
from saga_core.study.settings import Study
from saga_core.support.arrays import Floats, Ints
from saga_core.support.errors import InputError
from saga_core.support.weighted import Distribution

_LAST, _PLAIN_DEATH_AGE, _OLDEST = int(AGES[-1]), 85, 105
_MAN, _WOMAN, _UNKNOWN = range(3)
_HAZARD_FACTORS = np.geomspace(20, 1 / 20, 121)


class NationalTable:
    """A shipped projection of mortality, by sex, age and year."""

    def __init__(self, name: str) -> None:
        file = resources.files("saga_core.lives") / "life_tables" / f"{name}.csv"
        rows = pd.read_csv(Path(str(file))).sort_values(["sex", "age", "year"])
        self.name, self._years = name, np.unique(rows.year)
        shape = (2, _OLDEST - _LAST, len(self._years))
        self._logs, self._improvements = (
            values.to_numpy().reshape(shape)[::-1]  # men first
            for values in (np.log(rows.death_risk), rows.yearly_improvement)
        )

    def risks(self, years: Ints) -> Floats:
        """[sexes, rows, ages from 64], given the [rows, ages] years in which each age is reached.

        Between the listed years a risk falls evenly, and outside them by its yearly improvement.
        """
        logs = np.array(
            [
                [np.interp(years[:, age], self._years, by_year) for age, by_year in enumerate(sex)]
                for sex in self._logs
            ]
        ).swapaxes(1, 2)
        beyond = years - years.clip(self._years[0], self._years[-1])
        risks = (np.exp(logs) * (1.0 - self._improvements[:, None, :, 0]) ** beyond).clip(max=1)
        return np.concatenate([risks, risks.mean(axis=0, keepdims=True)])


def life_expectancy(risks: Floats) -> Floats:
    """At 65, from risks by age from 64 along the last axis."""
    alive = (1 - risks[..., 1:]).cumprod(axis=-1)
    return np.asarray(0.5 + alive.sum(axis=-1) - alive[..., -1] / 2)


def _with_added_years(risks: Floats, years: Floats) -> Floats:
    """[rows, each of `years`, ages]: the risks under which life expectancy is so much longer."""
    tried = life_expectancy(1 - (1 - risks[:, None]) ** _HAZARD_FACTORS[:, None])
    wanted = life_expectancy(risks)[:, None] + years
    factors = [np.interp(*pair, _HAZARD_FACTORS) for pair in zip(wanted, tried, strict=True)]
    return 1 - (1 - risks[:, None]) ** np.array(factors)[..., None]


@dataclass(frozen=True)
class OldAge:
    death_age: int  # nobody passes this birthday
    table: LifeTable | NationalTable | None
    women: tuple[str, str] | None = None
    longevity_gap: float = 0.0
    decile_edges: dict[tuple[int, int], Floats] | None = None  # by birth year and sex
    added_years: tuple[float, int] | None = (
        None  # of life at 65, and the year from which risks fall
    )

    @classmethod
    def of_study(
        cls,
        study: Study,
        usual_table: str | None,
        codes: dict[str, list[str]],
        last_year: int,
        workplace: Path,
    ) -> Self:
        """`usual_table` is the pension scheme's, and `codes` are the categorical features'."""
        settings, table = study.pension, None
        death_age = settings.death_age or _PLAIN_DEATH_AGE
        women = women_among(codes, settings.women)
        name: str | None = settings.mortality
        if not (name or settings.death_age or study.lifetime.life_table):
            name = usual_table
        if name:
            return cls(_OLDEST, NationalTable(name), women, settings.longevity_gap)
        if study.lifetime.life_table:
            table = LifeTable(study, [_LAST], last_year, workplace, to_its_end=True)
            death_age = max(death_age, table.last_age + 1)
        elif settings.longevity_gap:
            raise InputError("[pension] longevity_gap needs a life table. Set [pension] mortality.")
        return cls(death_age, table, women, settings.longevity_gap)

    def _sexes(self, lives: Lives) -> Ints:
        if not self.women:
            return np.full(len(lives.persons), _UNKNOWN)
        codes = lives.persons[column(self.women[0])].to_numpy()
        return np.select([codes == self.women[1], codes == "unknown"], [_WOMAN, _UNKNOWN], _MAN)

    def _peers(self, lives: Lives) -> Iterable[tuple[tuple[int, int], Ints]]:
        persons = pd.DataFrame({"born": lives.born, "sex": self._sexes(lives)})
        return persons.groupby(["born", "sex"]).indices.items()

    @staticmethod
    def _earned(lives: Lives) -> Floats:
        """Not at the study's discount rate, which should not change who dies."""
        return present_value(np.nan_to_num(lives.simulated), 0.02)

    def ranked_among(self, everyone: Iterable[Lives]) -> Self:
        """With the deciles of lifetime earnings that a longevity gap needs."""
        if not self.longevity_gap:
            return self
        shapes: dict[tuple[int, int], Distribution] = {}
        for lives in everyone:
            earned = np.where(lives.last_age >= _LAST, self._earned(lives), np.nan)
            for peers, who in self._peers(lives):
                shapes.setdefault(peers, Distribution()).add(earned[who], lives.weights[who, None])
        levels = np.arange(1, 10) / 10
        edges = {peers: np.array(list(map(shapes[peers].quantile, levels))) for peers in shapes}
        return replace(self, decile_edges=edges)

    def _risks(self, lives: Lives) -> Floats:
        """[persons, ages from 64]."""
        risks = np.zeros((len(lives.persons), self.death_age - _LAST))
        if isinstance(self.table, NationalTable):
            cohorts, cohort = np.unique(lives.born, return_inverse=True)
            by_sex = self.table.risks(cohorts[:, None] + np.arange(_LAST, _OLDEST))
            return by_sex[self._sexes(lives), cohort]
        if self.table:
            known = self.table.risks_of(lives.persons)
            risks[:, : known.shape[1]] = known
        return risks

    def _risks_by_life(self, lives: Lives) -> Floats:
        """[persons, paths or 1, ages from 64]."""
        risks = self._risks(lives)
        if self.added_years:
            distinct, row = np.unique(risks, axis=0, return_inverse=True)
            lower = _with_added_years(distinct, np.array(self.added_years[:1]))[row.ravel(), 0]
            years = lives.born[:, None] + np.arange(_LAST, self.death_age)
            risks = np.where(years >= self.added_years[1], lower, risks)
        if self.decile_edges is None:
            return risks[:, None]
        earned, deciles = self._earned(lives), np.zeros(lives.last_age.shape, int)
        for peers, who in self._peers(lives):
            deciles[who] = (earned[who, :, None] > self.decile_edges[peers]).sum(axis=2)
        distinct, row = np.unique(risks, axis=0, return_inverse=True)
        gaps = self.longevity_gap * np.linspace(-0.5, 0.5, 10)
        return _with_added_years(distinct, gaps)[row.reshape(-1, 1), deciles]

    def survival(self, lives: Lives, first_age: int) -> Floats:
        """[persons, paths, ages from the first to `death_age`]: the chance of reaching each."""
        ages, surviving = np.arange(first_age, self.death_age + 1), 1 - self._risks_by_life(lives)
        later = np.insert(surviving, 0, 1, axis=2).cumprod(axis=2)
        is_alive = ages.clip(max=_LAST) <= lives.last_age[..., None]
        return is_alive * later[..., (ages - _LAST).clip(min=0)]
