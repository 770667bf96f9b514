"""England's Plan 5 student loan, for those with a tertiary education.

The loan grows with prices. A borrower pays 9% of earnings above a threshold, and what is left after
40 years, or at death, is written off. The terms are those of courses begun from August 2023.
"""

import numpy as np

from pipelines import Flow, LifeYears, Rule

LOAN_AGE, SCHOOLING_AGE = 22, 30  # the debt is counted at the first, and the degree at the second


class Plan5(Rule):
    currency = "GBP"
    flows = (
        Flow("student_loans", payer="state", receiver="person", rests_on_history=True),
        Flow("loan_repayments", payer="person", receiver="state", rests_on_history=True),
    )
    parameters = {
        "loan": {"values": {"2026": 45_000}, "follows": "prices", "unit": "GBP"},
        "threshold": {"values": {"2026": 25_000}, "follows": "prices", "unit": "GBP a year"},
        "rate": {"value": 0.09, "must_be": "share"},
        "years": 40,
        "interest_index": {"values": {"2026": 1}, "follows": "prices"},
        "first_birth_year": 1983,
        "last_birth_year": 1996,
    }

    def apply(self, lives: LifeYears) -> dict[str, np.ndarray]:
        ages, born = lives.ages, lives.born
        degrees = [code for code in lives.codes("education") if "tertiary" in code]
        has_degree = lives.has("education", *degrees) & (ages == SCHOOLING_AGE)
        is_covered = (born >= lives.parameter("first_birth_year")) & (
            born <= lives.parameter("last_birth_year")
        )
        borrows = has_degree.any(axis=2, keepdims=True) & is_covered & lives.present
        lent = lives.parameter("loan") * (borrows & (ages == LOAN_AGE))

        is_due = (ages > LOAN_AGE) & (ages <= LOAN_AGE + lives.parameter("years"))
        above = (lives.earnings - lives.parameter("threshold")).clip(min=0)
        asked = lives.parameter("rate") * above * is_due
        # Divided by the index of its interest, a debt only falls by what is paid.
        index = lives.parameter("interest_index")
        paid_so_far = np.minimum((asked / index).cumsum(axis=2), (lent / index).cumsum(axis=2))
        repaid = np.diff(paid_so_far, axis=2, prepend=0) * index
        return {"student_loans": lent, "loan_repayments": repaid}
