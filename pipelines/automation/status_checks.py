"""Keeping Dagster in step with the files: the register as a source asset, and what is outdated.

Dagster compares an asset only with its parents. So a check on each one repeats `saga status`.
"""

import warnings
from typing import Any

import dagster as dg

from pipelines.assets.graph import steps_of
from pipelines.building.as_asset import UP_TO_DATE, asset_key
from pipelines.building.due_notice import write_notice
from pipelines.building.home import remembered_study
from pipelines.building.records import provenance, read_record
from pipelines.building.staleness import in_words, stale_steps
from pipelines.building.step import Step
from saga_core.study.settings import Study
from saga_core.support.changes import asking_once
from saga_core.support.errors import InputError
from saga_core.support.layout import Layout
from saga_core.support.storage import digest

DELIVERY, ROWS = "register/delivery", "register/rows"
_SECONDS_FOR_FILES, _SECONDS_FOR_A_DATABASE = 30, 3_600  # whose version takes a scan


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


def _check(key: str, why_due: str) -> dg.AssetCheckEvaluation:
    description = f"It is due: {why_due}." if why_due else None
    return dg.AssetCheckEvaluation(
        asset_key(key),
        UP_TO_DATE,
        passed=not why_due,
        severity=dg.AssetCheckSeverity.WARN,
        description=description,
    )


def _is_news(check: dg.AssetCheckEvaluation, instance: dg.DagsterInstance) -> bool:
    latest = instance.get_latest_asset_check_evaluation_record(check.asset_check_key)
    shown = latest and latest.evaluation
    return not shown or (shown.passed, shown.description) != (check.passed, check.description)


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
            study = remembered_study(layout)
            steps = {step.key: step for step in steps_of(study, layout)}
            with asking_once():
                observed = (
                    [] if loaded.data.synthetic_persons else [observation(steps[ROWS], layout)]
                )
                stale = stale_steps(list(steps.values()), layout)
        except InputError as error:
            return dg.SkipReason(str(error))
        built = [key for key in keys if read_record(layout, key)]
        due = {key: in_words(stale[key]) for key in built if key in stale}
        write_notice(layout, due, digest(study.model_dump(mode="json")))
        checks = [_check(key, due.get(key, "")) for key in built]
        news: list[Any] = [check for check in checks if _is_news(check, context.instance)]
        # A run observes the delivery too, so the cursor alone cannot tell what Dagster last saw.
        state = digest([[each.tags for each in observed], due])
        if not news and state == context.cursor:
            return dg.SkipReason("Nothing has changed.")
        return dg.SensorResult(asset_events=[*observed, *news], cursor=state)

    return outdated_assets
