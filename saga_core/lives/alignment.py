"""Moving drawn years to outside projections of employment and of the employed's mean earnings."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saga_core.lives.lives import CEILINGS, Lives, stored_lives
from saga_core.register.side_files import read_side_file
from saga_core.sample.histories import AGES
from saga_core.study.fields import Field
from saga_core.study.settings import Study
from saga_core.support.arrays import Bools, Floats, Ints, last_known
from saga_core.support.errors import InputError
from saga_core.support.randomness import uniform
from saga_core.support.storage import read_polars, read_table, write_table

# In this file `mean_earnings` is the first, and in population_years.csv it is the second.
OF_EMPLOYED, PER_PERSON = "mean_earnings_of_employed", "mean_earnings_per_person"


def read_projections(study: Study, workplace: Path) -> pd.DataFrame:
    """By year: `employment`, and a mean of the employed or per person. NaN is no target."""
    name = str(study.lifetime.projections)
    fields = {
        "year": Field(("year", "år"), "year", required=True, is_a_period=True),
        "employment": Field(("employment",)),
        "mean_earnings": Field(("mean_earnings",)),
        OF_EMPLOYED: Field((OF_EMPLOYED,)),
        PER_PERSON: Field((PER_PERSON,)),
    }
    table = read_side_file(study, name, fields, ["employment"], workplace).set_index("year")
    if OF_EMPLOYED in table or PER_PERSON in table:  # as in a copy of population_years.csv
        table = table.drop(columns="mean_earnings", errors="ignore")
    table = table.rename(columns={OF_EMPLOYED: "mean_earnings"}).sort_index()
    table = table.reindex(columns=["employment", "mean_earnings", PER_PERSON])
    if table.isna().all(axis=None):
        raise InputError(
            f"{study.path(name)} has none of employment, {OF_EMPLOYED} and {PER_PERSON}."
        )
    return table


def _drawn(lives: Lives) -> Bools:
    return lives.present & (lives.persons.origin_age.to_numpy()[:, None, None] < AGES)


def _persons(lives: Lives) -> pd.Series:
    """The real persons with a drawn life in each year. A newcomer counts as the donor."""
    person, age = np.nonzero(_drawn(lives).any(axis=1))
    return pd.Series(lives.keys[person]).groupby(lives.years[person, age]).nunique()


def _yearly(shards: Iterable[Lives]) -> pd.DataFrame:
    parts = []
    for lives in shards:
        drawn, weights = _drawn(lives), lives.weights[:, None]
        amounts = {
            "lives": drawn,
            "employed": drawn & (lives.simulated > 0),
            "earned": np.where(drawn, lives.simulated, 0),
        }
        sums = {name: (values.sum(axis=1) * weights).ravel() for name, values in amounts.items()}
        parts.append(
            pd.DataFrame(sums).groupby(lives.years.ravel()).sum().assign(persons=_persons(lives))
        )
    sums = pd.concat(parts).groupby(level=0).sum().query("lives > 0")
    return pd.DataFrame(
        {
            "persons": sums.persons.astype(int),
            "employment": sums.employed / sums.lives,
            "mean_earnings": sums.earned / sums.employed,
        }
    )


def aligned(lives: Lives, fit: pd.DataFrame, seed: int) -> Lives:
    """One lot a life decides who is moved, so those moved out of work stay out for a spell."""

    def by_year(column: str, neutral: float) -> Any:
        return (
            fit[column]
            .reindex(lives.years.ravel())
            .fillna(neutral)
            .to_numpy()
            .reshape(-1, 1, len(AGES))
        )

    earnings, keys = lives.simulated, lives.persons.person_key.to_numpy()
    lots = uniform(seed, "alignment", keys[:, None], np.arange(earnings.shape[1]))[..., None]
    flat = earnings.reshape(-1, len(AGES))
    latest = np.take_along_axis(flat, last_known(flat > 0), axis=1).reshape(earnings.shape)
    on_entry = np.where(latest > 0, latest, by_year("mean_earnings", 0))
    moved = np.where(
        earnings > 0,
        earnings * (lots >= by_year("exit_share", 0)),
        on_entry * (lots < by_year("entry_share", 0)),
    )
    return replace(lives, simulated=np.where(_drawn(lives), moved * by_year("scale", 1), earnings))


def _every_year(adjustments: pd.Series, neutral: float, start: int) -> pd.Series:
    """From `neutral` in the year `start`, straight between the projected years, and then held."""
    if (known := adjustments.dropna()).empty:
        return pd.Series(neutral, adjustments.index)
    years = [min(start, known.index[0] - 1), *known.index]
    return pd.Series(np.interp(adjustments.index, years, [neutral, *known]), adjustments.index)


def align(
    source: Path, targets: pd.DataFrame, years: range, seed: int, folder: Path
) -> dict[str, Any]:
    """Fit the alignment of the lives in `source`, and write it with the aligned lives.

    `years` are those after the data that the lives cover. Later projections are not used.
    """
    targets = targets[targets.index < years.stop].add_prefix("target_")
    fit, start = _yearly(stored_lives(source)).join(targets), years.start - 1
    if fit[targets.columns].isna().all(axis=None):
        raise InputError("[lifetime] projections has no year in which a life is simulated.")
    gap = fit.target_employment - fit.employment
    share_moved = _every_year(gap / fit.employment.where(gap < 0, 1 - fit.employment), 0, start)
    fit["exit_share"], fit["entry_share"] = (-share_moved).clip(lower=0), share_moved.clip(lower=0)
    moved = _yearly(aligned(lives, fit.assign(scale=1.0), seed) for lives in stored_lives(source))
    per_person = fit.pop(f"target_{PER_PERSON}")
    fit["target_mean_earnings"] = fit.target_mean_earnings.fillna(per_person / moved.employment)
    fit["scale"] = _every_year(fit.target_mean_earnings / moved.mean_earnings, 1, start)
    for number, lives in enumerate(stored_lives(source, with_features=True)):
        aligned(lives, fit, seed).save(folder, number)
    ceilings = read_table(source / CEILINGS)
    scales = fit.scale.reindex(ceilings.year, fill_value=1.0).to_numpy()
    write_table(folder / CEILINGS, ceilings.assign(ceiling=ceilings.ceiling * scales))
    fit = fit.join(_yearly(stored_lives(folder)).drop(columns="persons").add_prefix("aligned_"))
    fit = fit.loc[min(years.start, targets.index.min()) : years.stop - 1]
    write_table(folder / "alignment.parquet", fit.rename_axis("year").reset_index())
    return {"years": len(fit), "largest_scale": fit.scale.max(), "smallest_scale": fit.scale.min()}


def alignment_scales(lives: Path, years: Ints) -> Floats | float:
    """What the earnings in that folder were multiplied by."""
    if not (file := lives / "alignment.parquet").exists():
        return 1.0
    scales = read_polars(file)
    return np.interp(years, scales["year"], scales["scale"], left=1)
