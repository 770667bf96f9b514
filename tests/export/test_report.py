"""report.html in a browser."""

import pandas as pd
import pytest

from saga_core.report import charts, wording
from saga_core.support.contracts import meaning

pytestmark = pytest.mark.xdist_group("pipeline")


def test_the_report_shows_its_tables_and_asks_for_nothing(finished, page):
    export, requests, complaints = finished / "out/export", [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto((export / "report.html").as_uri())
    assert len(requests) == 1
    assert complaints == []
    assert page.locator("h1").inner_text() == "Lifetime earnings: <b>quick</b>"
    answers = page.locator(".answers").inner_text()
    lifetimes = pd.read_csv(export / "tables/population_lifetimes.csv")
    gini = lifetimes.set_index(["cohort", "statistic"]).loc["all", "gini"]
    assert all(wording.number(gini[column]) in answers for column in ("value", "low", "high"))
    assert "500 persons" in answers
    assert "A top tax" in answers
    headings = page.locator("h2").all_inner_texts()
    assert headings[:2] == ["Who is covered", "Revenue by year"]
    assert page.locator("nav a").all_inner_texts() == headings
    assert "Behaviour does not respond" in page.locator("body").inner_text()
    drawn = page.locator("figure svg").all()
    assert len(drawn) == 12
    assert "lifetime earnings is not drawn, since too few" in page.locator("body").inner_text()
    assert all(chart.bounding_box()["height"] > 100 for chart in drawn)
    for link in (link.get_attribute("href") for link in page.locator("a").all()):
        assert page.locator(link).count() == 1 if link[0] == "#" else (export / link).is_file()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_a_rounded_figure_is_not_padded_with_zeros():
    assert wording.with_range(14e6, 7e6, 24e6, meaning("tax")) == "14 million (7 to 24)"
    assert wording.with_range(0.53, 0.47, 0.58, meaning("average_rate")) == "53% (47% to 58%)"
    assert (
        wording.with_range(0.53, 0.471, 0.58, meaning("average_rate")) == "53.0% (47.1% to 58.0%)"
    )


@pytest.mark.renders_charts
@pytest.mark.parametrize("crps", [0.5, float("nan")])
def test_an_empty_chart_says_so(crps):
    rows = pd.DataFrame({"model": "saga", "horizon": [1, 2], "crps": crps, "mae": 1.0})
    assert ("Hidden or undefined" in charts.accuracy(rows)) == pd.isna(crps)
