"""Schedules, schemes and reforms, by name or from a user's file."""

from pathlib import Path

from saga_core.policy.law import Reform
from saga_core.policy.pension.best_years import BestYears
from saga_core.policy.pension.notional_account import NotionalAccount
from saga_core.policy.pension.scheme import Scheme
from saga_core.policy.tax.schedule import Schedule
from saga_core.study.file import locate, read_toml, shipped_files, validated
from saga_core.support.errors import InputError, hint

_KINDS: dict[str, type[Scheme]] = {"best_years": BestYears, "notional_account": NotionalAccount}


def file_of(kind: str, name: object, folder: Path) -> Path:
    return locate(__package__, "shipped", kind, str(name), folder)


def load_schedule(name: str, folder: Path = Path()) -> Schedule:
    """A file that names a dated law as `law_of` gets what was in force in its own `year`."""
    content = read_toml(path := file_of("schedules", name, folder))
    if not (dated := content.pop("law_of", None)):
        return validated(Schedule, content, path)
    schedule = validated(Schedule, read_toml(file_of("schedules", dated, folder)) | content, path)
    return schedule.on_wages_alone(schedule.year)


def load_scheme(name: str, folder: Path = Path()) -> Scheme:
    content = read_toml(path := file_of("schemes", name, folder))
    if (kind := str(content.get("kind"))) not in _KINDS:
        raise InputError(f"{path}: kind must be {' or '.join(_KINDS)}.")
    return validated(_KINDS[kind], {"title": path.stem, **content}, path)


def load_law(name: str) -> Schedule | Scheme:
    """A schedule or a scheme, whichever it is."""
    shipped = {
        n: kind
        for kind in ("schedules", "schemes")
        for n in shipped_files(__package__, "shipped", kind)
    }
    if name not in shipped and not Path(name).is_file():
        raise InputError(
            f"'{name}' is no file, and none of the shipped laws. {hint(name, shipped)}"
        )
    if name.endswith(".py"):
        raise InputError(f"{name} is a rule, and lists its parameters itself. This never runs one.")
    is_a_scheme = "kind" in read_toml(file_of(shipped.get(name, "schedules"), name, Path()))
    return load_scheme(name) if is_a_scheme else load_schedule(name)


def read_reform(name: object, from_year: int | None = None, folder: Path = Path()) -> Reform:
    """It starts in `from_year`, unless its file says otherwise."""
    path = file_of("reforms", name, folder)
    content = {"title": path.stem, "from_year": from_year, **read_toml(path)}
    return validated(Reform, content, path).read_from(path)


def load_reform(name: object, from_year: int | None = None, folder: Path = Path()) -> Reform | None:
    return read_reform(name, from_year, folder) if name else None
