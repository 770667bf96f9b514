"""export/release/: the model and the synthetic panel, with all that it takes to use them."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from saga_core.disclosure import release
from saga_core.forecasters.catalog import completer_of, path_models
from saga_core.report.operating_tables import released
from saga_core.report.results import Results
from saga_core.sample.scaling import Scaling
from saga_core.sample.wage_path import WagePath
from saga_core.support.storage import read_json

_NOTICE = """\
# A study of the synthetic panel beside this file: saga run study.toml --out out
# Its amounts are real. To run it on the register, replace [data] and [prices].
name = "synthetic panel"
"""


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(value[key])}" for key in value) + " }"
    return json.dumps(value, ensure_ascii=False)


def _is_shipped(name: str | None) -> bool:
    """A file of the study's own is not released."""
    return bool(name and name.isidentifier())


def _study_of_the_panel(results: Results, model: Path) -> str:
    study, codebook = results.study, Scaling.load(model).codebook
    features, names = read_json(model / "model.json")["study"]["features"], codebook.columns
    sections: dict[str, dict[str, Any]] = {
        "data": {
            "files": [release.PANEL],
            "columns": {"person_id": release.PANEL_ID},
            "currency": results.prices.currency,
            "synthetic": True,
        },
        "features": {
            key: [name for name in features[key] if name in names]
            for key in ("continuous", "categorical", "constant", "monetary")
        },
        "prices": {"base_year": results.prices.base_year},
        "sample": {"window": study.sample.window},
        "models": {"use": study.models.use},
    }
    for area, law in (("tax", "schedule"), ("pension", "scheme")):
        settings = getattr(study, area)
        if _is_shipped(getattr(settings, law)):
            sections[area] = settings.model_dump(include={law, "exchange_rate"})
            sections[area]["reforms"] = [*filter(_is_shipped, settings.reforms)]
    lines = [_NOTICE]
    for section, values in sections.items():
        lines += [f"[{section}]", *(f"{k} = {_toml(v)}" for k, v in values.items() if v), ""]
    return "\n".join(lines)


def write_release(results: Results, folder: Path) -> None:
    if not (wanted := released(results)):
        return
    layout, name = results.layout, path_models(results.study)[0]
    model = layout.asset(f"training/{name}")
    if "weights" in wanted:
        identity = release.release_model(model, folder / "model")
        release.release_wage_path(WagePath.load(layout.asset("sample/outlook")), folder)
        completer = layout.asset(f"training/completion_{completer_of(name)}")
        is_tested = release.COMPLETER_TEST in results.table("privacy").rows["test"]
        if is_tested or not (completer / "network.json").exists():
            release.release_model(completer, folder / "completion")
        if "calibration" in wanted:
            calibration, fewest = (
                layout.asset(f"calibration/{name}"),
                results.study.export.min_persons,
            )
            release.release_calibration(calibration, identity, fewest, folder / "calibration")
    if "synthetic_panel" in wanted:
        release.release_panel(layout.asset("evaluation/privacy"), folder)
        (folder / "study.toml").write_text(_study_of_the_panel(results, model), encoding="utf-8")
