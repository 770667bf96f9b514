"""The data frames in R's .rds and .RData files. A file is read whole, and none of its code runs."""

import warnings
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from saga_core.register.formats.base import Delivered, DeliveredFile, Scan, staged
from saga_core.register.formats.content import Content
from saga_core.support.encodings import Encoding
from saga_core.support.errors import InputError

SUFFIXES = (".rds", ".rdata", ".rda")


@dataclass(frozen=True)
class _Columns:
    by_name: Mapping[str, Any]


@dataclass(frozen=True)
class _Labelled:
    """A column that haven has read from Stata or SPSS."""

    values: Any
    labels: Mapping[float, str] = field(default_factory=dict)


def _labelled(values: Any, attributes: Mapping[str, Any]) -> _Labelled:
    named: Any = attributes.get("labels")
    if not hasattr(named, "dims"):
        return _Labelled(values)
    return _Labelled(
        values, dict(zip(named.values.tolist(), named[named.dims[0]].values.tolist(), strict=True))
    )


def _long_integers(values: Any, _: object) -> Any:
    """bit64 keeps them in the bits of doubles."""
    integers = np.asarray(values, float).view(np.int64)
    return np.ma.masked_equal(integers, np.iinfo(np.int64).min)


def _moments(seconds: Any, attributes: Mapping[str, Any]) -> Any:
    moments = pd.to_datetime(np.ma.filled(seconds * 1.0, np.nan), unit="s", utc=True)
    return moments.tz_convert(str(attributes.get("tzone", [""])[0]) or "UTC")


def _factor(numbers: Any, attributes: Mapping[str, Any]) -> Any:
    return pd.Categorical.from_codes(np.ma.filled(numbers, 0) - 1, list(attributes["levels"]))


_CLASSES = {
    "factor": _factor,
    "ordered": _factor,
    "data.frame": lambda columns, _: _Columns(columns),
    "Date": lambda days, _: pd.to_datetime(np.ma.filled(days * 1.0, np.nan), unit="D").date,
    "POSIXct": _moments,
    "integer64": _long_integers,
    "haven_labelled": _labelled,
}


class DataFrame(DeliveredFile):
    def __init__(self, content: Content, name: str | None, columns: _Columns) -> None:
        super().__init__(content, name, "data frame")
        self.header = [str(name).strip() for name in columns.by_name]
        self.columns = [
            column if isinstance(column, _Labelled) else _Labelled(column)
            for column in columns.by_name.values()
        ]

    def value_labels(self, position: int) -> Mapping[float, str]:
        labels = self.columns[position].labels
        return {code: label for code, label in labels.items() if not isinstance(code, str)}

    def _array(self, position: int) -> pa.Array:
        try:
            values = self.columns[position].values
            return pa.array(values if np.ma.isMA(values) else pd.Series(values))
        except (pa.ArrowException, ValueError, TypeError):
            raise InputError(
                f"{self.label}, column '{self.header[position]}' holds no plain values."
            ) from None

    def scans(self, scratch: Path, positions: list[int]) -> Generator[Scan]:
        yield staged(scratch, positions, [pa.table({str(p): self._array(p) for p in positions})])


def frames_of(content: Content, encoding: Encoding) -> list[Delivered]:
    import rdata

    with content.opened() as file, warnings.catch_warnings(action="ignore"):  # of unknown classes
        stored = file.read()
        try:
            parsed = rdata.parser.parse_data(stored, extension=content.suffix)
            classes: Any = {**rdata.conversion.DEFAULT_CLASS_MAP, **_CLASSES}
            native = encoding.certain or parsed.extra.encoding or encoding.usual or "utf-8"
            found = rdata.conversion.convert(parsed, classes, default_encoding=native)
        except MemoryError:
            raise
        except Exception:  # the parser has no error of its own
            raise InputError(f"{content.label} is damaged, or is no file of R's.") from None
    named = found.items() if isinstance(found, dict) else [(None, found)]
    frames: list[Delivered] = [
        DataFrame(content, name and str(name), value)
        for name, value in named
        if isinstance(value, _Columns)
    ]
    if not frames:
        raise InputError(f"{content.label} holds no data frame.")
    return frames
