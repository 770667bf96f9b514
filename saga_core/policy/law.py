"""What tax schedules and pension schemes share: dated parameters, a currency, and reforms."""

from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr

from saga_core.policy.parameters import Changes, Economy, Parameter, Parameters, Values
from saga_core.support.errors import InputError, hint, refuse
from saga_core.support.progress import log
from saga_core.support.settings import Section

STANDSTILL = Economy.steady(0, 0)


class Reform(Section):
    """Only what differs from the law. `components` and `remove` are for a tax schedule."""

    format_version: Literal[1] = 1
    title: str = ""
    about: str = ""
    from_year: Annotated[int, Field(ge=1900, le=2200)] | None = None
    parameters: Changes = {}
    components: dict[str, dict[str, Any]] = {}
    remove: list[str] = []
    # The share of a change in employers' contributions that wages bear.
    wage_pass_through: Annotated[float, Field(ge=0, le=1)] = 0
    # Of those who work at 64, the share who go on in the years that a higher claiming age adds.
    work_in_added_years: Annotated[float, Field(ge=0, le=1)] = 0
    _file: Path | None = PrivateAttr(default=None)
    _earlier: tuple[Self, ...] = PrivateAttr(default=())

    @property
    def layers(self) -> tuple[Self, ...]:
        """The parts of a package, in the order in which they apply. It is itself the last."""
        return (*self._earlier, self)

    def stacked_on(self, earlier: Sequence[Self]) -> Self:
        package = self.model_copy()
        package._earlier = tuple(earlier)
        return package

    @property
    def first_year(self) -> int:
        return min(layer.from_year or 0 for layer in self.layers)

    @property
    def source(self) -> str:
        """What an error calls it."""
        return str(self._file or self.title or "The reform")

    def read_from(self, file: Path) -> Self:
        self._file = file
        return self

    def brought_forward(self, year: int) -> Self:
        """So that a backtest can try a reform that only starts after the data."""
        years = max((self.from_year or year) - year, 0)
        changes = {name: change.moved(-years) for name, change in self.parameters.items()}
        from_year = min(self.from_year or year, year)
        return self.model_copy(update={"from_year": from_year, "parameters": changes})

    @property
    def in_words(self) -> str:
        """What it changes, much as its file says it."""

        def told(value: Any) -> str:
            if isinstance(value, dict):
                return "(" + ", ".join(f"{key} {told(each)}" for key, each in value.items()) + ")"
            if isinstance(value, list):
                return ", ".join(map(told, value))
            return f"{value:,.10g}" if isinstance(value, float) else str(value)

        changes = {n: c.model_dump(exclude_defaults=True) for n, c in self.parameters.items()}
        said = [f"{name} {told(keys)}" for name, keys in (changes | self.components).items()]
        return "; ".join([*said, *(f"{name} is removed" for name in self.remove)]) + "."

    @property
    def is_idle(self) -> bool:
        return not any(part.parameters or part.components or part.remove for part in self.layers)

    def part_for(self, area: str, known: Collection[str] = ()) -> Self:
        """What it says of one law: names with that prefix, and bare ones that are `known`."""
        changes = {
            name.removeprefix(f"{area}."): change
            for name, change in self.parameters.items()
            if name.startswith(f"{area}.") or name in known
        }
        others: dict[str, Any] = {} if area == "tax" else {"components": {}, "remove": []}
        part = self.model_copy(update={"parameters": changes, **others})
        return part.stacked_on([layer.part_for(area, known) for layer in self._earlier])

    def for_the_law(self, area: str, law: "Law") -> Self:
        """For a command on one law. It passes over the others' changes, unless they are all."""
        part = self.part_for(area, law.all_parameters)
        if part.is_idle:
            return self  # which the law will refuse, if it says anything
        for name in self.parameters:
            if "." not in name and name not in law.all_parameters:
                said = f"'{law.title}' has no parameter '{name}', so it is passed over."
                log.warning("Warning: %s: %s %s", self.source, said, hint(name, law.all_parameters))
        return part


class Law(Section):
    format_version: Literal[1] = 1
    title: str
    about: str = ""
    currency: str
    parameters: Parameters

    @property
    def is_dated(self) -> bool:
        """Whether its amounts are in each year's own money."""
        return True

    @property
    def all_parameters(self) -> dict[str, Parameter]:
        return self.parameters

    def require_known(
        self, source: str, what: str, names: Iterable[str], known: Collection[str]
    ) -> None:
        lacks = f"{source}: '{self.title}' has no {what}"
        refuse([f"{lacks} '{name}'. {hint(name, known)}" for name in names if name not in known])

    def over_the_years(self, economy: Economy = STANDSTILL, reform: Reform | None = None) -> Values:
        """A `wage_index` follows the economy, and what else follows wages follows that index."""
        reform, values = reform or Reform(title=self.title), {}
        parameters = self.all_parameters
        for layer in reform.layers:
            self.require_known(layer.source, "parameter", layer.parameters, parameters)
            if not hasattr(self, "components"):
                self.require_known(
                    layer.source, "component", [*layer.components, *layer.remove], []
                )
        for name, parameter in parameters.items():
            series = parameter.over_the_years(economy)
            for layer in (layer for layer in reform.layers if name in layer.parameters):
                if (change := layer.parameters[name]).follows and not self.is_dated:
                    raise InputError(
                        f"{reform.source}: {name} cannot follow an index of its own, since "
                        f"'{self.title}' is in one year's prices. Use a dated schedule."
                    )
                series = change.applied(parameter, series, layer.from_year or 1900, economy)
            now = f"It is now {parameter.latest:,.10g}."
            if parameter.must_be == "share" and not np.all((series >= 0) & (series <= 1)):
                raise InputError(f"{reform.source}: {name} is a share, so write 0.2 for 20%. {now}")
            if parameter.must_be == "positive" and not np.all(series > 0):
                raise InputError(f"{reform.source}: {name} must be above 0. {now}")
            if name == "claim_age" and (series % 1).any():
                raise InputError(
                    f"{reform.source}: claim_age must be in whole years, since everyone claims in "
                    "January. A rise of some months is about that share of a year's rise."
                )
            if name == "wage_index":
                economy = Economy(series, economy.prices)
            values[name] = series
        return values

    @property
    def rising(self) -> list[list[str]]:
        """Parameters that must keep their order, such as a formula's bends."""
        return []

    def check_components(self, reform: Reform) -> None:
        """Refuse or warn of a change that has a wrong unit or no effect. A schedule has some."""
