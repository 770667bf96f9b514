"""The baseline's pensions and each reform's, on the population's stored lives."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pipelines.assets.headlines import RULES, safe_rows
from pipelines.assets.stored import (
    ENCODINGS,
    NOISE,
    ROSTER,
    open_groups,
    open_noise,
    prices_and_wages,
    side_files,
)
from pipelines.building.step import Step, Summary, declared
from saga_core.lives.alignment import alignment_scales
from saga_core.lives.mortality import LifeTable
from saga_core.lives.old_age import NationalTable, OldAge
from saga_core.policy.in_force import pension_in_force, tax_in_force
from saga_core.policy.parameters import YEARS
from saga_core.policy.pension.coverage import covered_cohorts
from saga_core.policy.pension.rule import PublicPension
from saga_core.policy.pension.tables import pension_tables
from saga_core.policy.pension.valuation import Valuation
from saga_core.policy.plausibility import check_plausibility
from saga_core.policy.study import law_files, reforms_of, scheme_of
from saga_core.policy.system import RuleInForce
from saga_core.population.roster import PopulationSummary
from saga_core.population.sets import Tables, populations_of, write_both_by_model
from saga_core.register.noise import Noise
from saga_core.sample.shards import open_everyone
from saga_core.study.lives import Pension, Tax
from saga_core.study.settings import Study
from saga_core.support.arrays import Ints
from saga_core.support.layout import Layout
from saga_core.support.storage import write_json

_SETTINGS = (
    *Pension.keys_but("pension", "reforms"),
    *("lifetime.discount_rate", "lifetime.life_table", "features.categorical", *ENCODINGS),
    *("tax.inflation", "tax.groups", "budget.pension_income", "data.preset", *RULES),
)
_BASELINE_TABLES = ("pension_benefits", "pension_cost", "pension_inequality")
_REFORM_TABLES = ("pension_reform_incidence", "pension_reform_cost")


def _facts(
    pension: RuleInForce[PublicPension], old_age: OldAge, born: Ints, base_year: int
) -> dict[str, Any]:
    """What the report says of it. Ages are those of the register's oldest and youngest cohort."""
    scheme, values, table = pension.rule.scheme, pension.parameters[0], old_age.table
    return (pension.reform or scheme).model_dump(include={"title", "about", "from_year"}) | {
        "has_divisors": scheme.kind == "notional_account",
        "guarantee_ages": scheme.ages_of_all_parts(values, born[[0, -1]]).tolist(),
        "money": f"{scheme.currency} in {base_year} prices",
        "currency": scheme.currency,
        "first_birth_year": scheme.first_birth_year,
        "last_published_year": scheme.last_published_year,
        "life_table_ends": table.last_age if isinstance(table, LifeTable) else None,
        "mortality": table.name if isinstance(table, NationalTable) else None,
        "women": old_age.women,
        "claim_ages": scheme.claim_ages(values, born[[0, -1]]).tolist(),
        "death_age": old_age.death_age,
        "exchange_rate": pension.exchange_rate,
    }


def _pensions(
    reform: str | None, names: list[str], layout: Layout, study: Study, folder: Path
) -> Summary:
    prices, wage_path = prices_and_wages(layout)
    scaling, scheme, rate = (
        open_everyone(layout).scaling,
        scheme_of(study),
        study.lifetime.discount_rate,
    )
    old_age = OldAge.of_study(
        study, scheme.mortality, scaling.codebook.codes, wage_path.last_year, folder
    )
    tax = tax_in_force(study, prices, wage_path) if not reform and study.tax.schedule else None
    cohorts = covered_cohorts(PopulationSummary.load(layout.asset(ROSTER)), scheme.first_birth_year)
    pension, born = (
        pension_in_force(study, prices, wage_path, reform),
        np.array(cohorts.birth_years),
    )
    check_plausibility(scheme, pension.reform)
    scheme.check_claim_ages(pension.parameters[0], born)
    groups, noise = open_groups(study, layout), open_noise(layout)

    def both_of(name: str) -> dict[Noise, Tables]:
        lives = layout.asset(f"population/{name}")

        def values(reform: str | None) -> Valuation:
            pension = pension_in_force(
                study, prices, wage_path, reform, alignment_scales(lives, YEARS)
            )
            return Valuation(pension, tax, old_age, rate)

        reformed = values(reform) if reform else None
        return pension_tables(layout.asset(ROSTER), lives, values(None), reformed, groups, noise)

    write_both_by_model(folder, names, noise, both_of)
    base_year = prices.base_year or wage_path.last_year
    write_json(folder / "summary.json", _facts(pension, old_age, born, base_year))
    everyone = safe_rows(study, (_REFORM_TABLES if reform else _BASELINE_TABLES)[0], folder).iloc[0]
    shown = ["monthly_benefit", "replacement_rate", "return_rate"]
    return everyone[["monthly_benefit_change"] if reform else shown].to_dict()


def _files(study: Study, reform: str | None) -> list[Path]:
    taxes = law_files(study, "tax") if study.tax.schedule and not reform else []
    life_table = side_files(study, study.lifetime.life_table)
    return [*law_files(study, "pension", reform), *life_table, *taxes]


def steps(study: Study, layout: Layout) -> Iterator[Step]:
    if not ((names := populations_of(study)) and study.pension.scheme):
        return
    reforms = reforms_of(study, "pension")
    assets = {"pension/statistics": None} | {
        f"pension/reform_{name}": given for name, given in reforms.items()
    }
    for key, given in assets.items():
        yield Step(
            key,
            "How a reform changes the cost of new pensions, and who gains."
            if given
            else "Benefits, returns, the cost of new pensions, and lifetime inequality.",
            partial(_pensions, given, names, layout),
            declared(study, *_SETTINGS, *([] if given else Tax.keys_but("tax", "reforms"))),
            upstream=(ROSTER, *(f"population/{name}" for name in names), NOISE),
            facts={"order": names},
            inputs=partial(_files, study, given),
            contracts=_REFORM_TABLES if given else _BASELINE_TABLES,
        )
