"""Telling 2001-05 as five years from 2001-05 as a month, by the rest of its column."""

from collections.abc import Mapping
from itertools import pairwise


def first_row_of_a_span(first_rows: Mapping[str, int]) -> int | None:
    """`first_rows` has the column's distinct texts, in order. Months stand among other months."""
    spans = {
        (int(text[:4]), int(text[:2] + text[5:])): row
        for text, row in first_rows.items()
        if len(text) > 4 and int(text[5:]) > int(text[2:4]) + 1
    }
    has_plain_years = any(len(text) == 4 for text in first_rows)
    follow_on = len(spans) > 1 and all(b[0] == a[1] + 1 for a, b in pairwise(spans))
    return min(spans.values()) if spans and (has_plain_years or follow_on) else None
