"""Tables with a column for each year, in one unit, as a budget prints them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from saga_core.policy.rule import EMPLOYER, NET, PERSON
from saga_core.report import wording
from saga_core.support.contracts import in_words

_UNITS = ((1e9, "billions"), (1e6, "millions"), (1e3, "thousands"))
_MOST_COLUMNS = 16
_INDENT = "\N{EM SPACE}"


@dataclass(frozen=True)
class Spread:
    unit: str  # as in "millions"
    header: list[str]
    rows: list[list[str]]
    labels: int

    def parts(self) -> list["Spread"]:
        """Each is narrow enough for a page, and repeats the labels."""
        figures = np.arange(self.labels, len(self.header))
        count = -(-len(figures) // (_MOST_COLUMNS - self.labels))

        def of(columns: list[int]) -> "Spread":
            header, *rows = ([row[n] for n in columns] for row in (self.header, *self.rows))
            return Spread(self.unit, header, rows, self.labels)

        return [of([*range(self.labels), *some]) for some in np.array_split(figures, count)]

    def __str__(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        aligns = ["<"] * self.labels + [">"] * len(widths)
        return "\n".join(
            "  ".join(map("{:{}{}}".format, line, aligns, widths)).rstrip() for line in lines
        )


def spread(table: pd.DataFrame) -> Spread:
    """Its columns of text come first. A reform's title stands only on its first line."""
    figures = table.select_dtypes("number")
    labels = table.drop(columns=figures.columns).astype(str)
    years = [name for name in figures if not isinstance(name, str)]
    size = figures[years or figures.columns].abs().max(axis=None)
    scale, unit = next(((s, name) for s, name in _UNITS if size >= 10 * s), (1, "units"))
    decimals = 0 if size >= 1000 * scale or scale == 1 else 1
    scaled = (figures / scale).round(decimals) + 0.0
    cells = scaled.map(lambda x: wording.number(x) if np.isnan(x) else f"{x:,.{decimals}f}")
    repeats = (labels == labels.shift()).cummin(axis=1)
    rows = pd.concat([labels.mask(repeats, ""), cells], axis=1)
    return Spread(unit, [*map(str, rows)], rows.to_numpy().tolist(), labels.shape[1])


def by_flow(rows: pd.DataFrame, figure: str, years: list[int]) -> pd.DataFrame:
    """Parts stand under their whole. A flow that is zero in all those years is left out."""
    rows = rows[rows.year.isin(years)]
    table = rows.pivot(index="flow", columns="year", values=figure)
    wholes, lines = rows.drop_duplicates("flow").set_index("flow").part_of, {}
    for whole in wholes.index[wholes == ""]:
        lines[whole] = in_words(whole)
        lead = "included above: " if whole == NET else ""
        for part in wholes.index[wholes == whole]:
            lines[part] = _INDENT + lead + in_words(part).lower()
    table = table.loc[[name for name in lines if name == NET or table.loc[name].ne(0).any()]]
    return table.rename(index=lines).rename_axis(index="Flow", columns=None).reset_index()


def by_receiver(rows: pd.DataFrame, figure: str, years: list[int]) -> pd.DataFrame:
    """What each part of the public sector gets less what it pays. These add up to `net`."""
    rows = rows[rows.year.isin(years) & (rows.flow != NET) & (rows.part_of != NET)]
    rows = rows[~rows.flow.isin(rows.part_of)]
    party = rows.receiver.where(rows.payer.isin([PERSON, EMPLOYER]), rows.payer).map(in_words)
    sums = rows[figure].groupby([party.rename("Receiver"), rows.year]).sum(skipna=False)
    return sums.unstack().rename_axis(columns=None).reset_index()
