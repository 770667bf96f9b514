"""Loops that Numba compiles for this processor on their first use. It needs no compiler."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any], parallel: bool = False) -> Callable[..., Any]:
    options: dict[str, Any] = {"parallel": parallel, "fastmath": True, "error_model": "numpy"}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # no folder can keep the machine code, so each process makes its own
        return numba.njit(function, **options)
