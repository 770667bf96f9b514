"""CSV files in which text stays text when a spreadsheet opens them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from saga_core.support.storage import replacing_file

_FORMULA = r"^(?![-+]?\d+(?:\.\d+)?$)(?=\s*[=+\-@]|[\t\r])"


def without_formulas(table: pd.DataFrame) -> pd.DataFrame:
    """Text that a spreadsheet would run gets a leading apostrophe."""
    texts = table.select_dtypes("str").columns
    return table.assign(**{c: table[c].str.replace(_FORMULA, "'", regex=True) for c in texts})


@contextmanager
def appending_csv(path: Path, digits: int = 17) -> Iterator[Callable[[pd.DataFrame], None]]:
    with replacing_file(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        shortest = None if digits >= 17 else f"%.{digits}g"

        def append(table: pd.DataFrame) -> None:
            without_formulas(table).to_csv(
                file,
                index=False,
                header=not file.tell(),
                float_format=shortest,
                lineterminator="\n",
            )

        yield append
