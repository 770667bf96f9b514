"""The paper's Appendix D: a panel of made-up persons, drawn from a fitted model."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from saga_core.disclosure.feature_paths import with_feature_paths
from saga_core.forecasters.base import PathForecaster
from saga_core.sample.groups import group_columns
from saga_core.sample.histories import Codebook, Histories
from saga_core.sample.scaling import Scaling
from saga_core.support.arrays import Floats, three_digits
from saga_core.support.randomness import uniform

_CHUNK = 2_000  # persons drawn at a time
_COHORT = 10_000  # a birth year and a first year are one code, since only some pairs occur


def _codes_at(levels: Floats, codes: Floats, fewest: int) -> Floats:
    """Codes that too few persons hold are left out."""
    seen, count = np.unique(codes, return_counts=True)
    common = codes[np.isin(codes, seen[count >= min(fewest, count.max())])]
    return np.quantile(common, levels, method="inverted_cdf")


def _amounts_at(levels: Floats, values: Floats, fewest: int) -> Floats:
    """Straight lines between the medians of groups of persons.

    Missing values rank lowest. Zeros at the bottom stay a heap, with nothing just above them.
    """
    known = np.sort(values[~np.isnan(values)])
    rest = known[known > 0] if len(known) and known[0] == 0 else known
    missing, below = (1 - len(part) / len(values) for part in (known, rest))
    amounts = np.zeros(len(levels)) if len(known) >= fewest else np.full(len(levels), np.nan)
    if len(rest) >= fewest:
        groups = np.array_split(rest, int(np.clip(len(rest) // (2 * fewest), 1, 50)))
        places = below + (1 - below) * (np.arange(len(groups)) + 0.5) / len(groups)
        amounts = np.interp(levels, places, [np.median(group) for group in groups])
    return np.where(levels < missing, np.nan, amounts * (levels >= below) + 0.0)


def first_years(real: Histories, count: int, fewest: int, seed: int) -> Histories:
    """Made-up first years: the training persons' marginals, joined by a normal copula."""
    codes = np.c_[real.birth_year * _COHORT + real.first_year, real.categorical[:, 0]].astype(float)
    amounts = np.c_[real.earnings[:, 0], real.continuous[:, 0]]
    ranks = stats.rankdata(np.nan_to_num(np.c_[codes, amounts], nan=-np.inf), axis=0)
    scores = stats.norm.ppf(ranks / (len(real) + 1))
    covariance = np.cov(scores.T) + 1e-6 * np.eye(scores.shape[1])
    keys = np.arange(count)
    normals = stats.norm.ppf(uniform(seed, "first year", keys[:, None], np.arange(len(covariance))))
    levels = stats.norm.cdf(
        normals @ np.linalg.cholesky(covariance).T / np.sqrt(np.diag(covariance))
    )
    of_codes, of_amounts = np.split(levels.T, [codes.shape[1]])
    drawn = np.array(
        [_codes_at(*pair, fewest) for pair in zip(of_codes, codes.T, strict=True)], int
    ).T
    sizes = np.array(
        [_amounts_at(*pair, fewest) for pair in zip(of_amounts, amounts.T, strict=True)]
    ).T
    return Histories(
        person_id=keys.astype(str).astype(object),
        person_key=keys.astype(np.uint64),
        birth_year=drawn[:, 0] // _COHORT,
        first_year=drawn[:, 0] % _COHORT,
        origin=np.zeros(count, int),
        weight=np.ones(count),
        employer_changes=np.full(count, np.nan),
        earnings=sizes[:, :1],
        continuous=sizes[:, None, 1:].astype(np.float32),
        categorical=drawn[:, None, 1:].astype(np.int16),
    )


def synthesize(
    forecaster: PathForecaster, real: Histories, count: int, fewest: int, seed: int
) -> Histories:
    """Lives from a made-up first year, over the years and ages that the real panel covers."""
    scaling, starts = forecaster.scaling, first_years(real, count, fewest, seed)
    lives = starts.resized(real.width)
    for start in range(0, count, _CHUNK):
        chunk = slice(start, start + _CHUNK)
        lives.earnings[chunk, 1:] = forecaster.draw(starts[chunk], real.width - 1, 1, seed)[:, 0]
    covered = np.isin(lives.years, scaling.years) & (lives.ages <= scaling.ages[-1])
    covered[:, 0] = True
    lives = replace(lives, earnings=np.where(covered, three_digits(lives.earnings), np.nan))
    return with_feature_paths(lives, real, scaling.codebook, fewest, seed)


def as_rows(lives: Histories, scaling: Scaling, groups: list[str]) -> pd.DataFrame:
    """A row for each observed year, with the groups of the person's first year."""
    person, position = np.nonzero(lives.observed)
    labels = group_columns(replace(lives, origin=0 * lives.origin), scaling, groups)
    columns: dict[str, object] = {
        "synthetic_id": person + 1,
        "year": lives.years[person, position],
        "birth_year": lives.birth_year[person],
    }
    columns |= {name: values[person] for name, values in labels.items()}
    return pd.DataFrame(columns | {"earnings": lives.earnings[person, position]})


def feature_columns(lives: Histories, codebook: Codebook) -> pd.DataFrame:
    """For the same rows."""
    columns: dict[str, object] = {}
    for name, values in zip(codebook.continuous, lives.continuous[lives.observed].T, strict=True):
        is_a_year = np.isin(values, np.arange(1800, 2300))
        sizes = three_digits(abs(values.astype(float)))
        columns[name] = np.where(is_a_year, values, np.copysign(sizes, values))
    for (name, labels), codes in zip(
        codebook.codes.items(), lives.categorical[lives.observed].T, strict=True
    ):
        columns[name] = pd.array([None, *labels], dtype="str").take(codes)
    return pd.DataFrame(columns)
