"""`saga ui` in a browser."""

import time
from functools import partial

import psutil
import pytest

import pipelines
from pipelines.tracking.store import Tracking
from tests.helpers import STUDY, served, small_panel, until

pytestmark = pytest.mark.slow
QUERY = "{ assetNodes { assetKey { path } staleStatus } }"


def _wait_until_the_catalog_shows_what_status_says(page, out):
    from playwright.sync_api import expect

    due = {asset.key for asset in pipelines.status(out).assets if not asset.up_to_date}

    def unsynced():
        answer = page.request.post(page.url.replace("/assets", "/graphql"), data={"query": QUERY})
        nodes = answer.json()["data"]["assetNodes"]
        return {"/".join(n["assetKey"]["path"]) for n in nodes if n["staleStatus"] == "STALE"}

    until(lambda: time.sleep(1) or unsynced() == due, 180)
    page.reload()
    page.get_by_text("Materialized").first.wait_for()
    expect(page.get_by_text("Due: ")).to_have_count(len(due))
    return due


@pytest.mark.longest
@pytest.mark.renders_charts
@pytest.mark.exhaustive
def test_clicking_materializes_what_the_command_line_left(tmp_path, page, monkeypatch):
    small_panel().to_csv(tmp_path / "panel.csv", index=False)
    (tmp_path / "study.toml").write_text(
        study := STUDY.replace('"saga", "saga_paper"', '"ar1"').replace('"top_tax"', "")
    )
    out = pipelines.run(tmp_path / "study.toml", tmp_path / "out", until="sample").out
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.set_default_timeout(90_000)
    with served(out) as (ui, dagster, mlflow):
        page.goto(f"{dagster}/runs")
        page.get_by_text("Success", exact=True).first.wait_for()  # the command line's run
        page.goto(f"{dagster}/asset-groups/")  # the lineage page
        page.get_by_role("button", name="Materialize all").click()
        page.get_by_text("Launched run").wait_for()
        page.goto(f"{dagster}/runs")
        page.get_by_text("Success", exact=True).nth(1).wait_for()
        assert pipelines.audit(out).passed
        page.goto(f"{dagster}/assets/evaluation/ar1")
        page.get_by_text("coverage_90").first.wait_for()
        page.get_by_text("From histories.earnings_real").first.wait_for()
        page.get_by_text("Show Markdown").click()
        assert page.get_by_alt_text("evaluation/ar1").evaluate("img => img.naturalWidth") > 0

        page.set_viewport_size({"width": 1400, "height": 2400})  # only visible rows are drawn
        page.goto(f"{dagster}/assets")
        agree = partial(_wait_until_the_catalog_shows_what_status_says, page, out)
        (tmp_path / "study.toml").write_text(study.replace("paths = 40", "paths = 30"))
        assert "calibration/ar1" in agree()
        pipelines.run(tmp_path / "study.toml", out)
        assert agree() == set()
        (tmp_path / "panel.csv").write_text((tmp_path / "panel.csv").read_text().rsplit("\n", 2)[0])
        assert {"register/rows", "population/ar1", "export/report"} <= agree()
        dagster_requests = [*requests]
        page.goto(f"{mlflow}/#/experiments")
        page.get_by_role("link", name="<b>quick</b>").click()
        page.get_by_text("export/report").first.wait_for()

        monkeypatch.setenv("SAGA_MLFLOW_URI", mlflow)  # as a team's server
        client = Tracking(out=str(out), experiment="").client()
        runs = client.search_runs([e.experiment_id for e in client.search_experiments()])
        assert [run.info.run_name for run in runs].count("register/rows") == 1
        family = ui.children(recursive=True)
        listening = [
            c.laddr.ip
            for p in family
            if p.is_running()
            for c in p.net_connections()
            if c.status == "LISTEN"
        ]
    assert ui.returncode == 0
    assert set(listening) == {"127.0.0.1"}
    assert [p for p in family if p.is_running() and p.status() != psutil.STATUS_ZOMBIE] == []
    assert [
        url for url in dagster_requests if url.startswith("http") and not url.startswith(dagster)
    ] == []
