"""Write the reference pages from the settings and the contracts: `python docs/generate.py`."""

import json
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from pipelines.stages import TASKS
from saga_core.study.budget import BehaviourGroup, Scenario
from saga_core.study.file import SECTIONS
from saga_core.study.settings import Study
from saga_core.support.contracts import Column, Contract, contracts, twin_of
from saga_core.tasks.settings import Tasks

_NOTICE = "<!-- Written by docs/generate.py. Edit {}. -->\n"
_INNER_SECTIONS = {
    "budget": {"[budget.scenarios.NAME]": Scenario},
    "behaviour": {"[[behaviour.groups]]": BehaviourGroup},
}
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


_RESULTS_INTRODUCTION = """\
# Exported tables

These are the files in `DIR/export/tables/`. A study gets those that its settings call for. Each row
is identified by its key, and `suppressed` and `blurred` say what the [gate](disclosure.md) did to
it. A table of the population holds the first model's rows. With several models, its twin
`NAME_by_model` holds every model's, under `model`. The exact figures are stored in `DIR/private/`.

A figure's 90% range is in the columns that end in `_low` and `_high`. Its standard error ends in
`_se`, the draws' part of that error in `_mc_se`, and a standard deviation in `_sd`.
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


def _result(table: Contract) -> str:
    def row(column: Column, names: str) -> str:
        exact = f". It gets no noise. {column.exact}" if column.exact else ""
        return f"| {names} | {column.role} | {column.about}{exact} |\n"

    rows, beside = [], {"low", "high", "error", "monte_carlo_error"}
    for name, column in table.columns.items():
        if column.role not in beside and column.role not in ("key", "contributors"):
            names = [name, *(n for n in table.with_role(*beside) if table.columns[n].of == name)]
            rows.append(row(column, ", ".join(f"`{each}`" for each in names)))
    rows += [row(column, f"the row `{name}`") for name, column in table.statistics.items()]
    stored = f" Stored in `{table.stored_in}`." if table.stored_in else ""
    about = f" {table.about}" if table.about else ""
    text = f"## {table.name}\n\n{table.title}{'' if table.title.endswith('?') else '.'}"
    text += f" Key: {', '.join(table.key)}.{stored}{about}\n"
    return f"{text}\n| column | role | meaning |\n|---|---|---|\n{''.join(rows)}" if rows else text


def pages() -> dict[str, str]:
    study = [_NOTICE.format("saga_core/study/"), _STUDY_INTRODUCTION, _settings(Study)]
    for name, section in SECTIONS.items():
        study += [
            f"## [{name}]\n",
            *([f"{section.__doc__}\n"] if section.__doc__ else []),
            _settings(section),
        ]
        for heading, inner in _INNER_SECTIONS.get(name, {}).items():
            study += [f"## {heading}\n", f"{inner.__doc__}\n", _settings(inner)]
    study += [
        "# Task settings\n",
        "The file given to `saga task --settings`. It may also have `[compute]`.\n",
        _settings(Tasks),
    ]
    for name in ("network", *TASKS):
        study += [f"## [{name}]\n", _settings(type(getattr(Tasks(), name)))]
    tables = [_NOTICE.format("data_contracts/"), _TABLES_INTRODUCTION]
    stored = (table for table in contracts().values() if not table.is_result)
    for table in sorted(stored, key=lambda table: table.stored_in):
        key = f" Key: {', '.join(table.key)}." if table.key else ""
        rows = [f"| `{name}` | {c.type} | {c.about} |\n" for name, c in table.columns.items()]
        tables += [f"## {table.title}\n", f"`{table.stored_in}`. {table.about}{key}\n"]
        tables.append("| column | type | meaning |\n|---|---|---|\n" + "".join(rows))
    twins = set(map(twin_of, contracts()))
    results = [_NOTICE.format("data_contracts/"), _RESULTS_INTRODUCTION]
    results += [_result(t) for t in contracts().values() if t.is_result and t.name not in twins]
    texts = {"study-file.md": study, "tables.md": tables, "exported-tables.md": results}
    return {page: "\n".join(parts) for page, parts in texts.items()}


if __name__ == "__main__":
    for page, text in pages().items():
        Path(__file__).with_name(page).write_text(text, encoding="utf-8")
