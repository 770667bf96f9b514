"""Charts as inline SVG. They take exported tables only, so they show nothing that is hidden."""

import io
import re
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import matplotlib
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from saga_core.forecasters.catalog import CATALOG
from saga_core.report import wording

Arguments = ParamSpec("Arguments")

# Okabe and Ito's colours, which stay apart for colour-blind readers.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#8c6d31", "#7570b3")
COLOURS = dict(zip(CATALOG, PALETTE, strict=False))
INK = "#1d2733"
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


def svg(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Markup]:
    @wraps(draw)
    def drawn(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Markup:
        text = io.StringIO()
        with matplotlib.rc_context(_STYLE | {"svg.hashsalt": draw.__name__}):
            figure = draw(*arguments, **keywords)
            series: dict[Any, Any] = {}
            for axes in figure.axes:
                series |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
            if series:
                figure.legend(
                    series.values(), series, loc="outside lower center", ncols=min(len(series), 8)
                )
            unstamped = dict.fromkeys(("Date", "Creator", "Format", "Type"))
            figure.savefig(text, format="svg", metadata=unstamped)
        markup = text.getvalue()[text.getvalue().index("<svg") :]
        return Markup(re.sub(r'<g id="[^"]*"', "<g", markup))  # every chart would repeat these ids

    return drawn


def panels(count: int, columns: int = 3, height: float = 2.6) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(9.5, rows * height + 0.4), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def as_percent(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(100 * value, 2):g}%"))


def as_amount(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 6):,.10g}"))


def by_horizon(axes: Axes, rows: pd.DataFrame, measure: str, title: str) -> None:
    for model, own in rows.dropna(subset=measure).groupby("model", sort=False):
        axes.plot(own.horizon, own[measure], marker="o", color=COLOURS[model], label=model)
    axes.set(title=title, xlabel="Years ahead")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


@svg
def accuracy(rows: pd.DataFrame) -> Figure:
    figure, (left, right) = panels(2, height=3)
    by_horizon(left, rows, "crps", "CRPS")
    by_horizon(right, rows, "mae", "Mean absolute error")
    return figure


@svg
def coverage(pooled: pd.DataFrame, rows: pd.DataFrame) -> Figure:
    figure, (left, right) = panels(2, height=3)
    left.plot([0.5, 0.95], [0.5, 0.95], color=INK, linewidth=0.8, linestyle="--", label="nominal")
    for model, own in pooled.groupby("model", sort=False):
        left.plot(own.level, own.coverage, marker="o", color=COLOURS[model], label=model)
    left.set(title="Coverage at each level", xlabel="Nominal level")
    right.axhline(0.9, color=INK, linewidth=0.8, linestyle="--")
    by_horizon(
        right, rows[(rows.level == 0.9) & rows.calibrated], "coverage", "Coverage of 90% intervals"
    )
    right.set_ylim(min(right.get_ylim()[0], 0.8), 1)
    for axis in (left.xaxis, left.yaxis, right.yaxis):
        as_percent(axis)
    return figure


@svg
def realism(rows: pd.DataFrame) -> Figure:
    shown = rows[rows.statistic != "top_1_share"].groupby("statistic", sort=False)
    figure, places = panels(len(shown))
    for axes, (statistic, own) in zip(places, shown, strict=True):
        by_horizon(axes, own, "simulated", wording.name(statistic))
        seen = own.drop_duplicates("horizon")
        axes.plot(seen.horizon, seen.observed, "D", color=INK, label="observed")
        (as_percent if wording.is_share(statistic) else as_amount)(axes.yaxis)
    return figure
