"""The baseline's pensions and each reform's, on the population's stored lives."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from pipelines.assets.headlines import RULES, safe_rows
from pipelines.assets.stored import ENCODINGS, ROSTER, open_wage_path, side_files
from pipelines.building.step import Step, Summary, declared
from saga_core.policy.pension.files import pension_files
from saga_core.policy.pension.plan import Plan
from saga_core.policy.pension.population import pension_tables
from saga_core.policy.tax.policy import tax_files
from saga_core.policy.tax.population import Levy
from saga_core.population.sets import by_model, populations_of
from saga_core.register.prices import PriceLevel
from saga_core.sample.groups import policy_group_codes
from saga_core.sample.shards import open_everyone
from saga_core.study.file import by_short_name
from saga_core.study.lives import Pension, Tax
from saga_core.study.settings import Study
from saga_core.support.layout import Layout
from saga_core.support.storage import read_table, write_json, write_tables

_SETTINGS = (
    *Pension.keys_but("pension", "reforms"),
    *("lifetime.discount_rate", "lifetime.life_table", "features.categorical", *ENCODINGS),
    *("tax.inflation", "tax.groups", "data.preset", *RULES),
)


def _pensions(
    reform: str | None, names: list[str], layout: Layout, study: Study, folder: Path
) -> Summary:
    prices, wage_path = PriceLevel.load(layout.asset("register/panel")), open_wage_path(layout)
    plan = Plan.of_study(study, prices, wage_path, reform, folder)
    levy = Levy.of_study(study, prices, wage_path) if not reform and study.tax.schedule else None
    groups = policy_group_codes(study, open_everyone(layout).scaling)

    def tables_of(name: str) -> dict[str, pd.DataFrame]:
        lives, own = layout.asset(f"population/{name}"), plan
        if (alignment := lives / "alignment.parquet").exists():
            own = plan.following(read_table(alignment).set_index("year").scale)
        rate = study.lifetime.discount_rate
        return pension_tables(layout.asset(ROSTER), lives, own, levy, rate, groups)

    tables = by_model(names, tables_of)
    write_tables(folder, tables)
    write_json(folder / "summary.json", plan.described(prices.base_year or wage_path.last_year))
    everyone = safe_rows(
        study, "pension_reform_incidence" if reform else "pension_benefits", folder
    ).iloc[0]
    return everyone.filter(
        regex="^(monthly_benefit(_change)?|replacement_rate|return_rate)$"
    ).to_dict()


def _files(study: Study, reform: str | None) -> list[Path]:
    taxes = tax_files(study) if study.tax.schedule and not reform else []
    return [*pension_files(study, reform), *side_files(study, study.lifetime.life_table), *taxes]


def steps(study: Study, layout: Layout) -> Iterator[Step]:
    if not ((names := populations_of(study)) and study.pension.scheme):
        return
    reforms = by_short_name(study.pension.reforms, "pension")
    assets = {"pension/statistics": None} | {
        f"pension/reform_{n}": own for n, own in reforms.items()
    }
    for key, given in assets.items():
        yield Step(
            key,
            "How a reform changes the cost of new pensions, and who gains."
            if given
            else "Benefits, returns, the cost of new pensions, and lifetime inequality.",
            partial(_pensions, given, names, layout),
            declared(study, *_SETTINGS, *([] if given else Tax.keys_but("tax", "reforms"))),
            upstream=(ROSTER, *(f"population/{name}" for name in names)),
            facts={"order": names},
            inputs=partial(_files, study, given),
        )
