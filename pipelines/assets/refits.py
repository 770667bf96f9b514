"""Yearly refits: a partition for each vintage, and the choice of a champion."""

from dataclasses import replace
from typing import Any

import dagster as dg

from pipelines.assets import judging
from pipelines.assets.graph import steps_of
from pipelines.building.as_asset import asset_key, working_in
from pipelines.building.records import read_record
from pipelines.building.update import bring_up_to_date
from pipelines.tracking.registry import crown, register
from pipelines.tracking.store import Tracking, mlflow_url
from saga_core.study.settings import Study
from saga_core.support.errors import InputError
from saga_core.support.layout import Layout
from saga_core.support.progress import log
from saga_core.vintages.champions import Champions
from saga_core.vintages.settings import vintage_study

VINTAGES = "vintage"


def _fit_vintage(study: Study, home: Layout, year: int, tracking: Tracking, run_id: str) -> None:
    champions = Champions.of(home)
    if year in champions.passed:
        return
    if year < (latest := max(champions.passed, default=0)):
        raise InputError(f"Vintages follow each other, and {year} lies before {latest}.")
    study = vintage_study(study, year, min(champions.passed, default=year))
    layout = replace(home.vintage(year), earlier=home.vintage(latest) if latest else home)
    for step in steps_of(study, layout, judging.step(study, home, year)):
        summary = bring_up_to_date(step, layout, tracking, run_id)["summary"]
        if step.key == "register/rows" and not summary["first_year"] < year <= summary["last_year"]:
            span = f"{summary['first_year']}-{summary['last_year']}"
            raise InputError(f"There can be no vintage {year}: the data are of {span}.")


def _decide(study: Study, home: Layout, year: int, tracking: Tracking) -> dict[str, Any]:
    champions, layout = Champions.of(home), home.vintage(year)
    if not (read_record(layout, "export/report") and (record := read_record(layout, judging.KEY))):
        raise InputError(f"Materialize refits/vintage for {year} first.")
    if year not in champions.passed:
        champions.enter(year, passed := record["summary"]["passed"])
        for name in study.models.use:
            if fit := read_record(layout, f"training/{name}"):
                register(
                    tracking, name, year, layout.asset(fit["asset"]), fit["mlflow_run_id"], passed
                )
        if passed:
            crown(tracking, year)
        champions.save(home)
        log.info("The vintage %d %s its checks.", year, "passed" if passed else "failed")
    link = dg.MetadataValue.url(mlflow_url(record))
    return record["summary"] | {"champion": champions.champion, "mlflow": link}


def refit_assets(study: Study, home: Layout) -> list[dg.AssetsDefinition]:
    years = dg.DynamicPartitionsDefinition(name=VINTAGES)

    @dg.asset(key=asset_key("refits/vintage"), group_name="refits", partitions_def=years)
    def vintage(context: dg.AssetExecutionContext, tracking: Tracking) -> None:
        """All eight stages as of one year, in an output folder of their own."""
        with working_in(home, context):
            if not context.partition_key.isdecimal():
                raise InputError("A vintage is named by its year.")
            year = int(context.partition_key)
            _fit_vintage(study, home, year, tracking, context.run.run_id)
        context.add_output_metadata({"report": dg.MetadataValue.path(home.vintage(year).report)})

    @dg.asset(
        key=asset_key("refits/champion"), deps=[vintage], group_name="refits", partitions_def=years
    )
    def champion(context: dg.AssetExecutionContext, tracking: Tracking) -> None:
        """Enters the vintage in MLflow's registry, as champion if it passed its checks."""
        with working_in(home, context):
            context.add_output_metadata(_decide(study, home, int(context.partition_key), tracking))

    return [vintage, champion]
