"""The user's life table, and ending lives by chance."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from saga_core.lives.life_table_file import MEN, SEX_NAMES, WOMEN, read_life_table
from saga_core.lives.lives import Lives
from saga_core.sample.histories import AGES
from saga_core.study.settings import Study
from saga_core.support.arrays import Floats, Ints
from saga_core.support.errors import InputError, hint
from saga_core.support.randomness import uniform

_CODES_OF_SEXES: dict[str, tuple[tuple[str, ...], ...]] = {  # of women, and of men
    **dict.fromkeys(SEX_NAMES, (WOMEN, MEN)),
    **dict.fromkeys(("female", "woman"), (("1", "true"), ("0", "false"))),
    **dict.fromkeys(("male", "man"), (("0", "false"), ("1", "true"))),
}


def _sex_of(feature: str, code: str, women: dict[str, str]) -> str | None:
    """`women` is [pension] women."""
    if feature in women and code != "unknown":
        return "woman" if code == women[feature] else "man"
    sexes = zip(("woman", "man"), _CODES_OF_SEXES.get(feature.lower(), ()), strict=False)
    return next((sex for sex, codes in sexes if code.lower() in codes), None)


def women_among(codes: dict[str, list[str]], given: dict[str, str]) -> tuple[str, str] | None:
    """The feature and the code that mark them: those that are given, or the usual ones."""
    for name, code in given.items():
        if code not in codes.get(name, ()):
            known = hint(code, codes[name]) if name in codes else hint(name, codes)
            raise InputError(f"[pension] women: the data have no {name} '{code}'. {known}")
        return name, code
    return next(((n, c) for n in codes for c in codes[n] if _sex_of(n, c, {}) == "woman"), None)


class LifeTable:
    """The chance of dying within a year at each age, for each code of some categorical features."""

    def __init__(
        self, study: Study, ages: list[int], year: int, workplace: Path, to_its_end: bool = False
    ) -> None:
        """`year` is the data's last."""
        self.name, self._women = (
            str(study.path(str(study.lifetime.life_table))),
            study.pension.women,
        )
        self.file = read_life_table(study, year, workplace)
        table = self.file.rows
        usual = (name for name in study.features.categorical if name.lower() in _CODES_OF_SEXES)
        self._sex = next(iter(self._women), None) or next(usual, None)
        if "sex" in table and self._sex and f"group_{self._sex}" not in table:
            table = table.rename(columns={"sex": f"group_{self._sex}"})
        self.averages_sexes = "sex" in table
        if to_its_end and len(table):
            ages = list(range(ages[0], max(ages[-1], int(table.age.max())) + 1))
        self.last_age = ages[-1]
        self.by = [column for column in table if column.startswith("group_")]
        by_age = table.assign(all="").pivot_table("death_risk", ["all", *self.by], "age")
        self.risks = by_age.reindex(columns=ages)
        if self.risks.empty or self.risks.isna().any(axis=None):
            raise InputError(
                f"{self.name} must give every age from {ages[0]} to {ages[-1]}, for every group."
            )

    def _in_its_words(self, codes: pd.Series) -> pd.Series:
        """The panel may write 1 and 2 where the table writes male and female."""
        words = self.risks.index.unique(codes.name)
        by_sex = {_sex_of("sex", word, {}): word for word in words if _sex_of("sex", word, {})}
        others = {
            code: by_sex.get(_sex_of(str(self._sex), code, self._women), code)
            for code in set(codes) - set(words)
        }
        return codes.replace(others)

    def risks_of(self, persons: pd.DataFrame) -> Floats:
        """[persons, ages]. A person whose code is unknown gets the mean of the groups."""
        groups = persons.assign(all="").reindex(columns=["all", *self.by], fill_value="unknown")
        if (sex := f"group_{self._sex}") in self.by:
            groups[sex] = self._in_its_words(groups[sex].astype(object))
        risks = groups.merge(self.risks.reset_index(), how="left")[self.risks.columns].to_numpy()
        if (np.isnan(risks[:, 0]) & (groups != "unknown").all(axis=1)).any():
            features = ", ".join(column.removeprefix("group_") for column in self.by)
            advice = ", or give the code of women in [pension] women" * (sex in self.by)
            raise InputError(
                f"{self.name} lacks a code of {features}. Spell them as the panel does{advice}."
            )
        return np.where(np.isnan(risks), self.risks.mean().to_numpy(), risks)


def ending_at(lives: Lives, last_age: Ints) -> Lives:
    """`last_age` broadcasts to [persons, paths]. A life that already ends earlier stays so."""
    mortal = replace(lives, last_age=np.minimum(lives.last_age, last_age))
    return replace(mortal, simulated=lives.simulated * mortal.alive)


def with_deaths(lives: Lives, risks: Floats, last_seen: Ints, seed: int) -> Lives:
    """Nobody dies before the age `last_seen`. A death at an age leaves that year's earnings.

    `risks` is [persons, paths or 1, ages].
    """
    survival = np.cumprod(1 - risks * (last_seen[:, None, None] <= AGES), axis=2)[..., :-1]
    paths = np.arange(lives.simulated.shape[1])
    lots = uniform(seed, "death", lives.persons.person_key.to_numpy()[:, None], paths)
    return ending_at(lives, AGES[0] + (lots[..., None] < survival).sum(axis=2))
