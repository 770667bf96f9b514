"""Histories on disk, a shard of persons at a time, so that nothing loads the whole panel."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from saga_core.sample.histories import AGES, Codebook, Histories, shortened
from saga_core.sample.persons import SHARD_SIZE, open_panel
from saga_core.sample.scaling import Scaling
from saga_core.study.data import Features
from saga_core.study.settings import Study
from saga_core.support.database import Database, database
from saga_core.support.errors import InputError
from saga_core.support.layout import Layout
from saga_core.support.storage import read_arrow, read_json, write_json

CALIBRATION = ("calibration", "calibration_older")
EVERYONE = ("train", "validation")
TEST = ("test", "test_older")

_SCALING_SHARDS = 5  # shards are random samples, and 100,000 persons pin the scaling down
_MIN_PERSONS_PER_CODE, _MAX_CODES = 5, 1_000


def _write(db: Database, features: Features, folder: Path) -> dict[str, int]:
    by_shard = ", PARTITION_BY (split, shard), OVERWRITE_OR_IGNORE"
    db.write("sample/histories", folder, by_shard, features=features)
    counts = db.connection.view("persons").filter("split IS NOT NULL").aggregate("split, count(*)")
    persons = dict(sorted(counts.fetchall()))
    write_json(folder / "summary.json", {"persons": persons})
    return persons


def write_histories(study: Study, panel: Path, persons: Path, folder: Path) -> dict[str, int]:
    """Shard the sample's rows; returns the persons in each split."""
    with database(folder) as db:
        open_panel(db, panel, (study.sample.min_age, study.sample.max_age), study.split.as_of)
        db.view("persons", [persons / "persons.parquet"])
        return _write(db, study.features, folder)


def write_whole_histories(features: Features, panel: Path, folder: Path) -> None:
    """Shard every row as the split `forecast`, with each person's last year as the origin."""
    with database(folder) as db:
        open_panel(db, panel)
        db.run("sample/origins", window=None)
        db.write("sample/forecast_persons", db.scratch / "persons.parquet", shard_size=SHARD_SIZE)
        db.view("persons", [db.scratch / "persons.parquet"])
        _write(db, features, folder)


def write_everyone(
    features: Features,
    panel: Path,
    ages: tuple[int, int],
    as_of: int | None,
    folder: Path,
    share: float = 1.0,
) -> dict[str, int]:
    """Shard every person who has a row at `ages` or from 20 to 64, as the splits of EVERYONE."""
    with database(folder) as db:
        open_panel(db, panel, (min(ages[0], int(AGES[0])), max(ages[1], int(AGES[-1]))), as_of)
        db.write(
            "sample/everyone", db.scratch / "persons.parquet", shard_size=SHARD_SIZE, share=share
        )
        db.view("persons", [db.scratch / "persons.parquet"])
        return _write(db, features, folder)


def _shard_folders(histories: Path, split: str) -> list[Path]:
    folders = (histories / f"split={split}").glob("shard=*")
    return sorted(folders, key=lambda folder: int(folder.name.removeprefix("shard=")))


def _read_rows(*shards: Path, codes: Sequence[str] = ()) -> pa.Table:
    files = (file for shard in shards for file in shard.glob("*.parquet"))
    return pa.concat_tables(read_arrow(file, codes) for file in files)


def _common_codes(rows: pa.Table, column: str, digits: int | None) -> list[str]:
    """Rarer codes are read as unknown: a row learned from a few persons is noise, and theirs."""
    rows = pa.table({column: shortened(rows[column], digits), "person_key": rows["person_key"]})
    counts = rows.filter(pc.is_valid(rows[column])).group_by(column)
    counts = counts.aggregate([("person_key", "count_distinct")]).to_pandas()
    counts = counts[counts.person_key_count_distinct >= _MIN_PERSONS_PER_CODE]
    ranked = counts.sort_values(["person_key_count_distinct", column], ascending=[False, True])
    return sorted(ranked[column].head(_MAX_CODES))


def fit_scaling(features: Features, histories: Path) -> Scaling:
    """From the training persons alone."""
    rows = _read_rows(*_shard_folders(histories, "train")[:_SCALING_SHARDS])
    if not pc.any(pc.greater(rows["earnings_real"], 0)).as_py():
        raise InputError("No training person has earnings above zero.")
    continuous, categorical = (
        [name for name in names if name not in features.hidden]
        for names in (features.continuous, features.categorical)
    )
    codebook = Codebook(
        continuous=continuous,
        codes={
            name: _common_codes(rows, features.column(name), features.digits.get(name))
            for name in categorical
        },
        digits=features.digits,
        constant=features.constant,
        columns={name: features.column(name) for name in continuous + categorical},
    )
    return Scaling.fit(Histories.from_rows(rows, codebook), codebook)


@dataclass(frozen=True)
class Sample:
    """The sharded histories in `folder`, read with the training persons' scaling."""

    folder: Path
    scaling: Scaling

    def persons(self, *splits: str) -> int:
        counts = read_json(self.folder / "summary.json")["persons"]
        return sum(counts.get(split, 0) for split in splits)

    def shard_count(self, split: str) -> int:
        return len(_shard_folders(self.folder, split))

    def shard_sizes(self, split: str) -> list[int]:
        persons = self.persons(split)
        return [min(SHARD_SIZE, persons - start) for start in range(0, persons, SHARD_SIZE)]

    def shard(self, split: str, number: int) -> Histories:
        codebook = self.scaling.codebook
        codes = [codebook.columns[name] for name in codebook.categorical]
        rows = _read_rows(_shard_folders(self.folder, split)[number], codes=codes)
        return Histories.from_rows(rows, codebook)

    def shards(self, *splits: str) -> Iterator[Histories]:
        for split in splits:
            for number in range(self.shard_count(split)):
                yield self.shard(split, number)


def open_everyone(layout: Layout, scaling: Scaling | None = None) -> Sample:
    folder = layout.asset("sample/everyone")
    return Sample(folder, scaling or Scaling.load(folder))


def open_sample(layout: Layout, scaling: Scaling | None = None) -> Sample:
    scaling = scaling or Scaling.load(layout.asset("sample/scaling"))
    return Sample(layout.asset("sample/histories"), scaling)


def last_observed_year(study: Study, layout: Layout) -> int:
    """No figure of a later year holds observed earnings.

    The wage path's last year can be earlier, since it leaves out a year with very few rows.
    """
    last_year: int = read_json(layout.asset("register/panel") / "summary.json")["last_year"]
    return min(last_year, study.split.as_of or last_year)
