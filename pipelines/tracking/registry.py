"""The vintages' models in MLflow's registry, and the alias `champion`."""

import re
import tempfile
from pathlib import Path
from typing import Any

from pipelines.building.records import read_record
from pipelines.tracking.model import save_model
from pipelines.tracking.store import Tracking, team_server
from saga_core.study.settings import Study
from saga_core.support.layout import Layout
from saga_core.support.storage import digest

_ABOUT = (
    "Loading it needs SAGA and the study's output folder. Moving the alias champion here changes "
    "only what MLflow loads. `saga rollback --to YEAR` moves both it and what SAGA uses."
)


def register(tracking: Tracking, study: Study, model: str, vintage: Layout, passed: bool) -> None:
    """Enter a vintage's model in the registry. It stays where it lies."""
    client, name = tracking.client(), _registered_name(tracking, model)
    fit, year = read_record(vintage, f"training/{model}"), vintage.root.name.partition(".")[0]
    assert fit
    with tempfile.TemporaryDirectory() as folder:
        save_model(Path(folder), study, model, vintage)
        client.log_artifacts(fit["mlflow_run_id"], folder, "model")
    if not client.search_registered_models(f"name = '{name}'"):
        client.create_registered_model(name, description=_ABOUT)
    tags = {
        "vintage": year,
        "passed": str(passed).lower(),
        "folder": str(vintage.asset(fit["asset"])),
    }
    source = client.get_run(fit["mlflow_run_id"]).info.artifact_uri + "/model"
    version = client.create_model_version(name, source, fit["mlflow_run_id"], tags).version
    client.set_registered_model_alias(name, f"vintage-{year}", version)


def crown(tracking: Tracking, year: int | None) -> None:
    """Point the alias `champion` at that vintage's models."""
    client = tracking.client()
    for model in _models(tracking, client):
        if version := model.aliases.get(f"vintage-{year}"):
            client.set_registered_model_alias(model.name, "champion", version)
        elif "champion" in model.aliases:
            client.delete_registered_model_alias(model.name, "champion")


def aliased_champions(tracking: Tracking) -> set[int]:
    """The years that the alias points at now."""
    client = tracking.client()
    return {
        int(client.get_model_version_by_alias(model.name, "champion").tags["vintage"])
        for model in _models(tracking, client)
        if "champion" in model.aliases
    }


def _models(tracking: Tracking, client: Any) -> list[Any]:
    """`_` in a study's name is a wildcard to LIKE, so the names are compared again."""
    prefix = _registered_name(tracking, "")
    found = client.search_registered_models(f"name LIKE '{prefix}%'")
    return [model for model in found if model.name.startswith(prefix)]


def _registered_name(tracking: Tracking, model: str) -> str:
    """On a team's server, two studies may have one name."""
    owner = f"-{digest(tracking.out)[:6]}" if team_server() else ""
    return re.sub(r"[^\w-]", "-", tracking.experiment) + f"{owner}.{model}"
