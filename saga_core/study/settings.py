"""The study file as typed, validated settings. docs/study-file.md is generated from these."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from saga_core.study.budget import Behaviour, Budget
from saga_core.study.data import Data, Features, Prices
from saga_core.study.lives import Lifetime, Pension, Population, Tax
from saga_core.study.models import Gbt, Gkos, Models, Network, Training
from saga_core.study.operations import Export, Refit, Studies
from saga_core.study.sample import Sample, Split
from saga_core.study.scoring import Calibration, Evaluation
from saga_core.support.compute import Compute
from saga_core.support.settings import Section


class Study(Section):
    format_version: Literal[1] = 1
    """The version of this file's format."""
    name: Annotated[str, Field(min_length=1, max_length=200)] = "study"
    """Names the report and the MLflow experiment. By default the file's name."""
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 20260601
    """The random seed for the split, the training and every draw."""
    data: Data
    features: Features = Features()
    prices: Prices = Prices()
    sample: Sample = Sample()
    split: Split = Split()
    models: Models = Models()
    network: Network = Network()
    training: Training = Training()
    gkos: Gkos = Gkos()
    gbt: Gbt = Gbt()
    calibration: Calibration = Calibration()
    evaluation: Evaluation = Evaluation()
    lifetime: Lifetime = Lifetime()
    population: Population = Population()
    tax: Tax = Tax()
    pension: Pension = Pension()
    budget: Budget = Budget()
    behaviour: Behaviour = Behaviour()
    export: Export = Export()
    refit: Refit = Refit()
    studies: Studies = Studies()
    compute: Compute = Compute()
    # Where relative paths start. It is no setting, so a study can move with its files.
    folder: Path = Field(default=Path(), exclude=True)

    def path(self, name: str) -> Path:
        return self.folder / Path(name.replace("\\", "/")).expanduser()
