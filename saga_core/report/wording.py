"""How the page names and prints things."""

from typing import Any

import pandas as pd

NAMES = {
    "auc": "AUC",
    "kl": "KL",
    "kl_all_periods": "KL, all periods",
    "coverage_90": "Coverage at 90%",
    "mae": "MAE",
    "rmse": "RMSE",
    "crps": "CRPS",
    "crps_se": "Standard error",
    "coverage_se": "Standard error",
    "coverage_ties_broken": "Coverage, ties broken",
    "ages_20_64": "ages 20-64",
    "observed_years": "observed years",
    "zero_share": "Share with zero earnings",
    "log_variance": "Variance of log earnings",
    "top_10_share": "Top 10% share",
    "top_1_share": "Top 1% share",
    "autocorrelation_origin": "Correlation with the origin",
    "autocorrelation_previous": "Correlation with the last seen year",
    "mean_tax_rate": "Mean average tax rate",
    "p99_tax_rate": "P99 average tax rate",
    "tax_gini": "Gini of tax",
    "crps_conformal": "CRPS, conformalized",
    "gain_se": "Standard error",
    "se": "Standard error",
    "p_value": "p",
    "tax_change": "Change in tax",
    "change_share_of_earnings": "Of earnings",
    "winner_share": "Pay less",
    "loser_share": "Pay more",
    "gini_change": "Change in the Gini",
    "median_width_in_money": "Median width in money",
    "revenue_change": "Change in revenue",
    "mean_revenue_change": "Change in revenue a person",
    "drawn_share": "Drawn",
    "observed_share": "Observed",
    "drawn_before_share": "Drawn before",
    "drawn_gap_share": "Drawn in gaps",
    "drawn_after_share": "Drawn after",
    "actual": "What happened",
    "projected_error": "Our error",
    "static_ageing_error": "Its error",
    "earnings": "Total earnings",
    "tax": "Total tax",
    "return_rate": "Real return",
    "guarantee_share": "On the guarantee",
    "uninsured_share": "Uninsured",
    "gini_earnings": "Earnings",
    "gini_after_tax": "After tax",
    "gini_before_tax": "Before tax",
    "gini_after_pension": "After pension too",
    "monthly_benefit_change": "Change in the monthly benefit",
    "contributions_change": "Change in contributions",
    "benefits_change": "Change in benefits",
    "net_change_share_of_earnings": "Gain, of lifetime earnings",
    "gainer_share": "Gain",
    "net_loser_share": "Lose",
    "first_year_cost": "First-year cost",
    "first_year_cost_change": "Change in first-year cost",
    "lifelong_cost_change": "Change in lifelong cost",
}
_AMOUNTS = (
    "mean_earnings",
    "mean_tax",
    "tax_change",
    "revenue",
    "revenue_change",
    "population",
    "employed",
    "new_pensioners",
)
_SHARES = ("share", "coverage", "rate", "level", "gain", "employment", "headline")


def name(key: str) -> str:
    return NAMES.get(key, key.replace("_", " ").capitalize().replace("crps", "CRPS"))


def is_share(key: str) -> bool:
    return any(word in key.split("_") for word in _SHARES)


def number(value: object, key: str = "") -> str:
    """A figure as its measure is usually read. What is hidden or undefined is a dash."""
    if pd.isna(value):
        return "\N{EN DASH}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return (
            str(value).replace("_", " ")
            if key in ("grouping", "loss", "check", "test")
            else str(value)
        )
    if key.endswith("_error") and key.startswith(("projected", "static")):
        return f"{value:+.1%}"
    if key == "years_a_life":
        return f"{value:.1f}"
    if is_share(key):
        return f"{value:.0%}" if key == "level" else f"{value:.1%}"
    if {"year", "vintage"} & set(key.split("_")):
        return f"{value:.0f}"
    if isinstance(value, int) or abs(value) >= 1000 or key in _AMOUNTS:
        return f"{round(value):,}"
    if key.startswith("kl"):
        return f"{value:.6f}"
    if key in ("steps", "training_units", "training_seconds"):
        return f"{value:,.0f}"
    return f"{value:.4f}" if key == "gini_change" else f"{value:.3f}"


def amount(value: float) -> str:
    """To three digits, which is more than a projection knows."""
    if pd.isna(value):
        return number(value)
    rounded = float(f"{value:.3g}")
    for unit, word in ((1e9, "billion"), (1e6, "million")):
        if abs(rounded) >= unit:
            return f"{amount(rounded / unit)} {word}"
    return f"{rounded:,.0f}" if abs(rounded) >= 100 or not rounded else f"{rounded:.3g}"


def figure(value: float, key: str) -> str:
    """A projected figure: a share, a Gini or an amount."""
    if is_share(key) and 0 < abs(value) < 0.02:
        return f"{value:.2%}"
    return number(value, key) if is_share(key) or "gini" in key else amount(value)


def with_range(value: float, low: float, high: float, key: str) -> str:
    text = figure(value, key)
    if pd.isna(low) or figure(low, key) == figure(high, key):
        return text
    ends = [figure(low, key), figure(high, key)]
    if all(own.endswith(".0%") for own in (text, *ends)):  # they were rounded to whole points
        text, *ends = (own.replace(".0%", "%") for own in (text, *ends))
    unit = text.partition(" ")[2]
    if unit and all(end.endswith(unit) for end in ends):
        ends = [end.partition(" ")[0] for end in ends]
    return f"{text} ({ends[0]} to {ends[1]})"


def error(value: Any, key: str) -> str:
    """A standard error, with a digit more than its figure has."""
    if key in _AMOUNTS:
        return f"{value:,.0f}"
    return f"{100 * value:.2f}" if is_share(key) else f"{value:.4f}"
