"""From the codes in the files to a feature's categories. It works on distinct values, not rows."""

import re

import pandas as pd

from saga_core.register.missing import EMPTY_WORDS, UNKNOWN
from saga_core.study.fields import Coding


def clean_code(text: str, coding: Coding) -> str | None:
    # Tools that hold a column with gaps as floats write 7 as 7.0.
    code = re.sub(r"^(-?\d+)[.,]0+$", r"\1", text.strip())
    code = code.lower() if code.lower() in ("true", "false") else code
    if code in EMPTY_WORDS or re.fullmatch(UNKNOWN, code) or set(code) == {"*"}:
        return None
    if coding.digits and "*" in code:
        return None
    if coding.digits and code.isdecimal():
        code = code.zfill(coding.width)[: coding.digits]
        if coding.labels:
            return coding.labels[int(code) - 1] if 0 < int(code) <= len(coding.labels) else None
    return f"{coding.classification}:{code}" if coding.classification else code


def cleaned(found: pd.DataFrame, codings: list[Coding]) -> pd.DataFrame:
    """`found` has a `feature` number and a `text`. This adds the `code`."""
    pairs = list(zip(found.feature, found.text, strict=True))
    codes = {(n, text): clean_code(text, codings[n]) for n, text in set(pairs)}
    return found.assign(code=pd.Series([codes[pair] for pair in pairs], found.index, dtype="str"))


def without_zeros(code: str) -> str:
    return (code.lstrip("0") or "0") if code.isdecimal() else code


def with_zeros_restored(codes: pd.DataFrame) -> pd.DataFrame:
    """Read 1 as 01 where some parts lost leading zeros. Spellings that share a part stay apart."""
    known = codes.dropna(subset="code")
    known = known.assign(bare=known.code.map(without_zeros), length=known.code.str.len())
    keys = [known.feature, known.bare]
    are_distinct = (
        known.groupby([*keys, known.part]).code.transform("nunique").groupby(keys).transform("max")
        > 1
    )
    longest = known.sort_values("length").groupby(["feature", "bare"]).code.transform("last")
    return codes.assign(code=known.code.where(are_distinct, longest))
