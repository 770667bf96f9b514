"""SAGA's Python API. Names load on first use, so that `saga --help` answers at once."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipelines.assets.asking import Comparison
    from pipelines.commands.audit import Audit, audit
    from pipelines.commands.check import check, draft
    from pipelines.commands.compare import compare
    from pipelines.commands.drawing import write_completion, write_forecast
    from pipelines.commands.keep import keep
    from pipelines.commands.refit import Refit, accept, refit, rollback
    from pipelines.commands.run import Run, demo, run, run_studies
    from pipelines.commands.status import AssetStatus, Status, status
    from pipelines.commands.task import run_task
    from saga_core.policy.listing import parameters
    from saga_core.policy.rule import Flow, LifeYears, Rule
    from saga_core.policy.tax.explaining import tax
    from saga_core.preflight.checking import Check
    from saga_core.serving.completion import complete
    from saga_core.serving.forecast import Forecast, forecast
    from saga_core.serving.lives import lives
    from saga_core.serving.pensions import pension
    from saga_core.study.file import load_study
    from saga_core.study.settings import Study
    from saga_core.support.errors import InputError

_HOMES = {
    "pipelines.assets.asking": ("Comparison",),
    "pipelines.commands.compare": ("compare",),
    "saga_core.policy.listing": ("parameters",),
    "saga_core.policy.rule": ("Flow", "LifeYears", "Rule"),
    "pipelines.commands.audit": ("Audit", "audit"),
    "pipelines.commands.check": ("check", "draft"),
    "pipelines.commands.keep": ("keep",),
    "pipelines.commands.refit": ("Refit", "accept", "refit", "rollback"),
    "pipelines.commands.run": ("Run", "demo", "run", "run_studies"),
    "pipelines.commands.status": ("AssetStatus", "Status", "status"),
    "pipelines.commands.task": ("run_task",),
    "saga_core.preflight.checking": ("Check",),
    "saga_core.serving.completion": ("complete",),
    "pipelines.commands.drawing": ("write_completion", "write_forecast"),
    "saga_core.serving.lives": ("lives",),
    "saga_core.serving.forecast": ("Forecast", "forecast"),
    "saga_core.serving.pensions": ("pension",),
    "saga_core.study.file": ("load_study",),
    "saga_core.study.settings": ("Study",),
    "saga_core.support.errors": ("InputError",),
    "saga_core.policy.tax.explaining": ("tax",),
}
__all__ = [
    "AssetStatus",
    "Audit",
    "Check",
    "Comparison",
    "Flow",
    "Forecast",
    "InputError",
    "LifeYears",
    "Refit",
    "Rule",
    "Run",
    "Status",
    "Study",
    "accept",
    "audit",
    "check",
    "compare",
    "complete",
    "demo",
    "draft",
    "forecast",
    "keep",
    "lives",
    "load_study",
    "parameters",
    "pension",
    "refit",
    "rollback",
    "run",
    "run_studies",
    "run_task",
    "status",
    "tax",
    "write_completion",
    "write_forecast",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
