"""The sets of lives that the population stage stores, and tables with rows for each."""

from collections.abc import Callable, Sequence

import polars as pl

from saga_core.forecasters.catalog import completers
from saga_core.lives.totals import stacked
from saga_core.study.settings import Study


def populations_of(study: Study) -> list[str]:
    """The first gives the headlines. It is the aligned one, where there are projections."""
    models = completers(study) if study.population.enabled else []
    return [f"{name}_aligned" for name in models[:1] if study.lifetime.projections] + models


def has_backtest(study: Study) -> bool:
    return bool(
        populations_of(study) and (study.split.is_backtest or study.population.hidden_years)
    )


def by_model(
    names: Sequence[str], tables_of: Callable[[str], dict[str, pl.DataFrame]]
) -> dict[str, pl.DataFrame]:
    """Each table, with the rows of every set of lives under a first column `model`."""
    found = {name: tables_of(name) for name in names}
    return {
        table: stacked("model", {name: found[name][table] for name in names})
        for table in found[names[0]]
    }
