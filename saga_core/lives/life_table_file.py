"""A life table, also as the Human Mortality Database, SSA or Statistics Sweden publish it."""

import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from saga_core.register.cells import read_whole
from saga_core.register.source import Source, side_file
from saga_core.study.fields import YEAR_PATTERN, Field
from saga_core.study.settings import Study
from saga_core.support.errors import InputError, refuse

SEX_NAMES = ("sex", "gender", "kön", "kon")
WOMEN = ("woman", "women", "female", "females", "f", "kvinna", "kvinnor", "k", "2")
MEN = ("man", "men", "male", "males", "m", "män", "1")
_A_SEX = re.compile(r"(?i)(?<![a-zåäö])(women|females?|kvinnor|men|males?|män)(?![a-zåäö])")
_RISK = r".*(dödsrisk|death.(risk|probab)|probabilit\w+ of (dying|death)|(\b|_)q\(?x(\b|_)).*"
_UNITS = {
    r"100.?000": 1e-5,
    r"promille|per.mill?e|‰|1.?000|thousand": 1e-3,
    r"%|p[er]+o?.?cent": 1e-2,
}
_AGE = r"(?i)^(\d{1,3})(?:\.0+)?\s*\+?\s*(?:\+|år|years?|yrs?|w|and (?:over|older)|or more|\s)*$"


@dataclass(frozen=True)
class LifeTableFile:
    rows: pd.DataFrame  # age, death_risk, and perhaps `sex` and the features' columns group_NAME
    year: int | None  # which of the file's years they are of
    column: str
    only_of: str | None  # the one sex that its title or its column names


def _nearest(years: pd.Series, year: int) -> int:
    return int(min(years.dropna(), key=lambda each: (abs(each - year), each)))


def _risk_columns(source: Source, year: int) -> list[str]:
    """Of one year. There are two if each sex has its own."""
    names = pd.Series([source.header[place] for place in source.slices[None]["death_risk"]])
    years = names.str.extract(YEAR_PATTERN)[0].astype(float)
    if years.notna().all():
        names = names[years == _nearest(years, year)]
    if len(names) > 1 and not all(map(_A_SEX.search, names)):
        raise InputError(f"{source.label}: {len(names)} columns hold risks of death. Keep one.")
    return names.tolist()


def _read_column(source: Source, name: str, has_sexes: bool, workplace: Path) -> pd.DataFrame:
    one = Source(source.table, {**source.fields, "death_risk": Field((name,))}, source.data)
    rows = read_whole(one, workplace)[[each for each in one.fields if one.name_of(each)]]
    unit = next((unit for words, unit in _UNITS.items() if re.search(words, name.lower())), 1)
    texts = {n: rows[n].astype(str).str.normalize("NFKC") for n in ("age", "sex") if n in rows}
    rows = rows.assign(**texts, death_risk=rows.death_risk * unit).dropna(how="all")
    return rows.assign(sex=_A_SEX.findall(name)[0]) if has_sexes else rows


def _require_sound(source: Source, rows: pd.DataFrame) -> None:
    key = [column for column in rows if column != "death_risk"]
    names = " and ".join(key)
    checks = {
        "has no single year of age, such as 20, 110+ or 20 år": rows.age.isna(),
        f"repeats its {names}. A group needs a column that is named as its feature": (
            rows.duplicated(key) & rows.age.notna()
        ),
        f"lacks one of {', '.join(rows)}": rows.drop(columns="age").isna().any(axis=1),
        "has death_risk below 0": rows.death_risk < 0,
        "has death_risk above 1: give a share, or write per mille in its name": rows.death_risk > 1,
    }
    refuse([f"{source.place(at.idxmax())} {cause}." for cause, at in checks.items() if at.any()])


def read_life_table(study: Study, year: int, workplace: Path) -> LifeTableFile:
    """Of a file with several years, the one that is nearest to `year`."""
    features = study.features.categorical
    fields = {
        "age": Field(("age", "ålder", "alder", "x", "exact_age"), "id", required=True),
        "death_risk": Field(("death_risk", "qx", "q", "q(x)"), required=True, pattern=_RISK),
        "year": Field(("year", "år"), "id"),
        "sex": Field(tuple(n for n in SEX_NAMES if n not in map(str.lower, features)), "id"),
    } | {f"group_{name}": Field((name,), "id") for name in features}
    source = side_file(study, str(study.lifetime.life_table), fields)
    layout = " With a column for each sex, name them qx_men and qx_women."
    refuse([source.lacks(name) + layout * (name == "death_risk") for name in source.lacking])
    names = _risk_columns(source, year)
    rows = pd.concat(_read_column(source, name, len(names) > 1, workplace) for name in names)
    chosen = next(map(int, re.findall(YEAR_PATTERN, names[0])), None)
    if "year" in rows:
        years = rows.pop("year").astype(str).str.extract(YEAR_PATTERN)[0].astype(float)
        if years.notna().any():
            rows = rows[(years == (chosen := _nearest(years, year))).to_numpy()]
    rows = rows.assign(age=rows.age.str.extract(_AGE)[0].astype(float).to_numpy())
    if "sex" in rows and (is_a_sex := rows.sex.str.lower().isin(WOMEN + MEN)).any():
        rows = rows[is_a_sex.to_numpy()]  # without a total of both
    _require_sound(source, rows)
    named = {word.lower() for word in _A_SEX.findall(" ".join([source.table.preamble, *names]))}
    is_for_all = len(named) != 1 or any(column not in ("age", "death_risk") for column in rows)
    return LifeTableFile(rows, chosen, " and ".join(names), None if is_for_all else named.pop())
