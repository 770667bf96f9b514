"""Two output folders on one Dagster store."""

import dagster as dg

from pipelines.automation.launching import instance_of
from pipelines.building.home import dagster_home, folder_tag
from saga_core.support.layout import Layout


@dg.job
def nothing():
    pass


def test_opening_a_folder_closes_only_its_own_killed_runs(tmp_path):
    folders, runs = [Layout(tmp_path / name) for name in ("mine", "theirs")], []
    for layout in folders:
        with (dagster_home(layout) / "dagster.yaml").open("a") as settings:
            settings.write(f"storage: {{sqlite: {{base_dir: '{tmp_path / 'store'}'}}}}\n")
        with instance_of(layout) as instance:
            started = {"status": dg.DagsterRunStatus.STARTED, "tags": folder_tag(layout)}
            runs.append(instance.create_run_for_job(nothing, **started).run_id)
    with instance_of(folders[0], before_serving=True) as instance:
        assert [instance.get_run_by_id(run).status.value for run in runs] == ["FAILURE", "STARTED"]
