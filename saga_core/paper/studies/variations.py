"""Ablations (Table V), robustness checks (VII) and placebos (VIII), each as changed settings."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from saga_core.nn.design import PAPER_ARCHITECTURE, default_architecture
from saga_core.study.settings import Study
from saga_core.support.errors import InputError

Changes = dict[str, Any]


@dataclass(frozen=True)
class Setting:
    """A study, and the persons that it selected."""

    study: Study
    persons: pd.DataFrame

    def born(self, split: str) -> pd.Series:
        return self.persons.birth_year[self.persons.split == split].astype(int)

    def named(self, key: str) -> Any:
        if not (value := getattr(self.study.studies, key)):
            raise InputError(f"The study file has no [studies] {key}.")
        return value

    def hide(self, names: list[str]) -> Changes:
        return {"features": {"hidden": sorted({*self.study.features.hidden, *names})}}

    def keep(self, names: list[str]) -> Changes:
        return self.hide([name for name in self.study.features.names if name not in names])

    def width_times(self, factor: float) -> Changes:
        usual = (
            PAPER_ARCHITECTURE
            if self.study.models.size == "paper"
            else default_architecture(len(self.born("train")))
        )
        return {"network": {"width": int((self.study.network.width or usual.width) * factor)}}


def _without_the_oldest(setting: Setting) -> Changes:
    born = setting.born("train")
    if born.min() == born.max():
        raise InputError("All training persons have one birth year.")
    return {
        "split": {
            "first_training_cohort": int(born.min() + max((born.max() - born.min() + 1) // 4, 1))
        }
    }


def _youngest_calibrates(setting: Setting) -> Changes:
    born = setting.born("test")
    if setting.study.split.by != "cohort" or born.min() == born.max():
        raise InputError("It needs a cohort split with two test cohorts or more.")
    first, last = int(born.min()), int(born.max())
    cohorts = {"calibration_cohorts": [last, last], "test_cohorts": [first, last - 1]}
    # The freed calibration cohorts must not join the training, or more than calibration changes.
    return {"split": cohorts | {"last_training_cohort": int(setting.born("train").max())}}


def _without_the_youngest(setting: Setting) -> Changes:
    calibration, test = setting.born("calibration"), _youngest_calibrates(setting)["split"]
    cohorts = [int(calibration.min()), int(calibration.max())]
    return {"split": test | {"calibration_cohorts": cohorts}}


def _stable_employer(setting: Setting) -> Changes:
    if setting.persons.employer_changes.isna().all():
        raise InputError("The data name no employer. Give one in [data.columns].")
    return {"sample": {"max_employer_changes": 0}}


def _out_of_time(setting: Setting) -> Changes:
    if setting.born("out_of_time").empty:
        raise InputError("No cohort is younger than the test cohorts.")
    return {"evaluation": {"persons": "out_of_time"}}


@dataclass(frozen=True)
class Variation:
    about: str
    changes: Changes | Callable[[Setting], Changes]
    model: str | None = None  # in place of the transformer
    against_gkos: bool = False  # gkos is refitted under the same changes
    conformal: bool = True
    with_lives: bool = False
    # Where the changes score other persons: the changes that give the headline on those same ones.
    headline: Callable[[Setting], Changes] | None = None


def _network(about: str, **changes: Any) -> Variation:
    return Variation(about, {"network": changes})


def _check(about: str, changes: Callable[[Setting], Changes]) -> Variation:
    return Variation(about, changes, against_gkos=True)


def _discounted(rate: float) -> Variation:
    changes = {section: {"discount_rate": rate} for section in ("calibration", "lifetime")}
    return Variation(f"Discount rate {rate:.0%}", changes, against_gkos=True, with_lives=True)


VARIATIONS = {
    "A1": Variation("No occupation or industry", lambda s: s.hide(s.named("occupation"))),
    "A2": Variation("No family or household", lambda s: s.hide(s.named("family"))),
    "A3": Variation("LSTM of the same size", {}, model="lstm"),
    "A4": Variation("Feed-forward on the window", {}, model="ff"),
    "A5": _network("Point head only", head="point"),
    "A6": _network("No year embedding", year_embedding=False),
    "A7": Variation("Half the width", lambda s: s.width_times(0.5)),
    "A8": Variation("Twice the width", lambda s: s.width_times(2)),
    "A9": _network("No missingness vector", missingness=False),
    "A10": _network("No age embedding", age_embedding=False),
    "A11": Variation(
        "Point head only, not conformalized", {"network": {"head": "point"}}, conformal=False
    ),
    "A12": Variation("GKOS, conformalized", {}, model="gkos"),
    "A13": _network("A head like GKOS's: zero or three normals", head="mixture", components=3),
    "R1": _check("Without the oldest quarter of training cohorts", _without_the_oldest),
    "R2": _check("Men only", lambda s: {"sample": {"only": s.named("men")}}),
    "R3": _check("One employer throughout the window", _stable_employer),
    "R4": Variation(
        "Calibrated on the youngest test cohort",
        _youngest_calibrates,
        against_gkos=True,
        headline=_without_the_youngest,
    ),
    "R5a": _discounted(0.0),
    "R5b": _discounted(0.01),
    "R5c": _discounted(0.03),
    "R6": _check("Another price index", lambda s: {"prices": {"index": s.named("other_index")}}),
    "R7": _check("The out-of-time pool", _out_of_time),
    "R8": _check("Only a household survey's features", lambda s: s.keep(s.named("portable"))),
    "R9": _check(
        "Forecasts through the recession",
        lambda s: {"evaluation": {"covering_year": s.named("recession_year")}},
    ),
    "permutation": Variation(
        "Placebo: another person's history", {"evaluation": {"shuffle_histories": True}}
    ),
    "short_history": _check(
        "Placebo: half the window",
        lambda s: {"sample": {"window": max(s.study.sample.window // 2, 1)}},
    ),
    "static_only": Variation(
        "Placebo: constant features only",
        lambda s: s.keep(s.study.features.constant) | {"network": {"earnings": False}},
        model="ff",
    ),
}
