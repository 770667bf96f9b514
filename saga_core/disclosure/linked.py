"""Tables that split or add up the same years, so that one could give away what another hides."""

import polars as pl

from saga_core.disclosure.gate import protect
from saga_core.disclosure.tables import HIDDEN_ELSEWHERE, KNOWN_ELSEWHERE, Table
from saga_core.policy.rule import NET
from saga_core.policy.tax.rule import TAX
from saga_core.study.operations import Export


def with_years_hidden_in(years: Table, table: Table, rules: Export) -> Table:
    """A hidden year's parts are hidden too, and so is a sum of hidden and shown years."""
    if not (len(years.rows) and len(table.rows)):
        return table
    labels = [key for key in years.keys if key in ("scenario", "model", "reform")]
    verdicts = pl.Series(HIDDEN_ELSEWHERE, protect(years, rules).rows.suppressed.to_numpy())
    found = years.rows.select(*labels, verdicts, hidden_year="year")
    if "year" in table.keys:
        first, last = pl.col("year"), pl.col("year")
    else:
        first, last = pl.col("first_year"), pl.col("last_year")
    rows = table.rows.with_row_index("row")
    pairs = rows.join(found, labels).filter(pl.col("hidden_year").is_between(first, last))
    is_hidden = pl.col(HIDDEN_ELSEWHERE)
    reveals = is_hidden.any() & ((pl.len() == 1) | ~is_hidden.all())
    revealing = pairs.group_by("row").agg(reveals).filter(is_hidden)["row"]
    return table.with_columns(**{HIDDEN_ELSEWHERE: rows["row"].is_in(revealing.to_list())})


def by_flow(table: Table) -> Table:
    """A total, or a flow that is only shown beside it, is no cover for a hidden flow."""
    is_known = pl.col("flow").is_in([NET, TAX]) | (pl.col("part_of") == NET)
    return table.with_columns(**{KNOWN_ELSEWHERE: is_known})
