"""report.html in a browser."""

import re

import pandas as pd
import pytest

import pipelines
from saga_core.report import charts, wording
from saga_core.support.contracts import meaning

pytestmark = pytest.mark.xdist_group("pipeline")
_SMALLEST_TEXT = """Math.min(...[...document.querySelectorAll('svg text')]
    .filter(text => text.checkVisibility() && text.ownerSVGElement.clientWidth)
    .map(text => parseFloat(getComputedStyle(text).fontSize)
        * text.ownerSVGElement.getScreenCTM().a))"""
_CUT_WITHOUT_A_SIGN = """[...document.querySelectorAll('.scroll')]
    .filter(box => box.scrollWidth > box.clientWidth + 1)
    .filter(box => !box.previousElementSibling.matches('.sideways')
        || !box.previousElementSibling.checkVisibility()).length"""
_UNPRINTED = """[...document.querySelectorAll('table')]
    .filter(table => !table.checkVisibility()
        || table.getBoundingClientRect().right > innerWidth + 1)
    .length"""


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
    assert headings[:2] == ["Reform: A top tax", "The budget"]
    assert page.locator("nav a").all_inner_texts() == headings
    text = page.locator("body").inner_text()
    assert "Earnings and work do not respond" in text
    assert not re.search(r"\[[a-z]+\] [a-z]+_|(\d{4})[-\N{EN DASH}]\1|\bnan\b", text)
    sums = pd.read_csv(export / "tables/population_reform_sums.csv").iloc[0]
    card = page.locator(".answers .reform")
    assert (
        f"Raises {wording.amount(sums.revenue_change)} over {sums.first_year}" in card.inner_text()
    )
    assert card.bounding_box()["y"] < 500
    links = {link.get_attribute("href") for link in page.locator("a").all()}
    assert {f"tables/{file.name}" for file in (export / "tables").iterdir()} <= links


@pytest.mark.parametrize(("name", "count"), [("report.html", 6), ("validation.html", 8)])
def test_a_page_has_its_charts_and_links_and_is_legible_on_a_phone(finished, page, name, count):
    export = finished / "out/export"
    page.goto((export / name).as_uri())
    for link in (link.get_attribute("href") for link in page.locator("a").all()):
        assert page.locator(link).count() == 1 if link[0] == "#" else (export / link).is_file()
    for width in (1400, 390):
        page.set_viewport_size({"width": width, "height": 900})
        page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        drawn = page.locator("figure svg:visible").all()
        assert len(drawn) == count
        assert all(chart.bounding_box()["height"] > 100 for chart in drawn)
        assert page.evaluate(_SMALLEST_TEXT) >= 9
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        assert page.evaluate(_CUT_WITHOUT_A_SIGN) == 0


@pytest.mark.parametrize("name", ["export/report", "export/validation", "private/audit"])
def test_a_printed_page_has_every_column_and_every_folded_table(finished, page, name):
    assert pipelines.audit(finished / "out").passed
    page.goto((finished / f"out/{name}.html").as_uri())
    page.set_viewport_size({"width": 703, "height": 1000})  # A4 inside its margins
    page.emulate_media(media="print")
    assert page.locator("details table").count() > 0
    assert page.evaluate(_UNPRINTED) == 0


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
