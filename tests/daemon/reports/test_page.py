import math
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from spectrod.reports import calibration, page
from spectrod_processing.validation.record import Chart, Figures, Series, Table, Validation
from tests.browser import chromium

NASTY = '</script><img src=x onerror="document.title=1"><a href="//x">µ&amp;</a> {{ 7 }} %{x}'
CHART = Chart(
    NASTY,
    NASTY,
    NASTY,
    [
        Series(NASTY, [1, 2, 3], [1, math.nan, None], "points", [NASTY] * 3),
        Series("bars", [1, 2], [math.inf, 2], "bars"),
    ],
    NASTY,
)
PARTS = [NASTY, page.Heading(NASTY), page.Note(NASTY), Table(NASTY, [NASTY], [[NASTY]]), CHART]


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


def visit(browser, url, **options):
    """The tab, the addresses it asked for, and what it complained of."""
    tab, requests, errors = browser.new_page(**options), [], []
    tab.on("request", lambda request: requests.append(request.url))
    tab.on("pageerror", lambda error: errors.append(error))
    tab.on("console", lambda message: message.type == "error" and errors.append(message.text))
    tab.goto(url)
    tab.wait_for_selector(".scatterlayer .point")
    return tab, requests, errors


def test_a_report_draws_offline_on_a_phone_and_text_stays_text(browser, tmp_path):
    path = tmp_path / "report.html"
    path.write_text(page.render(NASTY, PARTS, subtitle=NASTY), encoding="utf-8")
    tab, requests, errors = visit(browser, path.as_uri(), viewport={"width": 360, "height": 700})
    assert (requests, errors) == ([path.as_uri()], [])
    for selector in (
        "title",
        "h1",
        "h2",
        ".note",
        "th",
        "td",
        "figcaption",
        ".xtitle",
        ".legendtext",
    ):
        assert tab.locator(selector).first.text_content() == NASTY, selector
    assert tab.locator("img, a[href], a[*|href]").count() == 0
    assert tab.evaluate("document.documentElement.scrollWidth") == 360
    light = tab.locator(".xtitle").get_attribute("style")
    tab.emulate_media(color_scheme="dark")
    tab.wait_for_selector(f".xtitle:not([style='{light}'])")


def test_a_served_report_links_plotly_under_its_own_policy(browser, tmp_path):
    class Handler(SimpleHTTPRequestHandler):
        def end_headers(self):
            self.send_header("Content-Security-Policy", page.content_security_policy())
            super().end_headers()

    text = page.render("Served", [CHART], plotly_url="/plotly.js")
    assert len(text) < 20_000
    (tmp_path / "index.html").write_text(text, encoding="utf-8")
    (tmp_path / "plotly.js").write_text(page.plotly_script(), encoding="utf-8")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            url = f"http://127.0.0.1:{server.server_port}/"
            tab, requests, errors = visit(browser, url)
            tab.close()
        finally:
            server.shutdown()
    assert (requests, errors) == ([url, f"{url}plotly.js"], [])


def test_no_markup_gets_into_the_source():
    text = page.render(NASTY, PARTS, plotly_url="/plotly.js")
    assert "<img" not in text
    assert text.count("</script>") == text.count("<script") == 3


def test_a_page_without_charts_carries_no_script():
    text = page.render("Plain", [Table("t", ["a", "b", "c"], [[None, math.nan, 1 / 3]])])
    assert "<script" not in text
    assert text.count(">–<") == 2
    assert ">0.33333<" in text


def test_the_calibration_report_shows_what_each_analyte_has():
    checked = Figures("a", 0.12345, 0.4, 0.1, -0.01, 0.99, "xyz", [1, 3, math.nan], [1.1, 2.9, 5])
    model = SimpleNamespace(
        id="abc",
        method="pls",
        origins=(),
        analytes=["a", "b"],
        units=["ppm", "%"],
        recipe=SimpleNamespace(axis=[1, 2], x_unit="nm", y_unit="", steps=["despike"]),
        validation=Validation("five folds", [Figures("b", 1, 3), checked], ["mind x"], [], [CHART]),
    )
    table = calibration.validation_table(model)
    assert [dict(zip(table.columns, row, strict=True)) for row in table.rows][1] == {
        "analyte": "a",
        "unit": "ppm",
        "spectra": 2,
        "from": 1,
        "to": 3,
        "RMSE": 0.1,
        "bias": -0.01,
        "R²": 0.99,
        "LOD": 0.123,
        "LOQ": 0.4,
    }
    assert table.rows[0] == ("b", "%", None, 1, 3, None, None, None, None, None)
    text = calibration.render(model, plotly_url="/plotly.js")
    assert text.count('class="plot"') == 3
    assert all(words in text for words in ("five folds", "mind x", "despike", '"y":[0.1,-0.1]'))
