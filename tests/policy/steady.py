"""A steady made-up population, whose budget is known in closed form.

Every cohort has 24 persons, who earn 1,000 in each year from 20 to 64. A fifth of it goes to an
account, through the employer. From 65, a twentieth of the account is paid each year. All income is
taxed at 30%. From 64, each year kills 4%, and nobody passes 85.
"""

import numpy as np
import pandas as pd

from saga_core.study.file import load_study
from tests.helpers import build_only

PERSONS, PAY, PENSION = 24, 1_000, 450
WAGE_SUM = 45 * PERSONS * PAY
_REACHING = 0.96 ** np.arange(1.0, 22)  # the ages 65 to 85
ALIVE = pd.Series(PERSONS * (_REACHING[:-1] + _REACHING[1:]) / 2, range(65, 85))

FILES = {
    "law.toml": """
        currency = "EUR"
        year = 2022
        first_year = 1900
        parameters = { rate = 0.3, employer_rate = 0.2, payroll_rate = 0.05 }
        [components]
        income_tax = { kind = "tax", rate = "rate", receiver = "municipalities" }
        payroll_tax = { kind = "employer", of = "wages", rate = "payroll_rate" }
        fee.kind = "employer"
        fee.of = "wages"
        fee.rate = "employer_rate"
        fee.receiver = "pension system"
    """,
    "scheme.toml": """
        kind = "notional_account"
        currency = "EUR"
        claim_age = 65
        parameters.account_rate = 0.2
        parameters.wage_index = { values = { 2000 = 1 }, follows = "wages" }
        divisors = { first_age = 65, by_birth_year = { 1900 = [20, 19] } }
    """,
    "life.csv": "age,death_risk\n" + "".join(f"{a},{0.04 * (a > 63)}\n" for a in range(20, 85)),
    "later.toml": """
        title = "=A year later"
        from_year = 2030
        work_in_added_years = 0.5
        parameters.claim_age = { plus = 1 }
    """,
    "study.toml": """
        data = { files = ["panel.csv"], currency = "EUR" }
        models = { use = ["ar1"], seeds = 1 }
        features.continuous = ["pension"]
        features.monetary = ["pension"]
        features.categorical = ["education"]
        lifetime.life_table = "life.csv"
        lifetime.real_wage_growth = 0
        lifetime.future_wage_growth = 0
        lifetime.paths = 2
        population = { paths = 2, hidden_years = 0, census = true, until = 2055 }
        calibration = { paths = 20 }
        compute = { workers = 1 }
        tax = { schedule = "law.toml", inflation = 0, exchange_rate = 1 }
        pension = { scheme = "scheme.toml", death_age = 85 }
        [budget]
        reforms = ["later.toml"]
        [budget.scenarios.slump]
        wages = { 2025 = -0.1, 2027 = 0 }
        employment = { 2026 = -0.2, 2027 = 0 }
    """,
}


def panel(first_year=1955):
    """The model needs some variation, so earnings wander by a percent."""
    born = np.arange(first_year - 84, 2003).repeat(PERSONS)
    person, age = np.indices((len(born), 65)).reshape(2, -1) + np.array([[0], [20]])
    wandering = np.random.default_rng(0).normal(0, 0.01, len(age))
    rows = pd.DataFrame(
        {"person_id": person, "year": born[person] + age, "birth_year": born[person]}
    )
    rows["earnings"] = (PAY * (1 + wandering) * (age < 65)).round(2)
    rows["education"] = np.where(person % 2, "tertiary", "basic")
    rows["pension"] = 500.0 * (age >= 65)
    return rows[rows.year.between(first_year, 2022)]


def write(folder, rows, budget=""):
    """`budget` are more lines for that section."""
    rows.to_csv(folder / "panel.csv", index=False)
    for name, text in FILES.items():
        (folder / name).write_text(text.replace("[budget]\n", f"[budget]\n{budget}\n"))
    return folder / "study.toml"


def built(folder, rows, *keys, budget=""):
    return build_only(load_study(write(folder, rows, budget)), folder / "out", *keys)
