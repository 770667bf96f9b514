"""What all charts share: their style, their panels, and becoming inline SVG."""

import io
import re
from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from typing import Any, Generic, ParamSpec

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from saga_core.forecasters.catalog import CATALOG
from saga_core.support.contracts import meaning

Arguments = ParamSpec("Arguments")

# Okabe and Ito's colours, which stay apart for colour-blind readers.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#8c6d31", "#7570b3")
COLOURS = dict(zip(CATALOG, PALETTE, strict=False))
INK, SHADE = "#1d2733", "#f1ede4"
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e9ed",
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "lines.markersize": 3.5,
}
_WIDTHS = ("wide", "narrow")
_IS_NARROW = ContextVar("is_narrow", default=False)  # drawn for a phone, with one panel a row


def _saved(draw: Callable[[], Figure], salt: str, **format: Any) -> bytes:
    content = io.BytesIO()
    with matplotlib.rc_context(_STYLE | {"svg.hashsalt": salt}):
        figure = draw()
        series: dict[Any, Any] = {}
        for axes in figure.axes:
            if not np.isfinite(axes.dataLim.get_points()).all():
                axes.set(xticks=[], yticks=[])
                axes.text(0.5, 0.5, "Hidden or undefined", ha="center", transform=axes.transAxes)
            series |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
        if series:
            columns = min(len(series), 2 if _IS_NARROW.get() else 6)
            figure.legend(series.values(), series, loc="outside lower center", ncols=columns)
        figure.savefig(content, **format)
    return content.getvalue()


class Chart(Generic[Arguments]):
    """A function that draws a figure. Calling it gives inline SVG, once wide and once narrow."""

    def __init__(self, draw: Callable[Arguments, Figure]) -> None:
        self._draw = draw

    def _svg(self, draw: Callable[[], Figure], width: str) -> str:
        unstamped = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        token = _IS_NARROW.set(width == "narrow")
        try:
            salt = self._draw.__name__ + width
            text = _saved(draw, salt, format="svg", metadata=unstamped).decode()
        finally:
            _IS_NARROW.reset(token)
        text = text[text.index("<svg") :].replace("<svg", f'<svg class="{width}"', 1)
        return re.sub(r'<g id="[^"]*"', "<g", text)  # every chart would repeat these ids

    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Markup:
        draw = partial(self._draw, *arguments, **keywords)
        return Markup("".join(self._svg(draw, width) for width in _WIDTHS))

    def png(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> bytes:
        return _saved(partial(self._draw, *arguments, **keywords), "", format="png", dpi=80)


def panels(count: int, columns: int = 3, height: float = 2.6) -> tuple[Figure, list[Axes]]:
    columns, width = (1, 4.1) if _IS_NARROW.get() else (min(columns, count), 9.5)
    rows = -(-count // columns)
    figure = Figure(figsize=(width, rows * height + 0.4), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def as_percent(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(100 * value, 2):g}%"))


def _short(amount: float) -> str:
    for unit, name in ((1e9, "bn"), (1e6, "m")):
        if abs(amount) >= unit:
            return f"{amount / unit:,.6g} {name}"
    return f"{round(amount, 6):,.10g}"


def as_amount(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: _short(value)))


def in_unit_of(name: str, axis: Any) -> None:
    (as_percent if meaning(name).unit == "percent" else as_amount)(axis)


def colour(model: str) -> str:
    return COLOURS.get(model, INK if model == "observed" else "#55606d")


def shade_from(axes: Axes, start: float, label: str = "extrapolated") -> None:
    left, right = axes.get_xlim()
    if start < right:
        axes.axvspan(start, right, color=SHADE, zorder=0, label=label)
        axes.set_xlim(left, right)
