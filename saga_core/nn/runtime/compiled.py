"""Loops that Numba compiles for this processor on their first use. It needs no compiler."""

from collections.abc import Callable
from typing import Any

import numba

from saga_core.support.source import Definition, source_version


def compiled(function: Callable[..., Any], parallel: bool = False) -> Callable[..., Any]:
    options: dict[str, Any] = {"parallel": parallel, "fastmath": True, "error_model": "numpy"}
    # Numba keeps machine code under this name, and looks for changes in the function's file only.
    # The code also holds what the function calls from other files, and the options above.
    version = source_version(Definition.of(function), Definition.of(compiled))
    function.__qualname__ += f"_{version[:12]}"
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # no folder can keep the machine code, so each process makes its own
        return numba.njit(function, **options)
