"""The settings of `saga task`, which a TOML file may change."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from saga_core.support.compute import Compute
from saga_core.support.settings import Count, Names, Positive, Section


class Contagion(Section):
    units: Annotated[int, Field(ge=2)] = 1_000
    """In a simulated population."""
    periods: Annotated[int, Field(ge=5)] = 100
    """Of each population."""
    test_samples: Count = 100
    """Populations that every model is scored on."""
    steps: Count = 5_000
    """Of set_seq. The others get a share of these."""
    models: Names | None = None
    """By default all of them."""


class Transitions(Section):
    file: str | None = None
    """A row for each unit and period. Without it, a loan panel is simulated."""
    unit: str = "unit"
    """The column of ids."""
    period: str = "period"
    """The column of periods: numbers, or dates that start with the year."""
    state: str = "state"
    """The column whose next value is predicted."""
    continuous: Names = []
    """Numeric features."""
    categorical: Names = []
    """Features that are codes."""
    periods_a_year: Count = 12
    """Periods between two refits."""
    test_years: Count = 4
    """The last so many years are predicted, each by a refit on all that came before."""
    half_life: Positive = 24
    """In periods, of the weight of older windows."""
    window: Annotated[int, Field(ge=2)] = 24
    """Periods that a model sees at a time."""
    steps: Count = 600
    """Of the first fit. A refit takes a quarter."""


class Portfolio(Section):
    first_test_year: int = 1999
    """Each year from this one on is traded by a fit on the eight before it."""
    steps: Count = 120
    """Of each fit."""


class Tasks(Section):
    format_version: Literal[1] = 1
    """The version of this file's format."""
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 1
    """Behind every simulation and fit."""
    contagion: Contagion = Contagion()
    transitions: Transitions = Transitions()
    portfolio: Portfolio = Portfolio()
    compute: Compute = Compute()
    folder: Path = Field(default=Path(), exclude=True)
