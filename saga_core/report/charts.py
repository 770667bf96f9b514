"""Charts of the models. They take exported tables only, so they show nothing that is hidden."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from saga_core.report.style import (
    COLOURS,
    INK,
    PALETTE,
    Chart,
    as_percent,
    in_unit_of,
    panels,
    shade_from,
)
from saga_core.support.contracts import in_words, meaning


def by_horizon(axes: Axes, rows: pd.DataFrame, measure: str, title: str) -> None:
    for model, of_model in rows.dropna(subset=measure).groupby("model", sort=False):
        axes.plot(
            of_model.horizon, of_model[measure], marker="o", color=COLOURS[model], label=model
        )
    axes.set(title=title, xlabel="Years ahead")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


@Chart
def accuracy(rows: pd.DataFrame) -> Figure:
    figure, (left, right) = panels(2, height=3)
    by_horizon(left, rows, "crps", "CRPS")
    first = rows[rows.model == rows.model.iloc[0]].set_index("horizon").crps
    if rows.model.nunique() == 1:
        by_horizon(right, rows, "mae", "Mean absolute error")
    else:
        excess = rows.assign(excess=rows.crps / rows.horizon.map(first) - 1)
        by_horizon(right, excess, "excess", f"CRPS above that of {rows.model.iloc[0]}")
        as_percent(right.yaxis)
    return figure


@Chart
def coverage(pooled: pd.DataFrame, rows: pd.DataFrame) -> Figure:
    figure, (left, right) = panels(2, height=3)
    left.plot([0.5, 0.95], [0.5, 0.95], color=INK, linewidth=0.8, linestyle="--", label="nominal")
    for model, of_model in pooled.groupby("model", sort=False):
        left.plot(of_model.level, of_model.coverage, marker="o", color=COLOURS[model], label=model)
    left.set(title="Coverage at each level", xlabel="Nominal level")
    right.axhline(0.9, color=INK, linewidth=0.8, linestyle="--")
    by_horizon(
        right, rows[(rows.level == 0.9) & rows.calibrated], "coverage", "Coverage of 90% intervals"
    )
    right.set_ylim(min(right.get_ylim()[0], 0.8), 1)
    for axis in (left.xaxis, left.yaxis, right.yaxis):
        as_percent(axis)
    return figure


@Chart
def realism(rows: pd.DataFrame) -> Figure:
    shown = rows[rows.statistic != "top_1_share"].groupby("statistic", sort=False)
    figure, places = panels(len(shown))
    for axes, (statistic, of_statistic) in zip(places, shown, strict=True):
        by_horizon(axes, of_statistic, "simulated", meaning(statistic).label)
        seen = of_statistic.drop_duplicates("horizon")
        axes.plot(seen.horizon, seen.observed, "D", color=INK, label="observed")
        in_unit_of(statistic, axes.yaxis)
    return figure


@Chart
def subgroup_coverage(rows: pd.DataFrame) -> Figure:
    """`rows` are those of one model at 90%."""
    figure, (axes,) = panels(1, height=0.9 + 0.17 * len(rows))
    places = np.arange(len(rows))
    axes.axvline(0.9, color=INK, linewidth=0.8, linestyle="--", label="nominal")
    axes.errorbar(
        rows.coverage,
        places,
        xerr=1.96 * rows.coverage_se,
        fmt="o",
        color=PALETTE[0],
        linewidth=0.9,
        label="conformalized, with its 95% interval",
    )
    axes.plot(rows.raw_coverage, places, "x", color=PALETTE[1], label="raw")
    axes.set_yticks(
        places, [f"{in_words(a)}: {b}" for a, b in zip(rows.grouping, rows.group, strict=True)]
    )
    axes.invert_yaxis()
    as_percent(axes.xaxis)
    return figure


@Chart
def attention(rows: pd.DataFrame) -> Figure:
    horizons = rows.groupby("horizon")
    figure, places = panels(len(horizons), columns=4, height=2.3)
    for axes, (horizon, at_horizon) in zip(places, horizons, strict=True):
        for number, (layer, line) in enumerate(at_horizon.groupby("layer")):
            axes.plot(
                line.years_from_origin,
                line.attention,
                color=PALETTE[number % len(PALETTE)],
                label=f"layer {layer}",
            )
        axes.set(title=f"Horizon {horizon}", xlabel="Years from the origin")
        shade_from(axes, 0.5, "drawn years")
        as_percent(axes.yaxis)
    return figure


@Chart
def loss_curves(curve: pd.DataFrame) -> Figure:
    figure, (axes,) = panels(1, height=3)
    for _, of_seed in curve.groupby("seed"):
        axes.plot(of_seed.step, of_seed.train_loss, color=PALETTE[5], label="training")
        axes.plot(of_seed.step, of_seed.validation_loss, color=PALETTE[0], label="validation")
    axes.set(title="Loss of each seed", xlabel="Step")
    return figure
