"""Keeping Dagster in step with the files: the register as a source asset, and what is outdated.

Dagster compares an asset only with its parents. So a check on each one repeats `saga status`.
"""

import warnings

import dagster as dg

from pipelines.assets.graph import steps_of
from pipelines.building.as_asset import UP_TO_DATE, asset_key
from pipelines.building.home import remembered_study
from pipelines.building.records import provenance, read_record
from pipelines.building.staleness import stale_steps
from pipelines.building.step import Step
from saga_core.study.settings import Study
from saga_core.support.errors import InputError
from saga_core.support.layout import Layout
from saga_core.support.storage import digest

DELIVERY, ROWS = "register/delivery", "register/rows"
_SECONDS_FOR_FILES, _SECONDS_FOR_A_DATABASE = 60, 3_600  # whose version takes a scan


def _version(rows: Step, layout: Layout) -> str:
    return digest([entry["sha256"] for entry in provenance(rows, layout, {})["inputs"]])[:16]


def observation(rows: Step, layout: Layout) -> dg.AssetObservation:
    tags = {"dagster/data_version": _version(rows, layout)}
    return dg.AssetObservation(asset_key(DELIVERY), tags=tags)


def delivery_asset(rows: Step, layout: Layout) -> dg.SourceAsset:
    def delivery() -> dg.DataVersion:
        """The register's files or tables, by their contents."""
        return dg.DataVersion(_version(rows, layout))

    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        return dg.observable_source_asset(key=asset_key(DELIVERY), group_name="register")(delivery)


def status_sensor(loaded: Study, layout: Layout) -> dg.SensorDefinition:
    keys = [step.key for step in steps_of(loaded, layout)]

    @dg.sensor(
        minimum_interval_seconds=_SECONDS_FOR_A_DATABASE
        if loaded.data.odbc
        else _SECONDS_FOR_FILES,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def outdated_assets(context: dg.SensorEvaluationContext) -> dg.SensorResult | dg.SkipReason:
        """Holds the assets against the study file and the data as they are now."""
        try:
            steps = {step.key: step for step in steps_of(remembered_study(layout), layout)}
            stale = stale_steps(list(steps.values()), layout)
            observed = [] if loaded.data.synthetic_persons else [observation(steps[ROWS], layout)]
        except InputError as error:
            return dg.SkipReason(str(error))
        runs = {
            key: record["dagster_run_id"] for key in keys if (record := read_record(layout, key))
        }
        reasons = {key: "; ".join(own.text for own in stale.get(key, [])) for key in runs}
        if (state := digest([runs, reasons, [own.tags for own in observed]])) == context.cursor:
            return dg.SkipReason("Nothing has changed.")
        checks = [
            dg.AssetCheckEvaluation(
                asset_key(key),
                UP_TO_DATE,
                passed=not why,
                severity=dg.AssetCheckSeverity.WARN,
                description=f"It is due: {why}." if why else None,
            )
            for key, why in reasons.items()
        ]
        return dg.SensorResult(asset_events=[*observed, *checks], cursor=state)

    return outdated_assets
