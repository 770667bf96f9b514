"""The population's stored lives, for a user's own analysis."""

from pathlib import Path

import polars as pl

from saga_core.lives.lives import AGE_COLUMNS, stored_features
from saga_core.sample.histories import AGES
from saga_core.support.errors import InputError, hint
from saga_core.support.layout import Layout
from saga_core.support.storage import read_json, read_table
from saga_core.vintages.champions import fitted_in


def _shard(persons_file: Path) -> pl.LazyFrame:
    paths_file = persons_file.with_name(persons_file.name.replace("persons", "paths"))
    persons, paths = (pl.scan_parquet(file, glob=False) for file in (persons_file, paths_file))
    persons = persons.select(
        "person_id",
        "kind",
        "birth_year",
        "weight",
        pl.col("^group_.*$"),
        observed=pl.concat_list(pl.col(AGE_COLUMNS).is_not_null()),
    )
    drawn = stored_features(paths_file.with_name(paths_file.name.replace("paths", "features")))
    by_age = {
        f"feature_{name}": pl.Series(codes.reshape(-1, len(AGES))).arr.to_list()
        for name, (codes, _) in drawn.items()
    }
    labelled = (
        pl.col(name).replace_strict(dict(enumerate(["unknown", *feature.labels])))
        for name, feature in zip(by_age, drawn.values(), strict=True)
    )
    return (
        paths.select("person_id", "path", earnings=pl.concat_list(AGE_COLUMNS), **by_age)
        .join(persons, on="person_id", maintain_order="left")
        .with_columns(age=pl.int_ranges(int(AGES[0]), int(AGES[-1]) + 1))
        .explode("age", "earnings", "observed", *by_age)
        .drop_nulls("earnings")
        .select(
            "person_id",
            "path",
            (pl.col("birth_year") + pl.col("age")).alias("year"),
            *("earnings", "observed", "age", "birth_year", "kind", "weight", "^group_.*$"),
            *labelled,
        )
    )


def lives(
    out: str | Path, *, model: str | None = None, vintage: int | str | None = None
) -> pl.LazyFrame:
    """A row for each path and each year in which a person is there, at ages 20 to 64.

    The columns are `person_id, path, year, earnings, observed, age, birth_year, kind, weight` and
    a `group_NAME` with the last observed code of each categorical feature. `feature_NAME` is that
    year's value of a feature that is drawn. Each path is one whole population, so a total is the
    weighted sum within a path. By default these are the lives behind the report's headlines, and
    those of the champion where refits have made one. `vintage` is a year or "main".
    """
    stage = fitted_in(Layout(Path(out)), vintage).asset("population")
    if not (stored := sorted({file.parent.name for file in stage.glob("[!.]*/paths-*.parquet")})):
        raise InputError(f"{out} holds no population. Run the study to the stage population.")
    if model is None and (headlines := stage / "statistics" / "years.parquet").exists():
        model = read_table(headlines).model.iloc[0]
    if (name := model or stored[0]) not in stored:
        raise InputError(f"{out} holds no population of '{name}'. {hint(name, stored)}")
    read_json(stage / name / "summary.json")  # refuses a later format
    return pl.concat(map(_shard, sorted((stage / name).glob("persons-*.parquet"))))
