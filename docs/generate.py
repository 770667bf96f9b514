"""Write the reference pages from the settings and the contracts: `python docs/generate.py`."""

import json
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from pipelines.stages import TASKS
from saga_core.study.file import SECTIONS
from saga_core.study.settings import Study
from saga_core.support.contracts import contract, contract_names
from saga_core.tasks.settings import Tasks

_NOTICE = "<!-- Written by docs/generate.py. Edit {}. -->\n"
_STUDY_INTRODUCTION = """\
# Study file

A study is a TOML file. Only `[data]` is required. Paths start at the study file, and an unknown
key is an error.
"""
_TABLES_INTRODUCTION = """\
# Stored tables

These Parquet files lie under `DIR/private/`. Each table's contract is checked before it replaces an
earlier version. A file's metadata holds its `saga_format_version`.
"""


def _choices(annotation: object) -> list[object]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _setting(name: str, field: FieldInfo) -> str:
    default = "" if field.default in (None, [], {}) else f"`{json.dumps(field.default)}`"
    about = " ".join((field.description or "").split())
    if len(choices := _choices(field.annotation)) > 1:
        about += f" From: {', '.join(f'`{choice}`' for choice in choices)}."
    return f"| `{name}` | {default} | {about} |"


def _settings(model: type[BaseModel]) -> str:
    fields = {n: f for n, f in model.model_fields.items() if f.description}
    rows = [_setting(name, field) for name, field in fields.items()]
    return "\n".join(["| key | default | meaning |", "|---|---|---|", *rows]) + "\n"


def pages() -> dict[str, str]:
    study = [_NOTICE.format("saga_core/study/"), _STUDY_INTRODUCTION, _settings(Study)]
    for name, section in SECTIONS.items():
        study += [
            f"## [{name}]\n",
            *[f"{section.__doc__}\n"] * bool(section.__doc__),
            _settings(section),
        ]
    study += [
        "# Task settings\n",
        "The file given to `saga task --settings`. It may also have `[compute]`.\n",
        _settings(Tasks),
    ]
    for name in TASKS:
        study += [f"## [{name}]\n", _settings(type(getattr(Tasks(), name)))]
    tables = [_NOTICE.format("data_contracts/"), _TABLES_INTRODUCTION]
    for table in sorted(map(contract, contract_names()), key=lambda table: table.stored_in):
        key = f" Key: {', '.join(table.key)}." if table.key else ""
        rows = [f"| `{name}` | {c.type} | {c.about} |\n" for name, c in table.columns.items()]
        tables += [f"## {table.title}\n", f"`{table.stored_in}`. {table.about}{key}\n"]
        tables.append("| column | type | meaning |\n|---|---|---|\n" + "".join(rows))
    return {"study-file.md": "\n".join(study), "tables.md": "\n".join(tables)}


if __name__ == "__main__":
    for page, text in pages().items():
        Path(__file__).with_name(page).write_text(text, encoding="utf-8")
