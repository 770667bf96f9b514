"""Ablations (Table V), robustness checks (VII) and placebos (VIII), each as changed settings."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from saga_core.nn.design import PAPER_ARCHITECTURE, RECIPES, default_architecture
from saga_core.study.file import merged
from saga_core.study.settings import Study
from saga_core.support.errors import InputError

Changes = dict[str, Any]


def transformer_of(study: Study) -> str:
    return next((name for name in study.models.use if name in ("saga", "saga_paper")), "saga")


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

    def like_the_transformer(self) -> Changes:
        """For lstm and ff, so that only their backbone differs from it."""
        wanted = transformer_of(self.study)
        is_so = (self.study.network.rivals_like or "saga") == wanted
        return {} if is_so else {"network": {"rivals_like": wanted}}

    def with_the_quantile_head(self) -> Changes:
        head = self.study.network.head or RECIPES[transformer_of(self.study)].head
        return {} if head == "quantile" else {"network": {"head": "quantile"}}

    def portable(self) -> Changes:
        digits = self.study.studies.portable_digits
        kept = self.keep([*self.named("portable"), *digits])
        return merged(kept, {"features": {"digits": digits}})

    def static_only(self) -> Changes:
        blind = self.keep(self.study.features.constant) | {"network": {"earnings": False}}
        return merged(blind, self.like_the_transformer())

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
    # The changes that give what it is set beside, where that is not the main run.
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
    "A3": Variation("LSTM of the same size", Setting.like_the_transformer, model="lstm"),
    "A4": Variation("Feed-forward on the window", Setting.like_the_transformer, model="ff"),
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
    "A13": Variation(
        "A head like GKOS's, zero or three normals, in place of the quantile head",
        {"network": {"head": "mixture", "components": 3}},
        headline=Setting.with_the_quantile_head,
    ),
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
    "R8": _check("Only a household survey's features", Setting.portable),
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
        Setting.static_only,
        model="ff",
    ),
}
