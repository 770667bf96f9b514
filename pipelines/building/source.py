"""A hash of the source that a step runs. A test holds each step's list against its imports."""

from collections.abc import Iterable
from functools import cache
from importlib import resources
from pathlib import Path

from saga_core.support.storage import digest

# Every step runs these: packages of saga_core, and helpers beside the assets.
SHARED_PACKAGES = ("support", "study")
SHARED_MODULES = ("pipelines.assets.stored", "pipelines.assets.headlines")


def _root(package: str) -> Path:
    return Path(str(resources.files(package)))


def _hash(files: Iterable[Path]) -> str:
    return digest(sorted(file.read_text("utf-8") for file in files))


@cache
def _package_hash(package: str) -> str:
    """With its queries, which lie in the folder of the same name under sql/."""
    files = [
        file for root in ("saga_core", "saga_sql") for file in (_root(root) / package).rglob("*.*")
    ]
    return _hash(f for f in files if "__pycache__" not in f.parts and not f.name.startswith("."))


@cache
def _module_hash(module: str) -> str:
    package, _, name = module.rpartition(".")
    return _hash([_root(package) / f"{name}.py"])


def source_version(packages: tuple[str, ...], *modules: str) -> str:
    hashes = [_package_hash(name) for name in sorted({*SHARED_PACKAGES, *packages})]
    return digest(hashes + [_module_hash(name) for name in (*SHARED_MODULES, *modules)])
