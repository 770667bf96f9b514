"""Charts of pensions, from exported tables only."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from saga_core.report.population_charts import bars, over_the_years
from saga_core.report.style import INK, PALETTE, Chart, as_amount, colour, in_unit_of, panels
from saga_core.support.contracts import meaning

_DECILE = "Decile within the birth year"


def _deciles(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows.grouping == "decile_within_cohort"]


def _with_rivals(axes: Axes, rows: pd.DataFrame, figure: str) -> None:
    """The first model as bars with their ranges, and the others as crosses."""
    for number, (model, of_model) in enumerate(rows.groupby("model", sort=False)):
        if number:
            axes.plot(
                of_model.group,
                of_model[figure],
                "x",
                markersize=5,
                color=colour(model),
                label=model,
            )
        else:
            bars(axes, of_model, figure)
    axes.set(title=meaning(figure).label)
    in_unit_of(figure, axes.yaxis)


@Chart
def benefits(rows: pd.DataFrame) -> Figure:
    figure, places = panels(6, height=2.7)
    names = ("monthly_benefit", "replacement_rate", "return_rate")
    for axes, name in zip(places[:3], names, strict=True):
        _with_rivals(axes, _deciles(rows), name)
        axes.set(xlabel=_DECILE)
    for axes, name in zip(places[3:], names, strict=True):
        _with_rivals(axes, rows[rows.grouping == "cohort"], name)
        axes.set(title="The same, by birth year")
        axes.tick_params("x", labelrotation=90)
    return figure


@Chart
def cost_and_inequality(years: pd.DataFrame, inequality: pd.DataFrame, last_year: int) -> Figure:
    figure, (left, right) = panels(2, height=3.2)
    if len(years):
        over_the_years(left, years, "first_year_cost", last_year)
    left.set(title="First-year cost of new pensions", ylim=(0, None))
    as_amount(left.yaxis)
    rows = inequality[inequality.cohort != "all"]
    incomes = {"gini_earnings": INK, "gini_after_tax": PALETTE[4], "gini_after_pension": PALETTE[3]}
    for name, shade in incomes.items():
        if name in rows:
            label = meaning(name).label.lower()
            right.plot(rows.cohort, rows[name], "o-", color=shade, label=label)
    right.set(title="Gini of lifetime income", xlabel="Birth year")
    right.set_ylim(0, 1.1 * right.get_ylim()[1])
    right.tick_params("x", labelrotation=90)
    return figure


@Chart
def reform(years: pd.DataFrame, incidence: pd.DataFrame, last_year: int) -> Figure:
    figure, (left, middle, right) = panels(3, height=3)
    if len(years):
        over_the_years(left, years, "lifelong_cost_change", last_year)
    left.set(title="Change in new pensions' lifelong cost")
    as_amount(left.yaxis)
    for axes, name in ((middle, "monthly_benefit_change"), (right, "net_change_share_of_earnings")):
        _with_rivals(axes, _deciles(incidence), name)
        axes.set(xlabel=_DECILE)
    return figure
