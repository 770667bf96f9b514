"""The Set-Sequence tasks, which have an output folder of their own."""

import importlib
from functools import partial
from pathlib import Path

import pandas as pd

from pipelines.building.step import Step, Summary, declared
from pipelines.stages import TASKS
from saga_core.disclosure.gate import protect
from saga_core.register.formats.finding import find_files
from saga_core.study.operations import Export
from saga_core.support.layout import Layout
from saga_core.support.source import Definition
from saga_core.support.storage import write_table
from saga_core.tasks.settings import Tasks


def _run(name: str, tasks: Tasks, folder: Path) -> Summary:
    from saga_core.tasks.fitting import Trial, mean_over_seeds  # loads torch

    module = importlib.import_module(f"saga_core.tasks.{name}")
    trials = [module.run(Trial(tasks, folder, number)) for number in range(tasks.network.seeds)]
    tables = [*map(mean_over_seeds, zip(*(tables for tables, _ in trials), strict=True))]
    for table in tables:
        table.save(folder / table.name)
    write_table(folder / "curve.parquet", pd.concat(curve for _, curve in trials))
    main = protect(tables[0], Export()).rows.drop_duplicates("model").set_index("model")
    figures = main.select_dtypes("float").iloc[:, :2].stack()
    return {f"{figure}_{model}": value for (model, figure), value in figures.items()}


def steps(tasks: Tasks, layout: Layout) -> dict[str, Step]:
    files = {"transitions": tasks.transitions.file, "portfolio": tasks.portfolio.file}
    return {
        name: Step(
            f"tasks/{name}",
            about,
            partial(_run, name),
            declared(tasks, "seed", "network", name),
            loads=(Definition(f"saga_core.tasks.{name}", "run"),),
            inputs=partial(find_files, tasks.folder, [*filter(None, [files.get(name)])]),
        )
        for name, about in TASKS.items()
    }
