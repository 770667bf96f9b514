"""Charts of the Set-Sequence tasks, by the name of the exported table that each is drawn from."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from saga_core.report.style import INK, PALETTE, Chart, as_percent, panels
from saga_core.support.contracts import meaning


def _lines(axes: Axes, rows: pd.DataFrame, along: str, figure: str) -> None:
    for number, (model, line) in enumerate(rows.groupby("model", sort=False)):
        is_a_yardstick = model in ("oracle", "equal_weights")
        colour = INK if is_a_yardstick else PALETTE[number % len(PALETTE)]
        axes.plot(line[along], line[figure], marker="o", color=colour, label=model)
    axes.set(title=meaning(figure).label, xlabel=meaning(along).label)


def _dots(axes: Axes, labels: pd.Series, values: pd.Series, title: str) -> None:
    axes.plot(values, range(len(values)), "o", color=PALETTE[0], markersize=5)
    axes.set_yticks(range(len(labels)), labels)
    axes.set(title=title, ylim=(len(labels) - 0.5, -0.5))


@Chart
def contagion(rows: pd.DataFrame) -> Figure:
    rows = rows[rows.model != "oracle"]
    figure, (left, right) = panels(2, height=0.8 + 0.2 * len(rows))
    _dots(left, rows.model, rows.kl, "KL divergence")
    left.set_xscale("log")
    left.xaxis.set_major_formatter("{x:g}")
    left.xaxis.set_minor_formatter("")
    _dots(right, rows.model, rows.auc, "AUC")
    return figure


@Chart
def contagion_by_units(rows: pd.DataFrame) -> Figure:
    figure, places = panels(2, height=3)
    for axes, name in zip(places, ("auc", "correlation"), strict=True):
        _lines(axes, rows, "units", name)
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    return figure


@Chart
def transitions_by_year(rows: pd.DataFrame) -> Figure:
    figure, places = panels(2, height=3)
    for axes, name in zip(places, ("cross_entropy", "average_auc"), strict=True):
        _lines(axes, rows, "test_year", name)
        axes.locator_params("x", integer=True)
    return figure


@Chart
def transitions_auc(rows: pd.DataFrame) -> Figure:
    scores = rows.pivot(index=["from", "to"], columns="model", values="auc")
    gains = scores.set_seq - scores.feed_forward
    figure, (axes,) = panels(1, height=0.8 + 0.2 * len(gains))
    moves = pd.Series([f"{start} to {end}" for start, end in gains.index])
    _dots(axes, moves, gains, "AUC over feed_forward's")
    axes.axvline(0, color=INK, linewidth=0.8)
    return figure


@Chart
def portfolio_by_year(rows: pd.DataFrame) -> Figure:
    rows = rows[rows.trained_on != "net"]
    figure, (axes,) = panels(1, height=3.2)
    _lines(
        axes,
        rows.assign(yearly_return=rows.groupby("model").yearly_return.cumsum()),
        "year",
        "yearly_return",
    )
    axes.set(title="Cumulative return, before costs")
    axes.locator_params("x", integer=True, nbins=6)
    as_percent(axes.yaxis)
    return figure


CHARTS = {
    "contagion": contagion,
    "contagion_by_units": contagion_by_units,
    "transitions_by_year": transitions_by_year,
    "transitions_auc": transitions_auc,
    "portfolio_by_year": portfolio_by_year,
}
