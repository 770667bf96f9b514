"""`saga ui` in a browser."""

import psutil
import pytest

import pipelines
from pipelines.tracking.store import Tracking
from tests.helpers import STUDY, served, small_panel

pytestmark = pytest.mark.slow


def test_clicking_materializes_what_the_command_line_left(tmp_path, page, monkeypatch):
    small_panel().to_csv(tmp_path / "panel.csv", index=False)
    (tmp_path / "study.toml").write_text(STUDY.replace(', "saga_paper"', ""))
    out = pipelines.run(tmp_path / "study.toml", tmp_path / "out", until="sample").out
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.set_default_timeout(90_000)
    with served(out) as (ui, dagster, mlflow):
        page.goto(f"{dagster}/runs")
        page.get_by_text("Success", exact=True).first.wait_for()  # the command line's run
        page.goto(f"{dagster}/locations/pipelines.definitions/jobs/main")
        page.get_by_role("button", name="Materialize all").click()
        page.get_by_text("Launched run").wait_for()
        page.goto(f"{dagster}/runs")
        page.get_by_text("Success", exact=True).nth(1).wait_for()
        assert pipelines.audit(out).passed
        page.goto(f"{dagster}/assets/evaluation/saga")
        page.get_by_text("coverage_90").first.wait_for()
        page.get_by_text("From histories.earnings_real").first.wait_for()
        page.get_by_text("Show Markdown").click()
        assert page.get_by_alt_text("evaluation/saga").evaluate("img => img.naturalWidth") > 0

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
    assert [url for url in requests if url.startswith("http") and not url.startswith(dagster)] == []
