"""The settings of `saga task`, which a TOML file may change."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from saga_core.support.compute import Compute
from saga_core.support.settings import Count, Names, Positive, Section


class TaskNetwork(Section):
    """The networks of every task."""

    width: Count | None = None
    """Of a unit's state. By default 16, and 24 in transitions."""
    layers: Count = 2
    """Set-Sequence layers."""
    backbone: Literal["longconv", "transformer", "s4", "h3", "hyena"] = "longconv"
    """The layer that runs along time."""
    seeds: Count = 1
    """Fits of each model. Tables give their mean, and the main score's standard deviation."""
    device: Literal["auto", "cpu", "cuda"] = "cpu"
    """Where they are trained. At the default size a GPU gains nothing."""


class Contagion(Section):
    units: Annotated[int, Field(ge=2)] = 1_000
    """In a simulated population."""
    periods: Annotated[int, Field(ge=5)] = 100
    """Of each population."""
    test_samples: Count = 100
    """Populations that every model is scored on."""
    steps: Count = 5_000
    """Of set_seq and of single."""
    ablation_steps: Count | None = None
    """Of each of the other models. By default 7% of `steps`."""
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
    file: str | None = None
    """A row for each asset and date. Without it, skfolio's 20 stocks are used."""
    unit: str = "asset"
    """The column of ids."""
    period: str = "date"
    """The column of dates, such as 2020-01-31."""
    returns: str = "return"
    """The column of returns over the period that ends on that date, with 0.01 for 1%."""
    features: Names = []
    """Numeric columns that are known on that date. Features of past returns are added."""
    first_test_year: int = 1999
    """Each year from this one on is traded. A file of your own starts later where it must."""
    training_years: Annotated[int, Field(ge=2)] = 8
    """Before each traded year. The last of them chooses the training step."""
    steps: Count = 120
    """Of each fit."""
    factors: Count = 5
    """Those whose residuals the three baselines trade."""
    models: Names | None = None
    """By default all of them."""


class Tasks(Section):
    format_version: Literal[1] = 1
    """The version of this file's format."""
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 1
    """Behind every simulation and fit."""
    network: TaskNetwork = TaskNetwork()
    contagion: Contagion = Contagion()
    transitions: Transitions = Transitions()
    portfolio: Portfolio = Portfolio()
    compute: Compute = Compute()
    folder: Path = Field(default=Path(), exclude=True)
