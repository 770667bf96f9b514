"""Reading a study file: its text, its preset, and errors that point to the key at fault."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from saga_core.errors import InputError, hint
from saga_core.register import lisa
from saga_core.register.encodings import detect_encoding
from saga_core.study import ROLES, Section, Study

SECTIONS: dict[str, type[Section]] = {
    name: field.annotation
    for name, field in Study.model_fields.items()
    if isinstance(field.annotation, type) and issubclass(field.annotation, Section)
}


def load_study(path: str | Path) -> Study:
    path = Path(path)
    try:
        content = path.read_bytes()
        text = content.decode(detect_encoding(content))
        settings = tomllib.loads("\n".join(text.splitlines()))
    except OSError as error:
        raise InputError(f"{path}: cannot read the study file ({error.strerror}).") from None
    except (UnicodeError, tomllib.TOMLDecodeError) as error:
        advice = " Write a Windows path with / or in single quotes." if b"\\" in content else ""
        raise InputError(f"{path} is not valid TOML: {error}.{advice}") from None
    return make_study({"name": path.stem, **settings}, path.resolve().parent, source=str(path))


def make_study(settings: Mapping[str, Any], folder: Path, source: str = "settings") -> Study:
    """A study from the content of its file. Relative paths start at `folder`."""
    if "folder" in settings:
        raise InputError(f"{source}: unknown key 'folder'. Paths start at the study file.")
    data = settings.get("data")
    if isinstance(data, dict) and data.get("synthetic_persons"):
        data = {**data, "preset": "lisa", "synthetic": True}
        settings = {**settings, "data": data}
    if isinstance(data, dict) and data.get("preset") == "lisa":
        settings = _with_lisa_defaults(settings)
    try:
        study = Study.model_validate({**settings, "folder": folder})
        faults = _unknown_columns(study)
    except ValidationError as error:
        faults = [_describe(detail) for detail in error.errors()]
    if faults:
        raise InputError("\n".join(f"{source}: {fault}" for fault in faults))
    return study


def merged(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(settings)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(result.get(key), dict)
        result[key] = merged(result[key], value) if both_tables else value
    return result


def _with_lisa_defaults(settings: Mapping[str, Any]) -> dict[str, Any]:
    result = merged(lisa.STUDY_DEFAULTS, settings)
    features = result["features"]
    try:  # a user who shortens a feature list need not shorten the lists that refer to it
        kept = [*features["continuous"], *features["categorical"]]
        for key in {"constant", "monetary"} - set(settings.get("features", {})):
            features = {**features, key: [name for name in features[key] if name in kept]}
    except TypeError:
        return result  # validation names the fault
    return {**result, "features": features}


def _unknown_columns(study: Study) -> list[str]:
    known = [*ROLES, *study.features.names, *(lisa.FIELDS if study.data.preset else [])]
    return [
        f"unknown key '{name}' in [data.columns]. {hint(name, known)}"
        for name in study.data.columns
        if name not in known
    ]


def _describe(error: ErrorDetails) -> str:
    keys = [part for part in error["loc"] if isinstance(part, str)]
    if error["type"] == "extra_forbidden":
        *section, key = keys
        homes = [name for name, model in SECTIONS.items() if key in model.model_fields]
        fields = (SECTIONS[section[0]] if section else Study).model_fields
        advice = f"It belongs in [{homes[0]}]." if homes else hint(key, fields.keys() - {"folder"})
        return f"unknown key '{key}'{f' in [{section[0]}]' if section else ''}. {advice}"
    place = " ".join([f"[{keys[0]}]" if keys[0] in SECTIONS else keys[0], *keys[1:]])
    if error["type"] == "missing":
        return f"{place} is required."
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "should")
    given = "" if isinstance(error["input"], dict) else f" = {error['input']!r}"
    return f"{place}{given}: {message}."
