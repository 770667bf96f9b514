"""Charts of the budget and its reforms, from exported tables only."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from saga_core.policy.pension.rule import CONTRIBUTIONS
from saga_core.policy.rule import NET, PENSIONS
from saga_core.report.population_charts import bars
from saga_core.report.style import INK, PALETTE, Chart, as_amount, panels, shade_from
from saga_core.support.contracts import in_words

_DECILES = {
    "decile_in_year": "Decile of that year's income",
    "decile_within_cohort": "Decile of lifetime earnings",
}


def _line(axes: Axes, rows: pd.DataFrame, figure: str, label: str, colour: str) -> None:
    axes.plot(rows.year, rows[figure], color=colour, label=label, marker="o" * (len(rows) < 3))
    ends = (rows[f"{figure}_low"], rows[f"{figure}_high"])
    axes.fill_between(rows.year, *ends, color=colour, alpha=0.2, linewidth=0)
    axes.locator_params("x", integer=True, nbins=5)
    as_amount(axes.yaxis)


@Chart
def reform(years: pd.DataFrame, winners: pd.DataFrame, responds: bool) -> Figure:
    figure, (left, *others) = panels(1 if winners.empty else 3, height=2.9)
    left.axhline(0, color=INK, linewidth=0.8)
    _line(left, years, "revenue_change", "static, with its 90% range", PALETTE[0])
    if responds:
        _line(left, years, "total_change", "with the response", PALETTE[4])
    left.set(title="Change in revenue")
    for axes, (grouping, label) in zip(others, _DECILES.items(), strict=False):
        axes.sharey(others[0])
        bars(axes, winners[winners.grouping == grouping], "change_share_of_income")
        axes.set(title=f"Change in income in {winners.year.iloc[0]}", xlabel=label)
    return figure


@Chart
def flows(rows: pd.DataFrame, last_year: int) -> Figure:
    has_pensions = rows.flow.eq(PENSIONS).any()
    figure, places = panels(1 + has_pensions, height=3)
    for number, (flow, of_flow) in enumerate(rows[rows.part_of == ""].groupby("flow", sort=False)):
        colour = INK if flow == NET else PALETTE[number % len(PALETTE)]
        _line(places[0], of_flow, "amount", in_words(str(flow)).lower(), colour)
    places[0].set(title="To the public sector")
    if has_pensions:
        outlay = rows[rows.flow == PENSIONS].set_index("year").filter(like="amount").mul(-1)
        _line(places[1], outlay.reset_index(), "amount", "pensions", PALETTE[0])
        _line(
            places[1],
            rows[rows.flow == CONTRIBUTIONS],
            "amount",
            "pension contributions",
            PALETTE[6],
        )
        places[1].set(title="Pension contributions beside outlay")
    for axes in places:
        shade_from(axes, last_year + 0.5, "after the data")
    return figure


@Chart
def scenarios(rows: pd.DataFrame, last_year: int) -> Figure:
    figure, (axes,) = panels(1, height=3)
    shown = rows[rows.year >= last_year - 5].groupby("scenario", sort=False)
    for number, (title, of_scenario) in enumerate(shown):
        _line(axes, of_scenario, "amount", str(title), PALETTE[number % len(PALETTE)])
    axes.set(title="Net, with its 90% range")
    shade_from(axes, last_year + 0.5, "after the data")
    return figure
