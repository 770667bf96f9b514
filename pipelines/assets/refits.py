"""Yearly refits: a partition for each vintage, and the choice of a champion."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import dagster as dg

from pipelines.assets import judging, register
from pipelines.assets.graph import steps_of
from pipelines.building.as_asset import Work, asset_key, working_in
from pipelines.building.partitioned import Partitioned
from pipelines.building.records import provenance, read_record
from pipelines.building.update import bring_up_to_date
from pipelines.tracking import registry
from pipelines.tracking.store import Tracking, mlflow_url
from saga_core.register.formats.finding import titles_of, years_in
from saga_core.study.settings import Study
from saga_core.support.errors import InputError
from saga_core.support.layout import Layout
from saga_core.support.progress import log
from saga_core.vintages.champions import Champions
from saga_core.vintages.deliveries import latest_complete_year
from saga_core.vintages.settings import vintage_study

VINTAGES, CHAMPION, ACCEPT_JOB = "vintage", "refits/champion", "accept"


def _was_corrected(study: Study, home: Layout, year: int) -> bool:
    """Whether the register's files differ from those read, but for files of later years."""
    (step,) = (step for step in register.steps(study, home) if step.key == "register/rows")
    old = read_record(Champions.of(home).folder(home, year), step.key)

    def contents(record: dict[str, Any]) -> set[str]:
        return {
            entry["sha256"]
            for entry in record["inputs"]
            if min(years_in(titles_of(Path(entry["path"]))[:-1]), default=0) <= year
        }

    return bool(old and contents(old) != contents(provenance(step, home, {})))


def is_due(study: Study, home: Layout, year: int) -> bool:
    """A finished vintage never changes, but a corrected delivery gets one beside it."""
    return year not in Champions.of(home).passed or _was_corrected(study, home, year)


def _verdict_in(record: dict[str, Any] | None) -> dict[str, Any]:
    """A vintage of an earlier release has no reasons."""
    return {"held": False, "failed": {}} | (record or {}).get("summary", {})


def verdict_of(home: Layout, year: int) -> dict[str, Any]:
    return _verdict_in(read_record(Champions.of(home).folder(home, year), judging.KEY))


def is_held(home: Layout, year: int) -> bool:
    champions = Champions.of(home)
    is_accepted = champions.folder(home, year).root.name in champions.accepted
    return verdict_of(home, year)["held"] and not is_accepted


def _why_it_waits(home: Layout, year: int) -> str | None:
    if not is_held(home, year):
        return None
    reasons = " ".join(verdict_of(home, year)["failed"].values())
    return (
        f"The vintage {year} is held for review. {reasons} "
        f"Correct the files and refit again. If the change is real, launch the job {ACCEPT_JOB}, "
        "or run `saga accept`."
    )


def _require_no_new_overrides(work: Work, home: Layout, year: int) -> None:
    record = read_record(Champions.of(home).folder(home, year), judging.KEY) or {}
    if work.overrides and work.overrides != record.get("overrides"):
        raise InputError(
            f"The vintage {year} is finished and its files have not changed, so these overrides "
            "would have no effect. "
            + (_why_it_waits(home, year) or "The job champion makes any vintage the champion.")
        )


def _fit_vintage(work: Work, home: Layout, year: int, run_id: str) -> Layout:
    study, champions = work.study, Champions.of(home)
    assert study
    if not is_due(study, home, year):
        _require_no_new_overrides(work, home, year)
        return champions.folder(home, year)
    if year not in champions.passed and year < (latest := max(champions.passed, default=0)):
        raise InputError(f"Vintages follow each other, and {year} lies before {latest}.")
    study = vintage_study(study, year, min(champions.passed, default=year))
    before = max((vintage for vintage in champions.passed if vintage < year), default=None)
    earlier = champions.folder(home, before) if before else home
    layout = replace(champions.next_folder(home, year), earlier=earlier)
    for step in steps_of(study, layout, judging.step(study, home, year)):
        summary = bring_up_to_date(step, layout, work.tracking, run_id, work.overrides)["summary"]
        if step.key == "register/rows" and not summary["first_year"] < year <= summary["last_year"]:
            span = f"{summary['first_year']}-{summary['last_year']}"
            raise InputError(f"There can be no vintage {year}: the data are of {span}.")
    return layout


def _decide(work: Work, home: Layout, year: int) -> None:
    study, tracking, champions = work.study, work.tracking, Champions.of(home)
    assert study
    layout = champions.next_folder(home, year)
    if not (read_record(layout, "export/report") and (record := read_record(layout, judging.KEY))):
        if year in champions.passed:
            return
        raise InputError(f"Materialize refits/vintage for {year} first.")
    champions.enter(year, passed := record["summary"]["passed"])
    for name in study.models.use:
        if read_record(layout, f"training/{name}"):  # the study may have gained one since
            registry.register(tracking, study, name, layout, passed)
    registry.crown(tracking, champions.champion)
    champions.save(home)
    if not is_held(home, year):
        log.info("The vintage %d %s its checks.", year, "passed" if passed else "failed")


def standing(home: Layout, year: int) -> dict[str, Any]:
    """What the UI shows of a vintage, and who is champion now."""
    champions = Champions.of(home)
    layout = champions.folder(home, year)
    record = read_record(layout, judging.KEY)
    link = {"mlflow": dg.MetadataValue.url(mlflow_url(record))} if record else {}
    return (
        _verdict_in(record) | link | {"champion": champions.champion, "vintage": layout.root.name}
    )


def install(champions: Champions, home: Layout, tracking: Tracking) -> dg.AssetMaterialization:
    """Store a champion that a user chose, and tell MLflow. The result tells Dagster."""
    year = champions.champion
    assert year
    registry.crown(tracking, year)
    champions.save(home)
    return dg.AssetMaterialization(
        asset_key(CHAMPION), "Chosen by a user.", standing(home, year), str(year)
    )


def champion_job(home: Layout, tracking: Tracking) -> dg.JobDefinition:
    @dg.op(config_schema={"year": dg.Field(int, description="Any finished vintage.")})
    def choose(context: dg.OpExecutionContext) -> None:
        with working_in(home, context):
            champions = Champions.of(home)
            champions.roll_back(context.op_config["year"])
            context.log_event(install(champions, home, tracking))

    @dg.job(name="champion", description="Make a vintage the champion, as `saga rollback --to`.")
    def job() -> None:
        choose()

    return job


def with_accepted(home: Layout, year: int | None) -> Champions:
    """After a held delivery is let through, by default the latest. Nothing is stored yet."""
    if not (champions := Champions.of(home)).passed:
        raise InputError(f"{home.root} has no vintage. `saga refit` makes one.")
    year = champions.require(year or max(champions.passed))
    if not verdict_of(home, year)["held"]:
        raise InputError(
            f"The vintage {year} is not held for its data. `saga rollback --to {year}`, or the job "
            "champion, makes it the champion whatever its checks say."
        )
    champions.accept(home, year)
    return champions


def accept_job(home: Layout, tracking: Tracking) -> dg.JobDefinition:
    year = dg.Field(int, is_required=False, description="By default the latest vintage.")

    @dg.op(config_schema={"year": year})
    def let_through(context: dg.OpExecutionContext) -> None:
        with working_in(home, context):
            champions = with_accepted(home, context.op_config.get("year"))
            context.log_event(install(champions, home, tracking))
            log.info("The champion is now the vintage %d.", champions.champion)

    @dg.job(name=ACCEPT_JOB, description="Let a held delivery through, as `saga accept`.")
    def job() -> None:
        let_through()

    return job


def _check_results(verdict: dict[str, Any]) -> Iterator[dg.AssetCheckResult]:
    for name in judging.CHECKS:
        passed = "Passed." if name in verdict else "There was nothing earlier to compare with."
        yield dg.AssetCheckResult(
            check_name=name,
            passed=name not in verdict["failed"],
            description=verdict["failed"].get(name, passed),
            metadata={"vintage": verdict["vintage"], "value": verdict.get(name)},
        )


def refit_assets(home: Layout, source: str) -> list[Partitioned]:
    years = dg.DynamicPartitionsDefinition(name=VINTAGES)

    def spec(key: str, parent: str, about: str) -> dg.AssetSpec:
        return dg.AssetSpec(
            asset_key(key),
            deps=[asset_key(parent)],
            description=about,
            group_name="refits",
            partitions_def=years,
        )

    def latest_year(context: Any, work: Work) -> str:
        assert work.study
        with working_in(home, context):
            year = str(latest_complete_year(work.study, home.private))
        context.instance.add_dynamic_partitions(VINTAGES, [year])
        return year

    def vintage(context: Any, work: Work, year: str) -> dg.MaterializeResult[Any]:
        with working_in(home, context):
            if not year.isdecimal():
                raise InputError("A vintage is named by its year.")
            layout = _fit_vintage(work, home, int(year), context.run.run_id)
        return dg.MaterializeResult(metadata={"report": dg.MetadataValue.path(layout.report)})

    def champion(context: Any, work: Work, year: str) -> dg.MaterializeResult[Any]:
        with working_in(home, context):
            _decide(work, home, int(year))
            shown = standing(home, int(year))
        if why := _why_it_waits(home, int(year)):
            context.log.warning(why)
        return dg.MaterializeResult(metadata=shown, check_results=list(_check_results(shown)))

    def latest_verdicts() -> list[dg.AssetCheckResult]:
        if not (finished := Champions.of(home).passed):
            raise dg.Failure("There is no vintage yet. The job refit makes one.")
        return list(_check_results(standing(home, max(finished))))

    checks = tuple(
        dg.AssetCheckSpec(name, asset=asset_key(CHAMPION), description=about)
        for name, about in judging.CHECKS.items()
    )
    fitted = "Every stage as of one year, in an output folder of its own. The job refit builds it."
    entered = "The vintage in MLflow's registry, as champion if it passed its checks."
    return [
        Partitioned(spec("refits/vintage", source, fitted), vintage, default=latest_year),
        Partitioned(
            spec(CHAMPION, "refits/vintage", entered),
            champion,
            checks,
            latest_verdicts,
            latest_year,
            lambda year: _why_it_waits(home, int(year)),
        ),
    ]
