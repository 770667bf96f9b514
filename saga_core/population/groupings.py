"""The rows of a table over whole lives: all, cohorts, deciles within a birth year, and groups."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from saga_core.lives.lives import Lives, present_value
from saga_core.population.cohorts import Cohorts
from saga_core.population.evidence import Evidence
from saga_core.population.histograms import Histograms
from saga_core.sample.groups import column
from saga_core.support.arrays import Bools, Floats, Ints

DECILE = "decile_within_cohort"


class Groupings:
    """Deciles and groups are of those in the register. `groups` gives each feature's codes."""

    def __init__(
        self, cohorts: Cohorts, everyone: Iterable[Lives], rate: float, groups: dict[str, list[str]]
    ) -> None:
        self.cohorts, self.groups = cohorts, groups
        self.edges = self._decile_edges(everyone, rate)
        self.cells = [("all", "all"), *(("cohort", label) for label in cohorts.labels[1:])]
        self.cells += [(DECILE, str(number)) for number in range(1, 11)]
        self.cells += [(name, code) for name, codes in groups.items() for code in codes]
        self.evidence = Evidence(len(self.cells))

    def _birth_year_rows(self, lives: Lives) -> Ints:
        years = self.cohorts.birth_years
        return (lives.persons.birth_year.to_numpy() - years.start).clip(0, len(years) - 1)

    def _decile_edges(self, everyone: Iterable[Lives], rate: float) -> Floats:
        """[birth years, 9], from the first birth year on."""
        size = len(self.cohorts.birth_years)
        histograms = Histograms(size)
        for lives in everyone:
            born = self._birth_year_rows(lives)
            totals = present_value(np.nan_to_num(lives.simulated), rate)
            totals[~self.cohorts.of(lives)[1][..., 0]] = np.nan
            histograms.add(born[:, None], totals, lives.weights[:, None], np.zeros(1))
        shapes = map(histograms.distribution, range(size))
        return np.array([[own.quantile(step / 10) for step in range(1, 10)] for own in shapes])

    def enter(self, lives: Lives, earned: Floats, *amounts: Floats) -> tuple[Ints, Bools]:
        """[persons, paths, groupings] each life's cells, and whether it counts in them.

        `earned` is the present value of each life's earnings. It and `amounts` are noted for the
        disclosure rules.
        """
        cells, counted = self.cohorts.of(lives)
        decile = (earned[..., None] > self.edges[self._birth_year_rows(lives), None]).sum(axis=2)
        more = [self.cells.index((DECILE, "1")) + decile]
        for name, codes in self.groups.items():
            own = pd.Index(codes).get_indexer(lives.persons[column(name)])
            more.append(self.cells.index((name, codes[0])) + own[:, None])
        cells = np.stack(np.broadcast_arrays(cells[..., 0], cells[..., 1], *more), axis=2)
        counted, keys = counted[..., [0, 1, *[0] * len(more)]], lives.persons.donor_key.to_numpy()
        for number, amount in enumerate((earned, *amounts)):
            self.evidence.add(str(number), keys, cells, amount[..., None] * counted, lives.weights)
        # A person's paths fall in several deciles. The first one counts, so that persons add up.
        self.evidence.count(keys, cells[:, :1], np.asarray(counted.any(axis=1, keepdims=True)))
        return cells, counted

    def table(self, figures: dict[str, Floats]) -> pd.DataFrame:
        rows = pd.DataFrame(self.cells, columns=["grouping", "group"])
        rows = rows.join(self.evidence.columns(*self.evidence.names)).assign(**figures)
        return rows[rows.persons > 0]
