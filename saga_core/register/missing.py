"""What stands for a missing value: an empty cell, or a code that says the value is unknown.

Only an empty cell may mean a year without earnings.
"""

import re
from collections.abc import Mapping
from contextlib import suppress

# How programs write an empty cell.
EMPTY_WORDS = ["", ".", "..", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "<NA>"]
# A spreadsheet's errors in any language, Stata's and SAS's special missing values, and the words of
# a Social Security statement.
UNKNOWN = r"#(N/A|NV|N/D|N/B|I/T|[^\sa-z]{2,12}[!?])|Err:\d{3}|\.[A-Za-z_]|(?i:not yet recorded)"
EVERY_COLUMN = "*"

_SAYS_UNKNOWN = re.compile(
    r"(?i)\b(missing|refus|don.?t know|dk\b|unknown|n/?a\b|n\.?i\.?u\b|not in universe|inappl"
    r"|not (appl|avail|known|stated|asked|ascertained|reported)|does not apply|(in)?valid skip"
    r"|no (answer|response)|non.?(interview|response)|saknas|vet ej|okänd|bortfall|keine angabe"
    r"|trifft nicht zu)"
)


def labelled_as_unknown(labels: Mapping[float, str]) -> dict[float, str]:
    """A label on 0, as in "no earnings or not in universe", leaves it a zero."""
    return {code: label for code, label in labels.items() if code and _SAYS_UNKNOWN.search(label)}


def as_texts(codes: list[str | float]) -> list[str]:
    return [str(code).strip().removesuffix(".0") for code in codes]


def as_numbers(codes: list[str | float]) -> list[float]:
    numbers = []
    for code in codes:
        with suppress(ValueError):
            numbers.append(float(code))
    return numbers
