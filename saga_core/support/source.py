"""The version of a function: a hash of the definitions, queries and data files that it reaches.

Names are followed through the imports, one top-level definition at a time. A class counts whole.
Comments, docstrings, layout, functions' annotations and the file that a definition lies in do not
count. Nor does a module that sets `AFFECTS_RESULTS = False`, since it only reports or refuses.
"""

import ast
import re
import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

from saga_core.support.storage import digest

AFFECTS_RESULTS = False
_PACKAGES = ("saga_core", "pipelines")
_DATA_SUFFIXES = (".toml", ".csv", ".html", ".css")
_UNCOUNTED = {"returns", "type_comment", "kind"}


class Definition(NamedTuple):
    module: str
    name: str  # empty for what a module does when it is imported
    # The values of given settings are part of a step's fingerprint, so only their methods count.
    methods_only: bool = False

    @classmethod
    def of(cls, defined: Any, methods_only: bool = False) -> "Definition":
        return cls(defined.__module__, defined.__qualname__.partition(".")[0], methods_only)


# Reading a stored model builds a whole study, which must not tie it to every section.
_STUDY = Definition("saga_core.study.settings", "Study")


@dataclass
class _Module:
    statements: dict[str, list[ast.stmt]] = field(default_factory=dict)
    imports: dict[str, str] = field(default_factory=dict)  # each name's dotted path


@cache
def package_folder(package: str) -> Path:
    return Path(str(resources.files(package)))


@cache
def _file_of(module: str) -> Path | None:
    package, *inner = module.split(".")
    if package not in _PACKAGES:
        return None
    path = package_folder(package).joinpath(*inner)
    # Where a file system ignores case, only the listing tells the module `lives` from `Lives`.
    listed = {file.name for file in path.parent.glob("*")}
    if f"{path.name}.py" in listed:
        return path.with_suffix(".py")
    return path / "__init__.py" if path.name in listed else None


def _imports_in(nodes: Iterable[ast.AST]) -> dict[str, str]:
    found: dict[str, str] = {}
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            found |= {a.asname or a.name: f"{node.module}.{a.name}" for a in node.names}
        elif isinstance(node, ast.Import):
            found |= {a.asname or a.name: a.name for a in node.names}
    return found


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _names_bound_by(statement: ast.stmt) -> list[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return [statement.name]
    names = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
    return [node.id for node in names if isinstance(node.ctx, ast.Store)]


@cache
def _parsed(name: str) -> _Module:
    module, file = _Module(), _file_of(name)
    body = ast.parse(file.read_text("utf-8")).body if file and file.is_file() else []
    for statement in body:
        if isinstance(statement, ast.If) and ast.unparse(statement.test) == "TYPE_CHECKING":
            module.imports |= _imports_in(statement.body)
        elif isinstance(statement, ast.Import | ast.ImportFrom):
            module.imports |= _imports_in([statement])
        elif not _is_docstring(statement):
            for bound in _names_bound_by(statement) or [""]:
                module.statements.setdefault(bound, []).append(statement)
    used = {node.id for statement in body for node in ast.walk(statement) if hasattr(node, "id")}
    for bound, (first, *_) in list(module.statements.items()):
        # A private function that nothing names is there for what its decorator does with it.
        if bound.startswith("_") and bound not in used and isinstance(first, ast.FunctionDef):
            module.statements.setdefault("", []).append(first)
    return module


def _is_method(node: ast.stmt) -> bool:
    return isinstance(node, ast.FunctionDef) and not any(
        "validator" in ast.unparse(decorator) for decorator in node.decorator_list
    )


def _essence(node: Any, seen: list[ast.AST]) -> Any:
    """A tree as plain lists that every version of Python agrees on. `seen` gets its nodes."""
    if isinstance(node, list):
        seen += [item for item in node if isinstance(item, ast.ImportFrom)]
        kept = (i for i in node if not (_is_docstring(i) or isinstance(i, ast.ImportFrom)))
        return [_essence(item, seen) for item in kept]
    if not isinstance(node, ast.AST):
        return repr(node)
    seen.append(node)
    if isinstance(node, ast.arg):
        return node.arg
    fields = ((n, v) for n, v in ast.iter_fields(node) if n not in _UNCOUNTED and v is not None)
    return [type(node).__name__, *([n, _essence(v, seen)] for n, v in fields if v != [])]


@cache
def _read(definition: Definition) -> tuple[str, list[ast.AST]]:
    """Its own hash, and the nodes that went into it."""
    statements, seen = _parsed(definition.module).statements.get(definition.name, []), list[Any]()
    if definition.methods_only or definition == _STUDY:
        (kind,) = (each for each in statements if isinstance(each, ast.ClassDef))
        return digest(_essence([*kind.bases, *filter(_is_method, kind.body)], seen)), seen
    return digest(_essence(statements, seen)), seen


def _resolved(path: str) -> list[Definition] | str:
    """What a dotted path names in SAGA's source. Anything else stays a path."""
    if _file_of(path):  # a module, used as a whole
        return [Definition(path, name) for name in _parsed(path).statements]
    home, _, name = path.rpartition(".")
    if not _file_of(home):
        return path
    module = _parsed(home)
    if "AFFECTS_RESULTS" in module.statements:
        return []
    return _resolved(module.imports[name]) if name in module.imports else [Definition(home, name)]


@cache
def _references(definition: Definition) -> dict[str, list[Definition] | str]:
    module, nodes = _parsed(definition.module), _read(definition)[1]
    paths = {name: f"{definition.module}.{name}" for name in module.statements}
    paths |= module.imports | _imports_in(nodes)
    used, prefixes = {}, set()
    for node in nodes:  # an attribute comes before the name that it belongs to
        if isinstance(node, ast.Attribute) and isinstance(owner := node.value, ast.Name):
            if _file_of(paths.get(owner.id, "")):
                used[f"{owner.id}.{node.attr}"] = f"{paths[owner.id]}.{node.attr}"
                prefixes.add(owner)
        elif isinstance(node, ast.Name) and node.id in paths and node not in prefixes:
            used[node.id] = paths[node.id]
    return {name: _resolved(path) for name, path in used.items()}


def reached(roots: Iterable[Definition]) -> set[Definition]:
    found, waiting = set[Definition](), [root for root in roots if _file_of(root.module)]
    while waiting:
        if (definition := waiting.pop()) not in found:
            found.add(definition)
            if "" in _parsed(definition.module).statements:
                waiting.append(Definition(definition.module, ""))
            for targets in _references(definition).values():
                waiting += [] if isinstance(targets, str) else targets
    return found


def _queries(name: str) -> Iterator[Path]:
    """The query of that name if there is one, and those that it includes."""
    file = package_folder("saga_sql") / f"{name}.sql"
    if re.fullmatch(r"\w+/\w+", name) and file.exists():
        yield file
        for included in re.findall(r'include "([^"]+)\.sql"', file.read_text("utf-8")):
            yield from _queries(included)


@cache
def files_named_by(definition: Definition) -> list[Path]:
    """Queries, the contracts, and folders of data beside the module, such as `templates`."""
    files, module = list[Path](), _file_of(definition.module)
    assert module
    folders = {folder.name: folder for folder in _data_folders(module.parent)}
    folders["saga_contracts"] = package_folder("saga_contracts")
    for node in _read(definition)[1]:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            files += _queries(node.value)
            if folder := folders.get(node.value):
                files += [f for f in folder.rglob("[!.]*") if f.suffix in _DATA_SUFFIXES]
    return files


@cache
def _data_folders(package: Path) -> list[Path]:
    return [path for path in package.iterdir() if path.is_dir() and not any(path.glob("*.py"))]


def _content(file: Path) -> str:
    text = file.read_text("utf-8")
    if file.suffix == ".sql":
        return re.sub(r"(?m)^\s*(--.*)?\n", "", text)
    return repr(tomllib.loads(text)) if file.suffix == ".toml" else text


@cache
def _hash(definition: Definition) -> str:
    """With what each of its names stands for, so that a changed import shows."""
    meanings = {
        name: targets if isinstance(targets, str) else sorted(_read(each)[0] for each in targets)
        for name, targets in _references(definition).items()
    }
    files = {file.name: _content(file) for file in files_named_by(definition)}
    return digest([_read(definition)[0], meanings, files])


@cache
def source_version(*roots: Definition) -> str:
    return digest(sorted(map(_hash, reached(roots))))
