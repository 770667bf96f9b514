"""What an asset declares: how it is built, and everything that its result depends on."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from saga_core.register.opening import DatabaseInput
from saga_core.support.settings import Section
from saga_core.support.source import Definition, source_version
from saga_core.support.storage import digest

Summary = dict[str, Any]  # headline numbers
# These say where the work is done and where files lie. They make no result outdated.
_PLACES = ("compute", "folder")
Settings = TypeVar("Settings", bound=Section)


def declared(settings: Settings, *names: str) -> Settings:
    """All that a step is handed. Reading any other setting is an error."""
    return settings.keeping(*names, *_PLACES)


def _sections_in(settings: Section) -> Iterator[Definition]:
    yield Definition.of(type(settings), methods_only=True)
    for value in vars(settings).values():
        if isinstance(value, Section):
            yield from _sections_in(value)


@dataclass(frozen=True)
class Step:
    key: str  # stage/name, and also the asset's folder under private/
    about: str
    # Fills an empty folder from `given`. It is a function of a module, or a partial of one.
    build: Callable[[Any, Path], Summary]
    given: Section  # from `declared`
    upstream: tuple[str, ...] = ()
    follows: tuple[str, ...] = ()  # assets that come first if they run, but are not needed
    facts: dict[str, Any] = field(default_factory=dict)  # what else the result depends on
    loads: tuple[Definition, ...] = ()  # what the build imports by its name while it runs
    inputs: Callable[[], Sequence[Path | DatabaseInput]] = list  # the user's data that it reads
    contracts: tuple[str, ...] = ()
    # The build checks its own contracts, because only it can point into the user's files.
    checks_itself: bool = False
    is_published: bool = False
    warns: bool = False  # its summary lists `warnings`, which a check shows without blocking
    fitted_on: str | None = None  # for a model, the asset with its rows. It can be kept.
    preview: Callable[[Path], bytes] | None = None  # a PNG picture of the finished folder
    before: Callable[[], object] | None = None  # may refuse a build, and changes nothing

    @property
    def stage(self) -> str:
        return self.key.split("/")[0]

    @property
    def settings(self) -> dict[str, Any]:
        flat = self.given.flat()
        return {key: flat[key] for key in flat if key.split(".")[0] not in _PLACES} | self.facts

    @property
    def entry_points(self) -> list[Definition]:
        """The build, and the classes of all that it is handed. Its version follows from these."""
        build = self.build if isinstance(self.build, partial) else partial(self.build)
        handed = (Definition.of(type(argument)) for argument in build.args)
        return [Definition.of(build.func), *handed, *_sections_in(self.given), *self.loads]

    @property
    def source_version(self) -> str:
        return source_version(*self.entry_points)

    @property
    def code_version(self) -> str:
        """As the step's record holds it: of the source and the settings."""
        return self.version_under(self.settings)

    def version_under(self, settings: dict[str, Any]) -> str:
        return digest([self.source_version, settings])[:16]
