"""What starts a refit: the yearly schedule, and the sensor for new deliveries."""

import json
from datetime import date
from typing import Any

import dagster as dg

from pipelines.assets.refits import VINTAGES, is_due
from pipelines.building.home import prepare
from saga_core.study.settings import Study
from saga_core.support.errors import InputError, without_data
from saga_core.support.layout import Layout
from saga_core.vintages.champions import Champions
from saga_core.vintages.deliveries import Sighting, latest_complete_year, sighting


def _request(
    study: Study, home: Layout, instance: dg.DagsterInstance, key: str | None
) -> dg.RunRequest | dg.SkipReason:
    try:
        prepare(home)
        year = latest_complete_year(study, home.private)
        is_new = year >= max(Champions.of(home).passed, default=0) and is_due(study, home, year)
    except Exception as error:
        return dg.SkipReason(str(without_data(error, home.root)))
    if not is_new:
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
        """Refits when the register has come to rest, and a year is new or corrected."""
        if study.data.synthetic_persons:
            return dg.SkipReason("A synthetic register gets no deliveries.")
        # A cursor of the first release is no JSON.
        last = json.loads(context.cursor) if context.cursor and context.cursor[0] == "{" else {}
        try:
            seen = sighting(study, Sighting(**last))
        except InputError as error:
            return dg.SkipReason(str(error))
        # With the day, a refit that failed is tried again, and a table's contents are compared.
        state = f"{seen.mark}-{date.today()}" if seen.is_settled(study) else None
        context.update_cursor(json.dumps(seen.model_dump() | {"handled": state}))
        if state is None:
            return dg.SkipReason("The register has just changed, and may still be arriving.")
        if state == last.get("handled"):
            return dg.SkipReason("The register has not changed.")
        return _request(study, home, context.instance, state)

    return new_delivery
