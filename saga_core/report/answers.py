"""The population's headline figures, as the page states them. All come from exported tables."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from saga_core.disclosure.gate import ProtectedTable
from saga_core.population.backtest import headline_rows
from saga_core.population.drift import drift_warnings
from saga_core.population.sets import populations_of
from saga_core.report import wording
from saga_core.report.population_tables import population_of
from saga_core.report.results import Results
from saga_core.support.contracts import twin_of

_HORIZONS = (1, 5, 10)
_TOTALS = ("employment", "earnings", "top_10_share", "top_1_share", "tax", "revenue_change")


@dataclass(frozen=True)
class Headline:
    value: str
    low: str
    high: str
    rivals: dict[str, str]


class Answers:
    def __init__(self, results: Results, tables: dict[str, ProtectedTable]) -> None:
        self.tables, self.population = tables, population_of(results)
        self.model, self.last_year = (
            populations_of(results.study)[0],
            self.population.wage_path.last_year,
        )
        self.paths = results.summary(f"population/{self.model}")["paths"]
        self.budget_year = min(
            results.study.budget.year or self.last_year + 1, self.population.years[-1]
        )

    def rows(self, name: str, **labels: object) -> pd.DataFrame:
        """Every model's, the first one first."""
        table = self.tables.get(twin_of(name)) or self.tables[name]
        rows = table.rows if "model" in table.rows else table.rows.assign(model=self.model)
        for label, value in labels.items():
            rows = rows[rows[label] == value]
        return rows

    def first(self, name: str, **labels: object) -> dict[str, Any]:
        """One row of the first model. It is all NaN where there is none."""
        return self.rows(name, **labels).reset_index(drop=True).reindex([0]).to_dict("records")[0]

    def headline(self, name: str, figure: str, **labels: object) -> Headline:
        declared = self.tables[name].declared
        row, rivals = self.first(name, **labels), self.rows(name, **labels).iloc[1:]
        column = declared.meaning_in(labels, figure)
        value, low, high = (
            wording.figure(row[part], column)
            for part in (figure, *declared.companions(figure, "low", "high"))
        )
        others = {
            model: wording.figure(rival, column)
            for model, rival in zip(rivals.model, rivals[figure], strict=True)
        }
        return Headline(value, low, high, others)

    def main_years(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The last year of data, five from the budget year on, and then every fifth."""
        ahead = rows.year - self.budget_year + 1
        is_main = ahead.between(1, 5) | ((ahead > 0) & (ahead % 5 == 0))
        return rows[is_main | rows.year.isin([self.last_year, rows.year.max()])]

    def backtest(self) -> pd.DataFrame:
        """The main measures: as totals where the register has them, and else for each person."""
        rows = self.tables["population_backtest"].rows
        present = set(rows.measure)
        wanted = [name if name in present else f"mean_{name}" for name in _TOTALS]
        return pd.concat(rows[rows.measure == name] for name in wanted)

    def backtest_at_main_horizons(self) -> pd.DataFrame:
        rows = self.backtest()
        seen = rows.horizon.drop_duplicates().sort_values(ascending=False).to_numpy()
        return rows[rows.horizon.isin([seen[abs(seen - wanted).argmin()] for wanted in _HORIZONS])]

    def backtest_headline(self) -> dict[str, Any]:
        """Tax or else earnings, over all the hidden years."""
        rows = headline_rows(self.tables["population_backtest"].rows).dropna(
            subset="projected_error"
        )
        if rows.empty:
            return {}
        ours, static = rows.projected_error, rows.static_ageing_error
        return {
            "measure": rows.measure.iloc[0],
            "years": rows.year.tolist(),
            "error": ours.abs().mean(),
            "static_error": static.abs().mean(),
            "direction": "too high"
            if (ours > 0).all()
            else "too low"
            if (ours < 0).all()
            else "off",
            "held": int(rows.held.sum()),
        }

    def drift_warnings(self) -> list[str]:
        table = self.tables.get("population_drift")
        return drift_warnings(table.rows) if table else []
