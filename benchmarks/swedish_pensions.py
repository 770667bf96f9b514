"""Sweden's pensions beside 19 examples from the Swedish Pensions Agency's Typfallsmodellen.

Their earnings are inferred: the wage of 2025, moved with the income index. Nothing grows later.
"""

import pandas as pd

import pipelines
from saga_core.policy.files import load_scheme
from saga_core.policy.parameters import Economy, at

ANSWERS = pd.DataFrame(
    [
        (1959, 23, 66, 180_000, 6_240, 1_412, 5_399, 0),
        (1959, 23, 70, 180_000, 8_948, 1_933, 4_693, 0),
        (1959, 23, 66, 462_000, 16_023, 3_627, 229, 275),
        (1959, 23, 70, 462_000, 22_975, 4_965, 0, 0),
        (1959, 23, 66, 660_000, 22_653, 5_104, 0, 0),
        (1959, 23, 70, 660_000, 32_469, 6_988, 0, 0),
        (1959, 23, 66, 1_080_000, 23_468, 5_104, 0, 0),
        (1959, 23, 70, 1_080_000, 33_553, 6_988, 0, 0),
        (1960, 20, 67, 324_000, 14_074, 2_776, 1_358, 600),
        (1970, 20, 67, 264_000, 10_274, 2_893, 0, 0),
        (1970, 20, 67, 840_000, 25_420, 7_125, 0, 0),
        (1970, 30, 67, 264_000, 7_823, 2_445, 0, 0),
        (1970, 30, 67, 840_000, 19_250, 6_018, 0, 0),
        (1980, 25, 66, 180_000, 5_435, 1_551, 0, 0),
        (1980, 20, 66, 1_080_000, 22_014, 7_251, 0, 0),
        (1990, 20, 67, 264_000, 9_097, 2_382, 0, 0),
        (1990, 20, 67, 840_000, 22_381, 5_862, 0, 0),
        (1990, 30, 67, 264_000, 7_109, 1_412, 0, 0),
        (1990, 30, 67, 840_000, 17_488, 3_473, 0, 0),
    ],
    columns=["birth_year", "first_work_age", "claim_age", "wage_2025"]
    + [
        f"{part}_month"
        for part in ("income_pension", "premium_pension", "guarantee_pension", "supplement")
    ],
)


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
    print(compared(ANSWERS).round(3).to_string(index=False))
