"""Assets with a partition for each vintage or study. They are built only when asked for.

"Materialize all" takes every asset that can be materialized, and cannot launch partitions of two
kinds. So a UI is shown these as assets that a job of the same name reports on.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import dagster as dg

from pipelines.building.as_asset import Work, asset_key, code_version, results_of
from pipelines.building.step import Step
from saga_core.support.layout import Layout


@dataclass(frozen=True)
class Partitioned:
    spec: dg.AssetSpec
    build: Callable[[Any, Work, str], dg.MaterializeResult[Any]]  # from a context and a partition
    checks: tuple[dg.AssetCheckSpec, ...] = ()
    latest_verdicts: Callable[[], list[dg.AssetCheckResult]] = list
    default: Callable[[Any, Work], str] | None = None  # for a run that names no partition
    needs_a_person: Callable[[str], str | None] = lambda partition: None  # and why

    def _fail_if_it_waits(self, partition: str) -> None:
        """A green run would tell nobody. A command or a program gets the answer in its result."""
        if why := self.needs_a_person(partition):
            raise dg.Failure(why, allow_retries=False)

    def _partition(self, context: Any, work: Work) -> str:
        if context.has_partition_key:
            return context.partition_key
        if self.default is None:
            raise dg.Failure("Choose a partition at the top of the Launchpad.")
        return self.default(context, work)

    def as_asset(self) -> dg.AssetsDefinition:
        name = self.spec.key.to_python_identifier()

        @dg.multi_asset(name=name, specs=[self.spec], check_specs=self.checks)
        def materialize(context: dg.AssetExecutionContext, study: dg.ResourceParam[Work]):  # type: ignore[no-untyped-def]
            yield self.build(context, study, partition := self._partition(context, study))
            if context.run.remote_job_origin:  # launched by a UI, a schedule or a sensor
                self._fail_if_it_waits(partition)

        return materialize

    def as_op(self) -> dg.OpDefinition:
        key = self.spec.key

        @dg.op(name=key.to_python_identifier(), ins={"after": dg.In(dg.Nothing)})
        def report(context: dg.OpExecutionContext, study: dg.ResourceParam[Work]) -> Iterator[Any]:
            partition = self._partition(context, study)
            result = self.build(context, study, partition)
            yield dg.AssetMaterialization(key, None, result.metadata, partition)
            for check in result.check_results:
                yield dg.AssetCheckEvaluation(
                    key,
                    str(check.check_name),
                    check.passed,
                    check.metadata,
                    description=check.description,
                )
            self._fail_if_it_waits(partition)
            yield dg.Output(None)

        return report

    def as_checks(self) -> dg.AssetChecksDefinition:
        @dg.multi_asset_check(
            name=f"{self.spec.key.to_python_identifier()}_checks", specs=self.checks
        )
        def repeat() -> Iterator[dg.AssetCheckResult]:
            yield from self.latest_verdicts()

        return repeat


def with_job(
    name: str, about: str, assets: list[Partitioned], for_a_ui: bool
) -> tuple[Any, list[Any]]:
    """The job that builds one partition of each, in order, and the assets to go with it."""
    if not for_a_ui:
        defined = [asset.as_asset() for asset in assets]
        return dg.define_asset_job(name, defined, description=about), defined

    @dg.job(name=name, description=about, partitions_def=assets[0].spec.partitions_def)
    def job() -> None:
        done = assets[0].as_op()()
        for asset in assets[1:]:
            done = asset.as_op()(done)

    return job, [asset.spec for asset in assets] + [
        asset.as_checks() for asset in assets if asset.checks
    ]


def of_steps(key: str, about: str, steps: list[Step], layout: Layout) -> Partitioned:
    """Its partitions are `steps`, each named by the last part of its key."""
    keys = {step.key.rpartition("/")[2]: step.key for step in steps}
    spec = dg.AssetSpec(
        asset_key(key),
        description=about,
        deps=[asset_key(upstream) for upstream in steps[0].upstream],
        group_name=key.split("/")[0],
        code_version=code_version(steps[0]),
        partitions_def=dg.StaticPartitionsDefinition(list(keys)),
    )

    def build(context: Any, work: Work, name: str) -> dg.MaterializeResult[Any]:
        (result,) = results_of(keys[name], layout, context, work)
        return result

    return Partitioned(spec, build)
