"""The settings that an MLflow run shows: all that its result rests on, as they took effect."""

from pathlib import Path
from typing import Any

from pipelines.building.records import ancestors
from saga_core.support.layout import Layout
from saga_core.support.storage import read_table


def _chosen_by_the_fit(folder: Path) -> dict[str, Any]:
    """What a network's defaults came to, by the last part of each setting's name."""
    if not (folder / "hyperparameters.parquet").exists():
        return {}
    seeds = read_table(folder / "curve.parquet").seed.nunique()
    return read_table(folder / "hyperparameters.parquet").to_dict("records")[0] | {"seeds": seeds}


def parameters(layout: Layout, record: dict[str, Any], draft: Path) -> dict[str, Any]:
    """So a model's scores stand beside the settings of its fit. What is unset is left out."""
    earlier, settings = ancestors(layout, record), dict[str, Any]()
    for source in (*earlier.values(), record):
        settings |= source["settings"]
    fits = [layout.asset(key) for key in earlier if key.startswith("training/")]
    chosen = _chosen_by_the_fit(fits[0] if len(fits) == 1 else draft)
    for key in settings:
        section, _, name = key.partition(".")
        if settings[key] is None and section in ("models", "network", "training"):
            settings[key] = chosen.get(name)
    return {key: value for key, value in settings.items() if value is not None}
