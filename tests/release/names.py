"""The public names of the installed SAGA, as plain data that a release can be held to."""

import argparse
import dataclasses
import inspect
from typing import Literal, get_args, get_origin

import pandas as pd
from pydantic import BaseModel
from pydantic_core import to_json

import pipelines
from pipelines.cli import parser


def commands():
    """For each command, its arguments by flag or position."""
    (group,) = (a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    found = {}
    for name, command in group.choices.items():
        places = [action for action in command._actions if not action.option_strings]
        found[name] = {
            flag: {
                "required": action.required,
                "takes": str(action.nargs),
                "default": str(action.default),
                "choices": list(action.choices or []),
            }
            for action in command._actions
            for flag in action.option_strings or [f"position {places.index(action)}"]
        }
    return found


def _choices(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def settings(model):
    """Each key of a settings file, as section.key, with its default as JSON."""
    found = {}
    for name, field in model.model_fields.items():
        if inspect.isclass(field.annotation) and issubclass(field.annotation, BaseModel):
            found |= {f"{name}.{key}": about for key, about in settings(field.annotation).items()}
        else:
            found[name] = {"required": field.is_required(), "choices": _choices(field.annotation)}
            if not field.is_required():
                found[name]["default"] = to_json(field.get_default()).decode()
    return found


def _parameters(function):
    return {
        name: {
            "required": parameter.default is parameter.empty,
            "default": repr(parameter.default),
            "position": None if parameter.kind is parameter.KEYWORD_ONLY else position,
        }
        for position, (name, parameter) in enumerate(inspect.signature(function).parameters.items())
    }


def python():
    """The parameters of each public function, and the attributes of each public class."""
    found = {}
    for name in pipelines.__all__:
        public = getattr(pipelines, name)
        if inspect.isclass(public):
            inherited = {member for base in (BaseModel, Exception) for member in dir(base)}
            members = {*dir(public), *inspect.get_annotations(public)} - inherited
            found[f"{name} attributes"] = sorted(m for m in members if not m.startswith("_"))
        if inspect.isfunction(public) or dataclasses.is_dataclass(public):
            found[name] = _parameters(public)
    return found


def asset_keys(definitions):
    return sorted(spec.key.to_user_string() for spec in definitions.resolve_all_asset_specs())


def automation(definitions):
    named = [*definitions.jobs, *(definitions.schedules or []), *(definitions.sensors or [])]
    return sorted(definition.name for definition in named)


def tables(*folders):
    """The columns of every table that was exported below `folders`."""
    found = {}
    for file in (file for folder in folders for file in folder.glob("**/export/tables/*.csv")):
        found.setdefault(file.stem, set()).update(pd.read_csv(file, nrows=0))
    return {name: sorted(columns) for name, columns in sorted(found.items())}


def broken(released, current, place=""):
    """What a program written against `released` would miss in `current`."""
    if isinstance(released, list):
        return [f"{place}: {item} is gone" for item in released if item not in current]
    if not isinstance(released, dict):
        is_relaxed = place.endswith("required") and not current
        return [] if released == current or is_relaxed else [f"{place} has changed"]
    faults = []
    for name in released:
        if name in current:
            faults += broken(released[name], current[name], f"{place} > {name}")
        else:
            faults.append(f"{place}: {name} is gone")
    for name in current.keys() - released.keys():
        if isinstance(current[name], dict) and current[name].get("required") is True:
            faults.append(f"{place}: {name} is new, and required")
    return faults
