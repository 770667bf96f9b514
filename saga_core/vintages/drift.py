"""How far the population has moved from one year to another."""

import numpy as np
import pandas as pd

from saga_core.sample.histories import Codebook, Histories
from saga_core.support.arrays import Floats, Ints


def stability_index(before: Ints, after: Ints) -> float:
    """The population stability index of two samples of bins. Above 0.25 is a large shift."""
    bins = max(before.max(initial=0), after.max(initial=0)) + 1
    old, new = (np.bincount(sample, minlength=bins) + 0.5 for sample in (before, after))
    old, new = old / old.sum(), new / new.sum()
    return float(((new - old) * np.log(new / old)).sum())


def _deciles(values: Floats, reference: Floats) -> Ints:
    """Bin 0 is for missing values."""
    known = reference[~np.isnan(reference)]
    edges = np.unique(np.quantile(known, np.arange(1, 10) / 10)) if len(known) else known
    return np.where(np.isnan(values), 0, 1 + np.searchsorted(edges, values))


def drift_table(histories: Histories, codebook: Codebook, before: int, after: int) -> pd.DataFrame:
    old, new = (histories.observed & (histories.years == year) for year in (before, after))
    amounts = {"earnings": histories.earnings}
    amounts |= dict(zip(codebook.continuous, np.moveaxis(histories.continuous, 2, 0), strict=True))
    bins = {name: _deciles(values, values[old]) for name, values in amounts.items()}
    bins |= dict(zip(codebook.categorical, np.moveaxis(histories.categorical, 2, 0), strict=True))
    persons = int(min(old.sum(), new.sum()))
    rows = [
        (name, persons, stability_index(binned[old], binned[new])) for name, binned in bins.items()
    ]
    return pd.DataFrame(rows, columns=["variable", "persons", "stability_index"])
