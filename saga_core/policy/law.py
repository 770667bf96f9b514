"""What tax schedules and pension schemes share: dated parameters, a currency, and reforms."""

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr

from saga_core.policy.parameters import Changes, Economy, Parameter, Parameters, Values, at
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
    _file: Path | None = PrivateAttr(default=None)

    @property
    def source(self) -> str:
        """What an error calls it."""
        return str(self._file or self.title or "The reform")

    def read_from(self, file: Path) -> Self:
        self._file = file
        return self

    def brought_forward(self, year: int) -> Self:
        """So that a backtest can try a reform that only starts after the data."""
        years, changes = max((self.from_year or year) - year, 0), {}
        for name, change in self.parameters.items():
            values = {str(int(when) - years): value for when, value in change.values.items()}
            changes[name] = change.model_copy(update={"values": values})
        from_year = min(self.from_year or year, year)
        return self.model_copy(update={"from_year": from_year, "parameters": changes})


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
        self.require_known(reform.source, "parameter", reform.parameters, self.all_parameters)
        if not hasattr(self, "components"):
            self.require_known(reform.source, "component", [*reform.components, *reform.remove], [])
        for name, parameter in self.all_parameters.items():
            series = parameter.over_the_years(economy)
            if change := reform.parameters.get(name):
                if change.follows and not self.is_dated:
                    raise InputError(
                        f"{reform.source}: {name} cannot follow an index of its own, since "
                        f"'{self.title}' is in one year's prices. Use a dated schedule."
                    )
                series = change.applied(parameter, series, reform.from_year or 1900, economy)
            if parameter.must_be == "share" and not np.all((series >= 0) & (series <= 1)):
                raise InputError(f"{reform.source}: {name} is a share, so write 0.2 for 20%.")
            if parameter.must_be == "positive" and not np.all(series > 0):
                raise InputError(f"{reform.source}: {name} must be above 0.")
            if name == "wage_index":
                economy = Economy(series, economy.prices)
            values[name] = series
        return values

    def warn_if_implausible(self, reform: Reform | None) -> None:
        """Such a value is most often one in the wrong unit."""
        values = self.over_the_years(STANDSTILL, reform)
        for name in reform.parameters if reform else values:
            parameter, series = self.all_parameters[name], values[name]
            low, high = parameter.plausible
            if parameter.extra_growth:  # it leaves any span in the end
                start = (reform and reform.from_year) or max(parameter.listed)
                series = at(series, np.array([start]))
            if len(odd := series[(series < low) | (series > high)]):
                span = f"{low:,.10g} to {high:,.10g} {parameter.unit}".strip()
                said = f"{name} is {odd[0]:,.10g}, and its plausible span is {span}"
                log.warning("Warning: %s: %s.", (reform or self).title, said)
