"""Charts of lifetimes, tax and reforms, from exported tables only."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from saga_core.report.style import (
    INK,
    PALETTE,
    Chart,
    as_amount,
    as_percent,
    colour,
    panels,
    shade_from,
)


def _deciles(incidence: pd.DataFrame) -> pd.DataFrame:
    rows = incidence[incidence.grouping == "lifetime_decile"]
    return rows.assign(decile=rows.group.astype(int))


@Chart
def fans(rows: pd.DataFrame, checked_horizon: float) -> Figure:
    """Shaded from the age at which the mean horizon passes the longest that was checked."""
    seen, drawn = rows[rows.model == "observed"], rows[rows.model != "observed"]
    figure, places = panels(drawn.model.nunique())
    for axes, (model, of_model) in zip(places, drawn.groupby("model", sort=False), strict=True):
        for low, high in (("p10", "p90"), ("p25", "p75")):
            axes.fill_between(
                of_model.age,
                of_model[low],
                of_model[high],
                color=colour(model),
                alpha=0.22,
                linewidth=0,
            )
        axes.plot(of_model.age, of_model.p50, color=colour(model))
        for name in seen[["p10", "p50", "p90"]].dropna(axis=1, how="all"):  # unless all are hidden
            label = "observed P10, median and P90"
            axes.plot(seen.age, seen[name], ":", color=INK, linewidth=1.1, label=label)
        axes.set(title=model, xlabel="Age", xlim=(20, 64))
        shade_from(axes, of_model.age[of_model.mean_horizon > checked_horizon].min() - 0.5)
        as_amount(axes.yaxis)
    for axes in places:
        axes.set_ylim(0, 1.05 * np.nanmax([1.0, *rows.p90]))
    return figure


@Chart
def lifetimes(lorenz: pd.DataFrame) -> Figure:
    figure, (left, right) = panels(2, height=3.2)
    right.plot([0, 1], [0, 1], color=INK, linewidth=0.8, linestyle="--", label="equality")
    for model, of_model in lorenz[lorenz.span == "ages_20_64"].groupby("model", sort=False):
        below = of_model.percentile / 100
        left.plot(of_model.earnings, below, color=colour(model), marker="o", label=model)
        right.plot([0, *below, 1], [0, *of_model.share_below, 1], color=colour(model))
    left.set(
        title="Distribution of lifetime earnings", xlabel="Present value", ylabel="Lives below"
    )
    left.locator_params("x", nbins=5)
    right.set(title="Lorenz curves", xlabel="Lives, from the bottom", ylabel="Their earnings")
    as_amount(left.xaxis)
    for axis in (left.yaxis, right.xaxis, right.yaxis):
        as_percent(axis)
    return figure


@Chart
def alignment(rows: pd.DataFrame) -> Figure:
    figure, places = panels(2, height=2.8)
    measures = {"employment": "Employment", "mean_earnings": "Mean earnings of the employed"}
    for axes, (measure, title) in zip(places, measures.items(), strict=True):
        axes.plot(rows.year, rows[measure], color=PALETTE[0], label="unaligned")
        axes.plot(rows.year, rows[f"aligned_{measure}"], color=PALETTE[1], label="aligned")
        axes.plot(rows.year, rows[f"target_{measure}"], "D", color=INK, label="projection")
        axes.set(title=title)
        axes.locator_params("x", integer=True)
    as_percent(places[0].yaxis)
    as_amount(places[1].yaxis)
    return figure


@Chart
def tax_rates(baseline: pd.DataFrame, reforms: pd.DataFrame) -> Figure:
    figure, places = panels(2, height=2.9)
    titles = {"average_rate": "Average lifetime rate", "marginal_rate": "Marginal rate"}
    policies = list(reforms.groupby("reform", sort=False)) if len(reforms) else []
    for axes, (rate, title) in zip(places, titles.items(), strict=True):
        for number, (name, rows) in enumerate(policies):
            deciles = _deciles(rows)
            axes.plot(
                deciles.decile,
                deciles[rate],
                color=PALETTE[number % len(PALETTE)],
                label=f" {name}",
            )
        deciles = _deciles(baseline)
        axes.plot(deciles.decile, deciles[rate], marker="o", color=INK, label="baseline")
        axes.set(title=title, xlabel="Decile of lifetime earnings", xticks=range(1, 11))
        as_percent(axes.yaxis)
    places[1].sharey(places[0])
    places[0].autoscale()
    return figure


@Chart
def reform(incidence: pd.DataFrame, revenue: pd.DataFrame, last_year: int) -> Figure:
    figure, (left, middle, right) = panels(3, height=2.7)
    deciles = _deciles(incidence)
    error = 1.96 * deciles.change_share_of_earnings_se
    left.bar(deciles.decile, deciles.change_share_of_earnings, yerr=error, color=PALETTE[0])
    middle.bar(deciles.decile, deciles.loser_share, color=PALETTE[4], label="pay more")
    middle.bar(
        deciles.decile,
        deciles.winner_share,
        bottom=deciles.loser_share,
        color=PALETTE[2],
        label="pay less",
    )
    for axes, title in ((left, "Change in tax, of earnings"), (middle, "Winners and losers")):
        axes.set(title=title, xlabel="Decile of lifetime earnings", xticks=range(1, 11))
        as_percent(axes.yaxis)
    right.plot(revenue.year, revenue.tax_change, color=PALETTE[0])
    right.set(title="Change in revenue a person", xlabel="Year")
    shade_from(right, last_year + 0.5, "after the data")
    as_amount(right.yaxis)
    return figure
