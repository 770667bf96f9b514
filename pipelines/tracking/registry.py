"""The vintages' models in MLflow's registry, and the alias `champion`."""

import re
from pathlib import Path

from pipelines.tracking.store import Tracking, team_server
from saga_core.support.storage import digest


def register(
    tracking: Tracking, name: str, year: int, folder: Path, run_id: str, passed: bool
) -> None:
    """Enter a vintage's model in the registry. It stays where it lies."""
    client, name = tracking.client(), _registered_name(tracking, name)
    if not client.search_registered_models(f"name = '{name}'"):
        client.create_registered_model(name)
    tags = {"vintage": str(year), "passed": str(passed).lower(), "folder": str(folder)}
    source = client.get_run(run_id).info.artifact_uri
    version = client.create_model_version(name, source, run_id, tags).version
    client.set_registered_model_alias(name, f"vintage-{year}", version)


def crown(tracking: Tracking, year: int) -> None:
    """Point the alias `champion` at that vintage's models."""
    client = tracking.client()
    for model in client.search_registered_models(f"name LIKE '{_registered_name(tracking, '%')}'"):
        if version := model.aliases.get(f"vintage-{year}"):
            client.set_registered_model_alias(model.name, "champion", version)
        elif "champion" in model.aliases:
            client.delete_registered_model_alias(model.name, "champion")


def _registered_name(tracking: Tracking, model: str) -> str:
    """On a team's server, two studies may have one name."""
    owner = f"-{digest(tracking.out)[:6]}" if team_server() else ""
    return re.sub(r"[^\w-]", "-", tracking.experiment) + f"{owner}.{model}"
