"""What the budget's tables say of themselves."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

RANGE = (
    "Brackets, or the columns low and high, give a 90% range for chance, the fitted model, any "
    "sampling of persons, the wage level where it is not given, and any noise on persons."
)
_SIGN = "Money to the public sector is positive."
_RESPONSE = "The change in revenue is static, and the response of earnings and work stands apart."
_DECILES = "Deciles are of lifetime earnings within each birth year."


def coverage(facts: Mapping[str, Any]) -> str:
    """Whose old age the budget holds."""
    if not facts["first_cohort"]:
        return "It covers ages 20 to 64."
    if born := facts["last_retired_cohort"]:
        return (
            "Pensions are the register's in the years of data, and later too for those born up "
            f"to {born}. The others' are worked out from their lives."
        )
    return (
        f"Pensions and all else past 64 count only for those born from {facts['first_cohort']}. "
        f"That is everyone from {facts['complete_from']}, so the outlay is too low before then."
    )


@dataclass(frozen=True)
class Terms:
    money: str  # as "SEK in 2022 prices"
    prices: str
    rate: float
    value_year: int

    @property
    def yearly_money(self) -> str:
        if self.prices == "fixed":
            return self.money
        return re.sub(r" in \d{4} prices$", "", self.money) + " in each year's prices"

    def money_of(self, column: str) -> str:
        """In a table by year."""
        return self.money if "present_value" in column else self.yearly_money

    @property
    def _discounted(self) -> str:
        return f"discounted at {100 * self.rate:g}% a year"

    @property
    def _lifelong(self) -> str:
        return f"In {self.money}, over a whole life and {self._discounted} to age 20."

    @property
    def of_flows(self) -> str:
        return (
            f"In {self.yearly_money}, undiscounted. {_SIGN} A flow that is part of another is "
            f"already in it, and the others add up to net. {RANGE}"
        )

    @property
    def of_reform_years(self) -> str:
        return f"In {self.yearly_money}, undiscounted. {_SIGN} {_RESPONSE} {RANGE}"

    @property
    def of_reform_flows(self) -> str:
        return f"Static changes. {self.of_flows}"

    @property
    def of_sums(self) -> str:
        return (
            f"Sums are in {self.yearly_money}. Present values are in {self.money}, "
            f"{self._discounted} to {self.value_year}. {_SIGN} {_RESPONSE} {RANGE}"
        )

    @property
    def of_present_value(self) -> str:
        return (
            f"In {self.money}, static, summed over all the years and {self._discounted} to "
            f"{self.value_year}. {RANGE}"
        )

    @property
    def of_winners(self) -> str:
        return (
            f"In {self.yearly_money}, before any response, among those who are alive and in the "
            "country in the year. The decile in the year is of earnings and taxable benefits. The "
            f"decile within the cohort is of lifetime earnings. {RANGE}"
        )

    @property
    def of_burdens(self) -> str:
        return (
            f"{self._lifelong} The change in tax is all that a person has less to spend, lost "
            f"pensions and wages too. {_DECILES} They and the groups are of everyone in the "
            f"register, also those whom the reform comes too late for. {RANGE}"
        )

    @property
    def of_transfers(self) -> str:
        return (
            f"{self._lifelong} What employers pay counts as their employees'. Most of what is paid "
            f"goes to public services, which are not counted as received. {_DECILES} {RANGE}"
        )

    @property
    def of_lifetime_flows(self) -> str:
        return f"{self._lifelong} {_SIGN} {_DECILES} {RANGE}"

    @property
    def of_rule_costs(self) -> str:
        return f"{self._lifelong} Means are over everyone in the group. {_DECILES} {RANGE}"
