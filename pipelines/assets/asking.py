"""What a comparison can be asked, and the rows that it returns."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from pipelines.assets.comparing import Comparer
from saga_core.disclosure.gate import ProtectedTable
from saga_core.policy.budget.comparing import Question
from saga_core.report.comparison import Answer
from saga_core.study.budget import Behaviour, Elasticity, IncomeElasticity, Year
from saga_core.study.file import validated
from saga_core.study.settings import Study
from saga_core.support.errors import InputError
from saga_core.support.layout import Layout
from saga_core.support.settings import Names, Section
from saga_core.vintages.champions import Champions, fitted_in
from saga_core.vintages.settings import vintage_study


def _as_list(given: object) -> object:
    return [*given] if isinstance(given, Sequence) and not isinstance(given, str) else [given]


class Asked(Section):
    reforms: Annotated[list[Any], BeforeValidator(_as_list)]
    elasticity: Elasticity | None = None
    income_elasticity: IncomeElasticity | None = None
    participation_elasticity: Elasticity | None = None
    solve: str | None = None
    target: float = 0.0
    stacked: bool = False
    scenario: Annotated[Names, BeforeValidator(_as_list)] = Field(default_factory=list)
    year: Year | None = None
    years: Annotated[int, Field(ge=1, le=300)] | None = None
    prices: Literal["fixed", "current"] | None = None
    model: str | None = None
    vintage: int | str | None = None
    out: str | Path | None = None
    table: Literal["years", "sums", "winners", "flows"] = "years"

    def question(self, study: Study) -> Question:
        if self.target and not self.solve:
            raise InputError("A target needs a parameter to solve for.")
        given = {
            "substitution": self.elasticity,
            "income": self.income_elasticity,
            "participation": self.participation_elasticity,
        }
        given = {name: value for name, value in given.items() if value is not None}
        behaviour = Behaviour.model_validate(given) if given else study.behaviour
        by_flow = self.table == "flows" or str(self.out).lower().endswith(".xlsx")
        terms = (self.year, self.years, self.prices, by_flow)
        return Question(behaviour, self.stacked, self.solve, self.target, *terms)


def _records(table: ProtectedTable) -> list[dict[Any, Any]]:
    rows = table.rows.astype(object)
    return rows.where(rows.notna(), None).to_dict("records")


class Comparison(list[dict[str, Any]]):
    """A row for each reform and budget year. Printing it gives the table of a budget bill.

    `sums` has each reform's sum and present value, and `winners` who gains and loses in its first
    budget year. `flows` needs `table="flows"`. A hidden figure is None.
    """

    def __init__(self, answer: Answer) -> None:
        super().__init__(_records(answer.tables["years"]))
        self.sums, self.winners = (_records(answer.tables[name]) for name in ("sums", "winners"))
        self.flows = _records(answer.tables["flows"]) if "flows" in answer.tables else None
        self._answer = answer

    def __str__(self) -> str:
        return str(self._answer)


def compared(study: Study, home: Layout, given: Mapping[str, Any]) -> Comparison:
    asked = validated(Asked, {k: v for k, v in given.items() if v is not None}, "compare")
    if (layout := fitted_in(home, asked.vintage)).is_vintage:
        study = vintage_study(study, int(layout.root.name[:4]), min(Champions.of(home).passed))
    comparer, file = Comparer(study, layout, asked.model), asked.out and Path(asked.out)
    if file:
        comparer.require_writable(file)
    answer = comparer.answer(asked.reforms, asked.question(study), asked.scenario)
    if file:
        comparer.write(answer, file, asked.table)
    return Comparison(answer)
