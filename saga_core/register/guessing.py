"""Which column of an unknown table holds the id, the year, the birth year and the earnings."""

import re
from collections.abc import Mapping

import pandas as pd

from saga_core.study import lisa
from saga_core.study.fields import Field, Kind


def _named(names: str, kind: Kind = "number") -> Field:
    return Field(tuple(names.split()), kind)


_IDS = ("person_id", "personid", "pid", "idcode", "id", "nr", "person", "caseid", "respondent_id")
USUAL_NAMES = {
    "person_id": Field((*_IDS, *lisa.FIELDS["person_id"].names), "id", prefixed=True),
    "year": _named("year yr ar år syear jahr", "year"),
    "birth_year": _named(
        "birth_year birthyear birth_yr birthyr byear year_of_birth yob birth_date birthdate dob "
        "born cohort gebjahr fodelsear födelseår",
        "year",
    ),
    "age": _named("age alder ålder"),
    "earnings": _named(
        "earnings earn labor_income labour_income wages wage income inc salary "
        "inkomst lön lon LoneInk"
    ),
    "weight": _named("weight wgt survey_weight"),
    "employer": _named("employer employer_id firm firm_id", "id"),
}
_LIKE_AN_ID = re.compile(r"(?i)(\b|_)id|id(\b|_|p$)|lopnr|pnr|pers|serial|key|nr$")
_LIKE_PAY = re.compile(r"(?i)earn|wage|wg$|salar|lön|lohn|lab.?(inc|gro|or|our)|pay|verdienst")
_LIKE_INCOME = re.compile(r"(?i)inc|ink")
_LIKE_A_RATE = re.compile(r"(?i)hour|hrl|(\b|_)h_?wage|week|fam|(\b|_)hh|household|spouse")
_LIKE_A_LOG = re.compile(r"(?i)^(ln|log|l(?=wage|earn|inc|sal))|(\b|_)(ln|log)(\b|_|\()")
_NEARLY_ALL = 0.95


def _as_numbers(cells: pd.Series) -> pd.Series | None:
    plain = cells.str.replace(r"\s", "", regex=True).str.replace(",", ".")
    numbers = pd.to_numeric(plain, errors="coerce")
    return numbers if numbers.count() >= max(_NEARLY_ALL * cells.count(), 1) else None


class Guesser:
    """`cells` are a table's first rows as text. `roles` holds the columns that are known."""

    def __init__(
        self, cells: pd.DataFrame, descriptions: Mapping[str, str], roles: Mapping[str, str]
    ) -> None:
        self.cells, self.roles = cells, dict(roles)
        self.words = {name: f"{name} {descriptions.get(name, '')}".strip() for name in cells}
        parsed = {name: _as_numbers(cells[name]) for name in cells}
        self.numbers = {
            name: values.dropna() for name, values in parsed.items() if values is not None
        }

    def _free(self) -> dict[str, pd.Series]:
        return {n: values for n, values in self.numbers.items() if n not in self.roles.values()}

    def _whole(self, least: int, most: int) -> dict[str, pd.Series]:
        return {
            name: values
            for name, values in self._free().items()
            if (values.between(least, most) & (values % 1 == 0)).mean() >= _NEARLY_ALL
        }

    def _spread_within_persons(self, values: pd.Series) -> pd.Series:
        persons = values.groupby(self.cells[self.roles["person_id"]])
        return (persons.max() - persons.min())[persons.count() > 1]

    def year(self) -> str | None:
        years = {
            name: values for name, values in self._whole(1900, 2100).items() if values.nunique() > 1
        }
        return max(years, key=lambda name: years[name].mean(), default=None)

    def person_id(self) -> str | None:
        """With the year, it tells the rows apart. So do earnings, but an id has fewer values."""
        year = [self.roles["year"]] if self.roles.get("year") in self.cells else []
        merits = {}
        for position, name in enumerate(self.cells):
            cells, looks_right = self.cells[name], bool(_LIKE_AN_ID.search(self.words[name]))
            has_fractions = name in self.numbers and (self.numbers[name] % 1 != 0).any()
            if name in self.roles.values() or has_fractions or cells.notna().mean() < _NEARLY_ALL:
                continue
            apart = 1 - self.cells.duplicated([name, *year]).mean()
            if apart >= (0.5 if looks_right else _NEARLY_ALL):
                merits[name] = (apart == 1, looks_right, -cells.nunique(), -position)
        return max(merits, key=lambda name: merits[name], default=None)

    def birth_year(self) -> str | None:
        for name, birth_years in (
            self._whole(1880, 2100).items() if "person_id" in self.roles else ()
        ):
            spread = self._spread_within_persons(birth_years)
            is_old = spread.empty and birth_years.median() < pd.Timestamp.now().year - 15
            if is_old or (spread == 0).mean() >= _NEARLY_ALL:
                return name
        return None

    def age(self) -> str | None:
        """It rises with the year. So does experience, which starts lower."""
        years = self.numbers.get(self.roles.get("year", ""))
        if years is None or "person_id" not in self.roles:
            return None
        for name, ages in self._whole(14, 110).items():
            if (self._spread_within_persons(years - ages) <= 1).mean() >= _NEARLY_ALL:
                return name
        return None

    def is_logarithm(self, name: str) -> bool:
        values = self.numbers.get(name)
        return bool(
            values is not None and values.max() < 25 and _LIKE_A_LOG.search(self.words[name])
        )

    def earnings(self) -> str | None:
        """By a telling name, or else the largest amounts that are no id and no weight."""
        merits = {}
        for name, values in self._free().items():
            words, typical = self.words[name], values[values > 0].median()
            by_name = 2 if _LIKE_PAY.search(words) else bool(_LIKE_INCOME.search(words))
            is_other = _LIKE_AN_ID.search(name) or re.search(r"(?i)weight|wgt|wt$|date", words)
            if (values.nunique() > 2 and by_name) or (
                values.nunique() > 12 and typical > 2_200 and not is_other
            ):
                merits[name] = (by_name - 1.5 * bool(_LIKE_A_RATE.search(words)), typical)
        return max(merits, key=lambda name: merits[name], default=None)

    def find(self, needs_year: bool) -> list[str]:
        """Fill in `roles`, and return those that were guessed."""
        known = set(self.roles)
        others = ["person_id", "birth_year", "age", "earnings"]
        for role in ["year", *others] if needs_year else others:
            is_settled = role in ("birth_year", "age") and {"birth_year", "age"} & set(self.roles)
            if role not in self.roles and not is_settled and (name := getattr(self, role)()):
                self.roles[role] = name
        return [role for role in self.roles if role not in known]
