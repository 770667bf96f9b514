"""The sets of lives that the population stage stores, and tables with rows for each."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import polars as pl

from saga_core.forecasters.catalog import completers
from saga_core.lives.totals import stacked
from saga_core.register.noise import Noise, write_exact_and_for_export
from saga_core.study.settings import Study


def populations_of(study: Study) -> list[str]:
    """The first gives the headlines. It is the aligned one, where there are projections."""
    models = completers(study) if study.population.enabled else []
    return [f"{name}_aligned" for name in models[:1] if study.lifetime.projections] + models


def has_backtest(study: Study) -> bool:
    return bool(
        populations_of(study) and (study.split.is_backtest or study.population.hidden_years)
    )


Tables = dict[str, pl.DataFrame]


def write_by_model(
    folder: Path, names: Sequence[str], noise: Noise, tables_of: Callable[[str, Noise], Tables]
) -> None:
    """Each table, with the rows of every set of lives under a first column `model`."""

    def tables_under(noise: Noise) -> Tables:
        found = {name: tables_of(name, noise) for name in names}
        return {
            table: stacked("model", {name: found[name][table] for name in names})
            for table in found[names[0]]
        }

    write_exact_and_for_export(folder, noise, tables_under)


def write_both_by_model(
    folder: Path,
    names: Sequence[str],
    noise: Noise,
    both_of: Callable[[str], Mapping[Noise, Tables]],
) -> None:
    """The same, where one pass over the lives gives the exact tables and those with noise."""
    found = {name: both_of(name) for name in names}
    write_by_model(folder, names, noise, lambda name, noise: found[name][noise])
