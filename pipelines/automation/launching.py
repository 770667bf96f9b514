"""Running a Dagster job in this process, on the output folder's own Dagster instance."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dagster as dg

from pipelines.building.as_asset import Refusal
from pipelines.building.home import dagster_home, folder_tag, shares_dagster_store
from saga_core.support.errors import without_data
from saga_core.support.layout import Layout

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
_OURS = {"saga/launched_by": "command"}


@contextmanager
def instance_of(layout: Layout, before_serving: bool = False) -> Iterator[dg.DagsterInstance]:
    """For the holder of the folder's lock. It closes killed runs, which would block the queue.

    A command closes only those of commands, since a UI beside it may be starting a run.
    """
    status, our_folder = (
        dg.DagsterRunStatus,
        folder_tag(layout) if shares_dagster_store(layout) else {},
    )
    killed = (
        dg.RunsFilter(statuses=[status.STARTING, status.STARTED, status.CANCELING], tags=our_folder)
        if before_serving
        else dg.RunsFilter(statuses=[status.STARTED], tags=_OURS | our_folder)
    )
    with dg.DagsterInstance.from_config(str(dagster_home(layout))) as instance:
        for run in instance.get_runs(killed):
            instance.report_run_failed(run, "The process was killed.")
        yield instance


def execute(definitions: dg.Definitions, layout: Layout, job: str, **selection: Any) -> None:
    definition = definitions.resolve_job_def(job)
    try:
        with instance_of(layout) as instance:
            definition.execute_in_process(
                run_config=_QUIET, instance=instance, tags=_OURS | folder_tag(layout), **selection
            )
    except Refusal as refusal:
        raise refusal.error from None
    except dg.DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None
    except Exception as error:  # from Dagster's own store
        raise without_data(error, layout.root) from None
