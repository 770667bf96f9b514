"""report.html in a browser."""

import pandas as pd
import pytest

from saga_core.report import wording

pytestmark = pytest.mark.xdist_group("pipeline")


def test_the_report_shows_its_tables_and_asks_for_nothing(finished, page):
    export, requests, complaints = finished / "out/export", [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto((export / "report.html").as_uri())
    assert len(requests) == 1
    assert complaints == []
    assert page.locator("h1").inner_text() == "Lifetime earnings: <b>quick</b>"
    lifetime = pd.read_csv(export / "tables/lifetime.csv").set_index(["model", "span", "statistic"])
    gini = lifetime.value["saga", "ages_20_64", "gini"]
    assert wording.number(gini) in page.locator(".findings").inner_text()
    assert "A top tax" in page.locator(".findings").inner_text()
    assert "Behaviour does not respond" in page.locator("body").inner_text()
    charts = page.locator("figure svg").all()
    assert len(charts) == 8
    assert all(chart.bounding_box()["height"] > 100 for chart in charts)
    assert all((export / link.get_attribute("href")).is_file() for link in page.locator("a").all())
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
