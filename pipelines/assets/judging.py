"""The step that only a vintage has: its trial against the champion."""

from functools import partial
from pathlib import Path

from pipelines.building.step import Step, Summary, declared
from saga_core.population.sets import has_backtest
from saga_core.study.settings import Study
from saga_core.support.layout import Layout
from saga_core.vintages.champions import Champions
from saga_core.vintages.judging import judge

KEY = "evaluation/refit"
CHECKS = {
    "wage_shift": "The new year's earnings change about as those of earlier years did.",
    "employment_shift": "The share with earnings changes about as it did in earlier years.",
    "coverage_gap": "The 90% intervals cover about 90%.",
    "crps_increase": "The forecasts are not worse than the champion's.",
    "projection_error": "On hidden years, the totals are about as close as static ageing's.",
}


def _judge(home: Layout, year: int, backtest: list[str], study: Study, folder: Path) -> Summary:
    return judge(study, home, year, backtest, folder)


def step(study: Study, home: Layout, year: int) -> Step:
    limits = (*(f"refit.max_{check}" for check in CHECKS), "calibration.min_scores")
    key = "tax/backtest" if study.tax.schedule else "population/backtest"
    backtest = [key] if has_backtest(study) else []
    return Step(
        KEY,
        "The previous vintage on the new data, and this one against the champion.",
        partial(_judge, home, year, backtest),
        declared(study, "seed", "features", "models.use", "export.min_persons", *limits),
        upstream=(f"calibration/{study.models.use[0]}", "sample/everyone", *backtest),
        facts={"champion": Champions.of(home).before(year)},
    )
