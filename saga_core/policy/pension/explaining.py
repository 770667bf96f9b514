"""Each person's pension, step by step, from nominal earnings."""

from typing import Any

import numpy as np
import pandas as pd

from saga_core.policy.parameters import Values
from saga_core.policy.pension.careers import Careers
from saga_core.policy.pension.scheme import Scheme

_ALWAYS_RESIDENT = 100.0
_NAMES = {
    "aime": "Average indexed monthly earnings (AIME)",
    "pia": "Primary insurance amount (PIA)",
    "pia_with_cola": "PIA with cost-of-living adjustments",
}


def _plain(name: str, value: Any) -> bool | int | float:
    if isinstance(value, np.bool_):
        return bool(value)
    number = round(float(value), 6 if name == "claim_factor" else 2)
    return int(number) if number.is_integer() else number


def explained(scheme: Scheme, values: Values, panel: pd.DataFrame) -> list[dict[str, Any]]:
    """`panel` has person_id, year, birth_year and earnings. A year without a row earns nothing."""
    born = panel.sort_values("year").groupby("person_id").birth_year.transform("first")
    panel = panel.assign(birth_year=born.astype(int))
    claim_ages = scheme.claim_ages(values, panel.birth_year.to_numpy())
    found = {
        person["person_id"]: person
        for age in np.unique(claim_ages).tolist()
        for person in _at_one_age(scheme, values, panel[claim_ages == age], age)
    }
    return [found[person] for person in panel.person_id.unique()]


def _at_one_age(
    scheme: Scheme, values: Values, panel: pd.DataFrame, claim_age: int
) -> list[dict[str, Any]]:
    person, ids = pd.factorize(panel.person_id)
    born = panel.groupby("person_id").birth_year.first()[ids].to_numpy()
    ages = (panel.year.to_numpy() - born[person]).clip(min=0)
    counts, first_age = ages < claim_age, min(int(ages.min()), claim_age - 1)
    earnings = np.zeros((claim_age - first_age, 1, len(ids)))
    earnings[ages[counts] - first_age, 0, person[counts]] = panel.earnings[counts]
    careers = Careers(born, first_age, earnings, np.full((1, len(ids)), _ALWAYS_RESIDENT))
    waiting = (scheme.ages_of_all_parts(values, born) - claim_age).clip(min=0)
    award = scheme.award(values, careers, claim_age, years_paid=int(waiting.max()) + 1)
    steps = {name: np.broadcast_to(step, (1, len(ids)))[0] for name, step in award.steps.items()}
    later = {
        "guarantee_age": claim_age + waiting,
        "monthly_benefit_from_that_age": np.rint(award.payments[waiting, 0, range(len(ids))] / 12),
    }
    yearly = {"year": careers.earning_years, "earnings": earnings, **award.yearly_steps}
    starts = pd.Series(ages).groupby(person).min() - first_age
    return [
        {
            "person_id": ids[row],
            "birth_year": int(born[row]),
            "claim_age": claim_age,
            "claim_year": int(born[row]) + claim_age,
            **{name: _plain(name, step[row]) for name, step in steps.items()},
            **{name: _plain(name, step[row]) for name, step in later.items() if waiting[row]},
            "years": [
                {name: _plain(name, step[age, 0, row]) for name, step in yearly.items()}
                for age in range(starts[row], len(earnings))
            ],
        }
        for row in range(len(ids))
    ]


def _named(key: str) -> str:
    return _NAMES.get(key, key.replace("_", " ").capitalize())


def _printed(key: str, value: bool | float) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if key.endswith("year"):
        return str(value)
    return f"{value:,}" if isinstance(value, int) or key == "claim_factor" else f"{value:,.2f}"


def as_text(persons: list[dict[str, Any]]) -> str:
    """For each person, the years and then the steps to the monthly benefit."""
    blocks = []
    for person in persons:
        years = pd.DataFrame(
            {_named(key): _printed(key, value) for key, value in year.items()}
            for year in person["years"]
        )
        steps = {key: value for key, value in person.items() if key not in ("person_id", "years")}
        lines = [f"Person {person['person_id']}"]
        if len(years):
            lines.append(years.to_string(index=False))
        lines += [f"{_named(key):42}{_printed(key, value):>14}" for key, value in steps.items()]
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)
