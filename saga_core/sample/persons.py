"""Who is in the sample, who was dropped and why, and which split each person belongs to."""

from pathlib import Path

import numpy as np
import pandas as pd

from saga_core.study.settings import Study
from saga_core.support.database import Database, database, parquet_files
from saga_core.support.errors import InputError
from saga_core.support.storage import read_json, write_table

SHARD_SIZE = 20_000  # persons
SPLITS = {
    "train": "Fits the scaling and the models",
    "validation": "Stops training early",
    "calibration": "Calibrates the intervals",
    "calibration_older": "Older cohorts that calibrate long horizons too",
    "test": "Is scored, and simulated to age 64",
    "test_older": "Older cohorts that score long horizons too",
    "out_of_time": "Later cohorts, left untouched",
    "unused": "Born outside the training cohorts",
}
_NEVER = 9999
_NO_COHORTS = [_NEVER, _NEVER]


def _rules(study: Study) -> dict[str, str]:
    sample, knows_moves = study.sample, study.data.migrations or study.data.synthetic_persons
    published = {
        "SR1": f"Fewer than {min(3, sample.window)} years with earnings in the window",
        "SR2": "Emigrates after the window" + ("" if knows_moves else " (no data given)"),
        "SR3": "Once above a year's 99.99th percentile",
        "SR4": f"Dies in the window, or has fewer than {sample.window} observed years",
    }
    rules = {"ages": f"No row at ages {sample.min_age}-{sample.max_age}"}
    if study.split.as_of:
        rules["ages"] += f" up to {study.split.as_of}"
    if sample.cohorts:
        rules["cohorts"] = "Not born in {}-{}".format(*sample.cohorts)
    rules |= {rule: text for rule, text in published.items() if rule in sample.restrictions}
    if sample.only:
        rules["only"] = "Not " + " and ".join(
            f"{name} = {code}" for name, code in sample.only.items()
        )
    if sample.max_employer_changes is not None:
        rules["employers"] = (
            f"More than {sample.max_employer_changes} changes of employer, or unknown"
        )
    return rules


def open_panel(
    db: Database, panel: Path, ages: tuple[int, int] = (-999, 999), as_of: int | None = None
) -> None:
    """Make the view `visible`: the rows at those ages, up to the year `as_of`."""
    db.view("panel", parquet_files(panel))
    db.run("sample/bounds", min_age=ages[0], max_age=ages[1], as_of=as_of or _NEVER)
    db.run("sample/visible")


def _held_out_cohorts(db: Database, study: Study) -> tuple[list[int], list[int]]:
    split = study.split
    if split.by == "person":
        return _NO_COHORTS, _NO_COHORTS
    if split.calibration_cohorts and split.test_cohorts:
        return split.calibration_cohorts, split.test_cohorts
    cohorts = db.table("sample/cohort_sizes")
    if len(cohorts) < 3:
        raise InputError(
            'A cohort split needs three birth years or more. Set [split] by = "person".'
        )
    born, older = cohorts.birth_year.tolist(), cohorts.persons.cumsum() / cohorts.persons.sum()
    test = int(np.clip(np.searchsorted(older, 6 / 7) + 1, 2, len(born) - 1))
    calibration = int(np.clip(np.searchsorted(older, 5 / 7) + 1, 1, test - 1))
    return [born[calibration], born[test - 1]], [born[test], born[-1]]


def select_persons(study: Study, panel: Path, events: Path, folder: Path) -> pd.DataFrame:
    """Write a row for every person, and the table that counts them. Returns that table."""
    sample, split = study.sample, study.split
    with database(folder) as db:
        open_panel(db, panel, (sample.min_age, sample.max_age), split.as_of)
        if parquet_files(events):
            db.view("events", parquet_files(events))
        else:
            db.run("sample/no_events")
        db.run("sample/origins", window=sample.window)
        first_cohort, last_cohort = sample.cohorts or (0, 9999)
        db.run(
            "sample/restrictions",
            **sample.model_dump(),
            first_cohort=first_cohort,
            last_cohort=last_cohort,
            as_of=split.as_of or _NEVER,
            only_columns=[study.features.column(name) for name in sample.only],
            only_codes=list(sample.only.values()),
        )
        calibration_cohorts, test_cohorts = _held_out_cohorts(db, study)
        db.write(
            "sample/splits",
            folder / "persons.parquet",
            seed=study.seed,
            by_cohort=split.by == "cohort",
            calibration_cohorts=calibration_cohorts,
            test_cohorts=test_cohorts,
            validation=split.validation,
            calibration=split.calibration,
            test=split.test,
            first_training_cohort=split.first_training_cohort,
            last_training_cohort=split.last_training_cohort,
            is_backtest=split.backtest
            and (split.as_of or _NEVER) < read_json(panel / "summary.json")["last_year"],
            shard_size=SHARD_SIZE,
        )
        db.view("persons", [folder / "persons.parquet"])
        counts = db.table("sample/persons_summary").set_index("outcome")

    rules = _rules(study)
    steps = [("dropped", *rule) for rule in rules.items()]
    steps += [("kept", name, use) for name, use in SPLITS.items() if name in counts.index]
    flow = pd.DataFrame(steps, columns=["outcome", "group", "description"])
    flow["persons"] = counts.persons.reindex(flow.group, fill_value=0).to_numpy()
    flow["without_weight"] = counts.without_weight.reindex(flow.group, fill_value=0).to_numpy()
    _require_outcomes(counts, flow)
    write_table(folder / "sample.parquet", flow)
    return flow


def _require_outcomes(counts: pd.DataFrame, flow: pd.DataFrame) -> None:
    usable = counts.with_outcomes.groupby(counts.index.str.removesuffix("_older")).sum()
    for split in ("train", "validation", "calibration", "test"):
        if not usable.get(split, 0) or split not in counts.index:
            tally = "; ".join(
                f"{row.group} {row.outcome} {row.persons:,}" for row in flow.itertuples()
            )
            raise InputError(
                f"The {split} split has no person with a year after the conditioning window.\n"
                f"Persons: {tally}. Shorten [sample] window, or change [split]."
            )
