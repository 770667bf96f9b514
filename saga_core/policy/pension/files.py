"""Schemes and reforms by name or from a user's file."""

from pathlib import Path

from saga_core.policy.pension.best_years import BestYears
from saga_core.policy.pension.notional_account import NotionalAccount
from saga_core.policy.pension.parameters import Economy
from saga_core.policy.pension.scheme import Reform, Scheme
from saga_core.study.file import locate, read_toml, validated
from saga_core.study.settings import Study
from saga_core.support.errors import InputError

_KINDS: dict[str, type[Scheme]] = {"best_years": BestYears, "notional_account": NotionalAccount}


def load_scheme(name: str, folder: Path = Path()) -> Scheme:
    path = locate(__package__, "schemes", name, folder)
    content = read_toml(path)
    if (kind := str(content.get("kind"))) not in _KINDS:
        raise InputError(f"{path}: kind must be {' or '.join(_KINDS)}.")
    return validated(_KINDS[kind], {"title": path.stem, **content}, path)


def load_reform(name: str, folder: Path = Path()) -> Reform:
    path = locate(__package__, "reforms", name, folder)
    return validated(Reform, {"title": path.stem, **read_toml(path)}, path)


def pension_files(study: Study, reform: str | None = None) -> list[Path]:
    """The files behind the baseline or a reform. They are read, so that a fault shows at once."""
    name, folder = str(study.pension.scheme), study.folder
    changes = load_reform(reform, folder) if reform else None
    load_scheme(name, folder).rules(Economy.steady(0, 0), changes)
    files = [locate(__package__, "schemes", name, folder)]
    return [*files, locate(__package__, "reforms", reform, folder)] if reform else files
