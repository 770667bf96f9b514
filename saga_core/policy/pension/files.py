"""Pension schemes by name or from a user's file."""

from pathlib import Path

from saga_core.policy.pension.best_years import BestYears
from saga_core.policy.pension.notional_account import NotionalAccount
from saga_core.policy.pension.scheme import Scheme
from saga_core.study.file import locate, read_toml, validated
from saga_core.study.settings import Study
from saga_core.support.errors import InputError

_KINDS: dict[str, type[Scheme]] = {"best_years": BestYears, "notional_account": NotionalAccount}


def scheme_file(name: str, folder: Path) -> Path:
    return locate(__package__, "schemes", name, folder)


def load_scheme(name: str, folder: Path = Path()) -> Scheme:
    content = read_toml(path := scheme_file(name, folder))
    if (kind := str(content.get("kind"))) not in _KINDS:
        raise InputError(f"{path}: kind must be {' or '.join(_KINDS)}.")
    return validated(_KINDS[kind], {"title": path.stem, **content}, path)


def scheme_of(study: Study) -> Scheme:
    return load_scheme(str(study.pension.scheme), study.folder)
