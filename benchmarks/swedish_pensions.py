"""Sweden's pensions beside the agency's own examples, which are not part of this project.

Their earnings are inferred: the wage of 2025, moved with the income index. Nothing grows later.
"""

import argparse
from pathlib import Path

import pandas as pd

import pipelines
from saga_core.policy.files import load_scheme
from saga_core.policy.parameters import Economy, at


def compared(theirs: pd.DataFrame) -> pd.DataFrame:
    found = []
    index = load_scheme("se_public").over_the_years(Economy.steady(0, 0))["wage_index"]
    for claim_age, cases in theirs.groupby("claim_age"):
        rows = [
            (case.Index, year, case.birth_year, case.wage_2025 * at(index, year) / at(index, 2025))
            for case in cases.itertuples()
            for year in range(case.birth_year + case.first_work_age, case.birth_year + claim_age)
        ]
        histories = pd.DataFrame(rows, columns=["person_id", "year", "birth_year", "earnings"])
        found += pipelines.pension(histories, "se_public", claim_age)
    ours = pd.DataFrame(found).astype({"person_id": int}).set_index("person_id")
    return theirs.iloc[:, :4].assign(
        income_gap=ours.income_pension / theirs.income_pension_month - 1,
        premium_gap=ours.premium_pension / theirs.premium_pension_month - 1,
        our_guarantee=ours.guarantee_pension,
        their_guarantee=theirs.guarantee_pension_month,
        our_supplement=ours.supplement,
        their_supplement=theirs.supplement_month,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("answers", type=Path, help="se_answers_pension.csv")
    print(compared(pd.read_csv(parser.parse_args().answers)).round(3).to_string(index=False))
