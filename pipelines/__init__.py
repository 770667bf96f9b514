"""SAGA's Python API. Names load on first use, so that `saga --help` answers at once."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipelines.auditing import Audit, audit
    from pipelines.checking import check, draft
    from pipelines.running import Refit, Run, demo, refit, rollback, run, run_studies
    from pipelines.tasks import run_task
    from saga_core.errors import InputError
    from saga_core.forecasting import Forecast, forecast, write_forecast
    from saga_core.register.checking import Check
    from saga_core.study import Study
    from saga_core.study_file import load_study
    from saga_core.tax.explaining import tax

_HOMES = {
    "Audit": "pipelines.auditing",
    "Refit": "pipelines.running",
    "audit": "pipelines.auditing",
    "refit": "pipelines.running",
    "rollback": "pipelines.running",
    "Check": "saga_core.register.checking",
    "Forecast": "saga_core.forecasting",
    "InputError": "saga_core.errors",
    "Run": "pipelines.running",
    "Study": "saga_core.study",
    "check": "pipelines.checking",
    "demo": "pipelines.running",
    "draft": "pipelines.checking",
    "forecast": "saga_core.forecasting",
    "load_study": "saga_core.study_file",
    "run": "pipelines.running",
    "run_studies": "pipelines.running",
    "run_task": "pipelines.tasks",
    "tax": "saga_core.tax.explaining",
    "write_forecast": "saga_core.forecasting",
}
__all__ = [
    "Audit",
    "Check",
    "Forecast",
    "InputError",
    "Refit",
    "Run",
    "Study",
    "audit",
    "check",
    "demo",
    "draft",
    "forecast",
    "load_study",
    "refit",
    "rollback",
    "run",
    "run_studies",
    "run_task",
    "tax",
    "write_forecast",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)
