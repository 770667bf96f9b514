"""Yearly refits in Dagster: a partition for each vintage, a schedule and a sensor."""

from dataclasses import replace
from datetime import date
from typing import Any

import dagster as dg

from pipelines.assets import steps_of
from pipelines.building import bring_up_to_date
from pipelines.home import prepare
from pipelines.materializing import asset_key, working_in
from pipelines.records import read_record
from pipelines.step import Step, settings_of
from pipelines.tracking import Tracking, mlflow_url
from saga_core.errors import InputError, without_data
from saga_core.layout import Layout
from saga_core.progress import log
from saga_core.study import Study
from saga_core.vintages.champions import Champions
from saga_core.vintages.deliveries import latest_complete_year, settled_state
from saga_core.vintages.judging import judge
from saga_core.vintages.settings import vintage_study

REFIT_JOB, VINTAGES = "refit", "vintage"
_JUDGED = "evaluation/refit"


def _fit_vintage(study: Study, home: Layout, year: int, tracking: Tracking, run_id: str) -> None:
    champions = Champions.of(home)
    if year in champions.passed:
        return
    if year < (latest := max(champions.passed, default=0)):
        raise InputError(f"Vintages follow each other, and {year} lies before {latest}.")
    study = vintage_study(study, year, min(champions.passed, default=year))
    layout = replace(home.vintage(year), earlier=home.vintage(latest) if latest else home)
    judging = Step(
        _JUDGED,
        "The previous vintage on the new data, and this one against the champion.",
        lambda folder: judge(study, home, year, folder),
        upstream=(f"calibration/{study.models.use[0]}",),
        settings=settings_of(study, "refit.max_crps_increase", "refit.max_coverage_gap")
        | {"champion": champions.champion},
        code=("vintages",),
    )
    for step in steps_of(study, layout, judging):
        summary = bring_up_to_date(step, layout, tracking, run_id)["summary"]
        if step.key == "register/rows" and not summary["first_year"] < year <= summary["last_year"]:
            span = f"{summary['first_year']}-{summary['last_year']}"
            raise InputError(f"There can be no vintage {year}: the data are of {span}.")


def _decide(study: Study, home: Layout, year: int, tracking: Tracking) -> dict[str, Any]:
    champions, layout = Champions.of(home), home.vintage(year)
    if not (read_record(layout, "export/report") and (record := read_record(layout, _JUDGED))):
        raise InputError(f"Materialize refits/vintage for {year} first.")
    if year not in champions.passed:
        champions.enter(year, passed := record["summary"]["passed"])
        for name in study.models.use:
            if fit := read_record(layout, f"training/{name}"):
                tracking.register(
                    name, year, layout.asset(fit["asset"]), fit["mlflow_run_id"], passed
                )
        if passed:
            tracking.crown(year)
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


def _request(
    study: Study, home: Layout, instance: dg.DagsterInstance, key: str | None
) -> dg.RunRequest | dg.SkipReason:
    try:
        prepare(home)
        year = latest_complete_year(study, home.private)
    except Exception as error:
        return dg.SkipReason(str(without_data(error, home.root)))
    if year <= max(Champions.of(home).passed, default=0):
        return dg.SkipReason(f"The latest complete year is {year}, which is not new.")
    instance.add_dynamic_partitions(VINTAGES, [str(year)])
    return dg.RunRequest(run_key=key, partition_key=str(year))


def yearly_schedule(study: Study, home: Layout, job: Any) -> dg.ScheduleDefinition:
    @dg.schedule(cron_schedule=study.refit.schedule, job=job, execution_timezone="UTC")
    def yearly_refit(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Refits once a year, if a new year is complete."""
        return _request(study, home, context.instance, None)

    return yearly_refit


def delivery_sensor(study: Study, home: Layout, job: Any) -> dg.SensorDefinition:
    @dg.sensor(job=job, minimum_interval_seconds=600)
    def new_delivery(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Refits when the register has changed, has come to rest, and holds a new, whole year."""
        if study.data.synthetic_persons:
            return dg.SkipReason("A synthetic register gets no deliveries.")
        if (state := settled_state(study)) is None:
            return dg.SkipReason("A file has just changed, and may still be arriving.")
        state += f"-{date.today()}"  # so that a refit that failed is tried again the next day
        if state == context.cursor:
            return dg.SkipReason("The register has not changed.")
        context.update_cursor(state)
        return _request(study, home, context.instance, state)

    return new_delivery
