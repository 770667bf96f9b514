"""Schedules and reforms by name or from a user's file."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from saga_core.policy.tax.schedule import Parameter, Schedule
from saga_core.study.file import locate, merged, read_toml, validated
from saga_core.support.errors import hint, refuse
from saga_core.support.settings import Section


class Reform(Section):
    """Only what differs from the schedule."""

    format_version: Literal[1] = 1
    title: str = ""
    about: str = ""
    from_year: Annotated[int, Field(ge=1900, le=2200)] | None = (
        None  # else the first after the data
    )
    parameters: dict[str, float | Parameter] = {}
    components: dict[str, dict[str, Any]] = {}
    remove: list[str] = []


def load_schedule(name: str, folder: Path = Path()) -> Schedule:
    path = locate(__package__, "schedules", name, folder)
    return validated(Schedule, read_toml(path), path)


def load_reform(name: str, folder: Path = Path()) -> Reform:
    path = locate(__package__, "reforms", name, folder)
    return validated(Reform, {"title": path.stem, **read_toml(path)}, path)


def reformed(schedule: Schedule, reform: Reform) -> Schedule:
    source = reform.title or "The reform"
    new = [name for name, changes in reform.components.items() if "kind" in changes]
    for names, known, what in (
        (reform.parameters, schedule.parameters, "parameter"),
        ([*reform.remove, *reform.components], [*schedule.components, *new], "component"),
    ):
        refuse(
            [
                f"{source}: the schedule '{schedule.title}' has no {what} '{n}'. {hint(n, known)}"
                for n in names
                if n not in known
            ]
        )
    content = schedule.model_dump(exclude_defaults=True)
    for name, changes in reform.components.items():  # a new shape takes the old one's place
        for key in ("rate", "above", "amount") if "brackets" in changes else ():
            content["components"].get(name, {}).pop(key, None)
    content = merged(content, reform.model_dump(include={"parameters", "components"}))
    content["components"] = {
        n: part for n, part in content["components"].items() if n not in reform.remove
    }
    return validated(Schedule, content, source)
