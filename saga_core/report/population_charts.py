"""Charts of the population, from exported tables only."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from saga_core.report.grids import measure_title
from saga_core.report.style import (
    INK,
    PALETTE,
    Chart,
    as_amount,
    as_percent,
    colour,
    in_unit_of,
    panels,
    shade_from,
)
from saga_core.support.contracts import contract, meaning

_PARTS = {
    "drawn_before_share": ("drawn: before the first row", PALETTE[5]),
    "observed_share": ("observed", INK),
    "drawn_gap_share": ("drawn: gaps", PALETTE[3]),
    "drawn_after_share": ("drawn: after the last row", PALETTE[1]),
}


def over_the_years(axes: Axes, rows: pd.DataFrame, figure: str, last_year: int) -> None:
    """`rows` has every model's. The first is drawn with its range, and the others as thin lines."""
    for number, (model, of_model) in enumerate(rows.groupby("model", sort=False)):
        style = {"color": colour(model), "label": model}
        if number:
            axes.plot(of_model.year, of_model[figure], linewidth=1, linestyle="--", **style)
            continue
        axes.plot(of_model.year, of_model[figure], zorder=3, **style)
        if f"{figure}_low" in of_model:
            ends = (of_model[f"{figure}_low"], of_model[f"{figure}_high"])
            axes.fill_between(
                of_model.year, *ends, color=colour(model), alpha=0.2, linewidth=0, label="90% range"
            )
    axes.locator_params("x", integer=True, nbins=6)
    shade_from(axes, last_year + 0.5, "after the data")


@Chart
def coverage(rows: pd.DataFrame) -> Figure:
    figure, (axes,) = panels(1, height=0.7 + 0.24 * len(rows))
    left = 0 * rows.observed_share
    for part, (label, shade) in _PARTS.items():
        axes.barh(rows.cohort, rows[part], left=left, color=shade, label=label)
        left = left + rows[part]
    axes.set(title="Years of working life, by birth year", xlim=(0, 1))
    axes.invert_yaxis()
    axes.grid(False)
    as_percent(axes.xaxis)
    return figure


@Chart
def totals(years: pd.DataFrame, last_year: int) -> Figure:
    titles = {"population": "Persons aged 20 to 64", "earnings": "Earnings", "tax": "Tax"}
    shown = [name for name in titles if name in years]
    figure, places = panels(len(shown), height=2.9)
    for axes, name in zip(places, shown, strict=True):
        over_the_years(axes, years, name, last_year)
        axes.set(title=titles[name], ylim=(0, 1.05 * axes.get_ylim()[1]))
        as_amount(axes.yaxis)
    return figure


@Chart
def cross_sections(years: pd.DataFrame, inequality: pd.DataFrame, last_year: int) -> Figure:
    figure, places = panels(4, columns=4, height=2.4)
    for axes, name in zip(
        places, ("employment", "mean_earnings", "gini", "top_1_share"), strict=True
    ):
        of_statistic = inequality[inequality.statistic == name].rename(columns={"value": name})
        over_the_years(axes, years if name in years else of_statistic, name, last_year)
        axes.set(title=meaning(name).label)
        axes.locator_params("x", nbins=4)
        in_unit_of(name, axes.yaxis)
    return figure


def bars(axes: Axes, rows: pd.DataFrame, figure: str) -> None:
    errors = (rows[figure] - rows[f"{figure}_low"], rows[f"{figure}_high"] - rows[figure])
    axes.bar(rows.group, rows[figure], yerr=errors, color=PALETTE[0], error_kw={"linewidth": 0.9})
    axes.set_xlim(-0.6, len(rows) - 0.4)
    for place in np.flatnonzero(rows[figure].isna()):
        axes.annotate(
            "hidden",
            (place, 0.5),
            xycoords=("data", "axes fraction"),
            rotation=90,
            ha="center",
            va="center",
            color="#55606d",
        )
    as_percent(axes.yaxis)


@Chart
def lifetime_burden(years: pd.DataFrame, incidence: pd.DataFrame, last_year: int) -> Figure:
    figure, (left, middle, right) = panels(3, height=3.1)
    over_the_years(left, years[years.year >= last_year - 2], "revenue_change", last_year)
    left.set(title="Static change in revenue")
    as_amount(left.yaxis)
    right.sharey(middle)
    for axes, grouping in ((middle, "decile_within_cohort"), (right, "cohort")):
        bars(axes, incidence[incidence.grouping == grouping], "change_share_of_earnings")
    middle.set(title="Burden, of lifetime earnings", xlabel="Decile within the birth year")
    right.set(title="The same, by birth year")
    right.tick_params("x", labelrotation=90)
    return figure


@Chart
def lifetimes(rows: pd.DataFrame) -> Figure:
    figure, places = panels(2, height=3.3)
    rows = rows[rows.cohort != "all"]
    titles = {"median": "Median lifetime earnings", "gini": "Gini of lifetime earnings"}
    for axes, (name, title) in zip(places, titles.items(), strict=True):
        models = rows[rows.statistic == name].groupby("model", sort=False)
        for number, (model, of_model) in enumerate(models):
            style = {"color": colour(model), "label": model}
            if number:
                axes.plot(of_model.cohort, of_model.value, "x", markersize=5, **style)
            else:
                errors = (of_model.value - of_model.low, of_model.high - of_model.value)
                axes.errorbar(
                    of_model.cohort, of_model.value, errors, fmt="o", linewidth=1, zorder=3, **style
                )
        axes.set(title=title, xlabel="Birth year", ylim=(0, None))
        axes.tick_params("x", labelrotation=90)
        as_amount(axes.yaxis)
    return figure


@Chart
def backtest(rows: pd.DataFrame, model: str) -> Figure:
    measures = rows.groupby(["measure", "reform"], sort=False)
    figure, places = panels(len(measures), height=2.3)
    for axes, ((measure, reform), of_measure) in zip(places, measures, strict=True):
        ends = (of_measure.projected_low, of_measure.projected_high)
        axes.fill_between(
            of_measure.year, *ends, color=colour(model), alpha=0.2, linewidth=0, label="90% range"
        )
        axes.plot(of_measure.year, of_measure.projected, color=colour(model), label=model)
        axes.plot(
            of_measure.year, of_measure.static_ageing, "--", color=PALETTE[4], label="static ageing"
        )
        axes.plot(of_measure.year, of_measure.actual, "D", color=INK, label="what happened")
        axes.set(title=measure_title(contract("population_backtest"), measure, reform))
        axes.locator_params("x", integer=True, nbins=5)
        in_unit_of(measure, axes.yaxis)
    return figure
