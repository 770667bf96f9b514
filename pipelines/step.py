"""What an asset declares: how it is built, and everything that its result depends on."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

from saga_core.contracts import require_contract
from saga_core.layout import Layout
from saga_core.register.opening import DatabaseInput
from saga_core.storage import digest, replacing_folder, resuming
from saga_core.study import Study

_SHARED_SOURCE = ("arrays.py", "randomness.py", "weighted.py")
Build = Callable[[Path], dict[str, Any]]


@dataclass(frozen=True)
class Step:
    key: str  # stage/name, and also the asset's folder under private/
    about: str
    build: Build  # fills an empty folder, and returns headline numbers
    upstream: tuple[str, ...] = ()
    follows: tuple[str, ...] = ()  # assets that come first if they run, but are not needed
    settings: dict[str, Any] = field(default_factory=dict)
    code: tuple[str, ...] = ()  # packages of saga_core
    inputs: Callable[[], Sequence[Path | DatabaseInput]] = list  # the user's data that it reads
    contracts: tuple[str, ...] = ()
    # The build checks its own contracts, because only it can point into the user's files.
    checks_itself: bool = False
    is_published: bool = False
    warns: bool = False  # its summary lists `warnings`, which a check shows without blocking
    preview: Callable[[Path], bytes] | None = None  # a PNG picture of the finished folder

    @contextmanager
    def built(self, layout: Layout, fingerprint: str) -> Iterator[tuple[Path, dict[str, Any]]]:
        """A checked draft and its headline numbers. Earlier results stay whole until it is done."""
        with (
            resuming(layout.work(self.key), fingerprint),
            replacing_folder(layout.asset(self.key)) as draft,
        ):
            summary = self.build(draft)
            for name in () if self.checks_itself else self.contracts:
                require_contract(name, draft)
            yield draft, summary

    @property
    def stage(self) -> str:
        return self.key.split("/")[0]

    @property
    def code_version(self) -> str:
        """Changes with the source and with the settings, so the UI marks both as unsynced."""
        return code_version(self.code, self.settings)


def settings_of(study: Study, *names: str) -> dict[str, Any]:
    """The values of sections such as `sample`, or keys such as `models.size`."""
    flat: dict[str, Any] = {}
    for section, values in study.model_dump(mode="json").items():
        nested = values.items() if isinstance(values, dict) else [("", values)]
        flat |= {f"{section}.{key}".rstrip("."): value for key, value in nested}
    if unknown := set(names) - {*flat, *Study.model_fields}:
        raise KeyError(unknown)
    return {key: value for key, value in flat.items() if key in names or key.split(".")[0] in names}


def code_version(packages: tuple[str, ...], settings: dict[str, Any]) -> str:
    return digest([source_version(packages), settings])[:16]


def source_version(packages: tuple[str, ...]) -> str:
    shared = [(resources.files("saga_core") / name).read_text("utf-8") for name in _SHARED_SOURCE]
    return digest([*shared, *map(_source_hash, packages)])


@cache
def _source_hash(package: str) -> str:
    root = resources.files(package if package == "saga_sql" else f"saga_core.{package}")
    files = [file for file in Path(str(root)).rglob("*.*") if "__pycache__" not in file.parts]
    return digest(
        sorted(file.read_text("utf-8") for file in files if not file.name.startswith("."))
    )
