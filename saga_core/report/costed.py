"""A costed reform as the pages, the workbook and the console show it. All has passed the gate."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from saga_core.disclosure.gate import ProtectedTable
from saga_core.report.wording import amount, percent, span, with_range
from saga_core.study.budget import Behaviour
from saga_core.support.contracts import meaning

_MONEY = meaning("revenue_change")
_EFFECTS = {
    "revenue_change": "Static",
    "behaviour_change": "Response",
    "total_change": "With the response",
}


def _first(rows: pd.DataFrame) -> dict[Any, Any]:
    """All NaN where there is no row."""
    return rows.reset_index(drop=True).reindex([0]).to_dict("records")[0]


def _ends(row: Mapping[str, Any], name: str) -> tuple[float, float]:
    """Of a range around a figure whose sign a verb says."""
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    return (-high, -low) if row[name] < 0 else (low, high)


def _verb(change: float) -> str:
    return "costs" if change < 0 else "raises"


@dataclass(frozen=True)
class Costed:
    """Under one scenario. `described` is what its proposal says of itself."""

    name: str
    described: Mapping[str, Any]
    years: pd.DataFrame  # the budget years
    sums: dict[str, Any]
    winners: pd.DataFrame  # in the first of those years
    scenario: str = ""  # its title

    @classmethod
    def among(
        cls,
        tables: Sequence[ProtectedTable | None],
        described: Mapping[str, Any],
        scenario_title: str = "",
        **labels: str,
    ) -> "Costed":
        """From the rows with those labels in the tables of years, sums and winners."""
        years, sums, winners = (
            table.rows[(table.rows[[*labels]] == pd.Series(labels)).all(axis=1)]
            if table
            else pd.DataFrame(columns=["year", "grouping"])
            for table in tables
        )
        summed = _first(sums)
        years = years[years.year.between(summed["first_year"], summed["last_year"])]
        winners = winners[winners.year == winners.year.min()]
        return cls(labels["reform"], described, years, summed, winners, scenario_title)

    @property
    def title(self) -> str:
        return str(self.described["title"])

    @property
    def full_title(self) -> str:
        return f"{self.title} ({self.scenario})" if self.scenario else self.title

    @property
    def responds(self) -> bool:
        return bool(self.years.behaviour_change.abs().sum())

    @property
    def window(self) -> str:
        return span(self.sums["first_year"], self.sums["last_year"])

    @property
    def headline(self) -> str:
        if pd.isna(change := self.sums["revenue_change"]):
            return "Too few persons to say"
        if not (change or self.responds or self.is_neutral):
            return f"No change in {self.window}"
        if self.is_neutral:
            return f"Revenue-neutral over {self.window}"
        said = f"{_verb(change).capitalize()} {amount(abs(change))} over {self.window}"
        if not self.responds:
            return said
        total = self.sums["total_change"]
        verb = "" if total * change > 0 else f"{_verb(total)} "
        return f"{said}, or {verb}{amount(abs(total))} with the response"

    @property
    def is_neutral(self) -> bool:
        return bool(self.described.get("is_neutral"))

    @property
    def yield_in_words(self) -> str:
        """It follows the headline."""
        sums, said = self.sums, []
        if pd.isna(sums["revenue_change"]):
            said.append("The sum is hidden, since it or one of its years rests on too few persons.")
        elif sums["revenue_change"] and (self.responds or not self.is_neutral):
            change = sums["revenue_change"]
            size = with_range(abs(change), *_ends(sums, "revenue_change"), _MONEY)
            said.append(f"If nobody changes how they work, it {_verb(change)} {size} in all.")
        elif not self.years.revenue_change.abs().sum():
            said.append("Check that what it changes is in force in those years.")
        shown = self.years.dropna(subset="revenue_change").to_dict("records")
        ends = [
            f"{_verb(row['revenue_change'])} {amount(abs(row['revenue_change']))} in {row['year']}"
            for row in (shown[:1] + shown[1:][-1:])
        ]
        if self.years.revenue_change.abs().sum():
            said.append(f"It {' and '.join(ends)}.")
        return " ".join(said)

    @property
    def response_in_words(self) -> str:
        if not abs(self.sums["behaviour_change"]) > 0:
            return ""
        total = self.sums["total_change"]
        if self.is_neutral:
            low, high = (amount(self.sums[f"total_change_{end}"]) for end in ("low", "high"))
            return f"With the response of earnings and work, the sum is zero ({low} to {high})."
        size = with_range(abs(total), *_ends(self.sums, "total_change"), _MONEY)
        return f"With the response of earnings and work, it {_verb(total)} {size} in all."

    def _top_tenths_part(self, grouping: str) -> float:
        deciles = self.winners[self.winners.grouping == grouping].set_index("group")
        changes = deciles.mean_change * deciles.population
        everyone = _first(self.winners[self.winners.grouping == "all"])
        whole = everyone["mean_change"] * everyone["population"]
        return float(changes.get("10", np.nan) / whole) if whole else np.nan

    @property
    def payers_in_words(self) -> str:
        if self.winners.empty:
            return ""
        everyone, sides = _first(self.winners[self.winners.grouping == "all"]), []
        for side, verb, mean in (("losers", "lose", "mean_loss"), ("winners", "gain", "mean_gain")):
            if pd.isna(count := everyone[side]):
                sides.append(f"the number who {verb} is hidden")
            elif count:
                sides.append(
                    f"{amount(round(count))} persons ({percent(count / everyone['population'])}) "
                    f"{verb} {amount(everyone[mean])} each on average"
                )
        said = f"In {everyone['year']}, {', and '.join(sides) or 'nobody gains or loses'}."
        parts = [self._top_tenths_part(g) for g in ("decile_in_year", "decile_within_cohort")]
        if len(sides) == 1 and not np.isnan(parts).any():
            in_year, of_life = (f"{min(abs(part), 1):.0%}" for part in parts)
            said += (
                f" The top tenth by that year's income has {in_year} of the change, and the top "
                f"tenth by lifetime earnings has {of_life}."
            )
        return said

    @property
    def assumptions(self) -> str:
        described, said = self.described, [f"It applies from {self.described['from_year']}."]
        if (share := described["wage_pass_through"]) is not None:
            said.append(f"Wages bear {share:.0%} of the change in employers' contributions.")
        if (share := described["work_in_added_years"]) is not None:
            said.append(
                f"In the response, {share:.0%} of those who work at 64 go on through the years "
                "that the higher age adds. The static figure has nobody working longer."
                if share
                else "Nobody is taken to work longer because of the higher age."
            )
        if not described["responds"]:
            said.append("Earnings and work do not respond.")
        elif abs(share := self.sums["self_financing_share"]) > 0:
            verb = "undoes" if share > 0 else "adds"
            said.append(f"The response {verb} {abs(share):.0%} of the static change.")
        if self.sums["bounded_share"] > 0:
            said.append(
                f"A bound held it back in {percent(self.sums['bounded_share'])} of the cases."
            )
        return " ".join(said)

    def lines(self) -> Iterator[dict[Any, Any]]:
        static, total = self.sums["present_value"], self.sums["total_present_value"]
        values = dict(zip(_EFFECTS, (static, total - static, total), strict=True))
        for name in _EFFECTS if self.responds else ["revenue_change"]:
            yield {
                "Reform": self.title,
                "Scenario": self.scenario,
                "Effect": _EFFECTS[name],
                **dict(zip(self.years.year, self.years[name], strict=True)),
                "Sum": self.sums[name],
                "Sum, low": self.sums[f"{name}_low"],
                "Sum, high": self.sums[f"{name}_high"],
                "Present value": values[name],
            }


def bill(reforms: Sequence[Costed]) -> pd.DataFrame:
    """The table of a budget bill: a line for each reform and effect, and a column for each year."""
    lines = pd.DataFrame([line for reform in reforms for line in reform.lines()])
    labels = ["Reform", *["Scenario"] * any(reform.scenario for reform in reforms), "Effect"]
    years = sorted(name for name in lines if not isinstance(name, str))
    return lines[[*labels, *years, "Sum", "Sum, low", "Sum, high", "Present value"]]


def behaviour_in_words(behaviour: Behaviour) -> str:
    if not behaviour.responds:
        return ""
    others = ", with other values for some groups" if behaviour.groups else ""
    return (
        f"The elasticities are {behaviour.substitution:g} for substitution, {behaviour.income:g} "
        f"for income and {behaviour.participation:g} for participation{others}. They are "
        "assumptions, and the ranges hold no doubt about them."
    )
