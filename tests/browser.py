"""Real Chromium, for the tests of pages."""

import shutil
from contextlib import contextmanager

import pytest

from tests.support import need_program

NO_SERVER = "Failed to load resource: net::ERR_"
"""Chromium's own note of a request that met a stopped server. No page can prevent it."""


@contextmanager
def chromium():
    playwright = pytest.importorskip("playwright.sync_api", reason="needs playwright")
    # The headless shell is the same engine, and takes half the CPU time.
    program = shutil.which("chromium-headless-shell") or need_program("chromium")
    playwright.expect.set_options(timeout=30_000)
    with playwright.sync_playwright() as session:
        # Playwright itself switches off background networking and updates.
        yield session.chromium.launch(executable_path=program)


def expect(subject):
    from playwright import sync_api

    return sync_api.expect(subject)


@contextmanager
def opened(browser, url, allowed=(), **options):
    """A tab that must show no console error, and ask nothing of any other server.

    Errors that hold a text in `allowed` pass. A test may add to that list as it goes.
    """
    complaints, requests = [], []

    def hear(message):
        if message.type == "error" and not any(text in message.text for text in allowed):
            complaints.append(message.text)

    with browser.new_context(**options) as context:
        context.on("console", hear)
        context.on("weberror", lambda error: complaints.append(str(error.error)))
        context.on("request", lambda request: requests.append(request.url))
        tab = context.new_page()
        tab.goto(url)
        yield tab
    assert not complaints, complaints
    assert {address.split("/")[2] for address in requests} == {url.split("/")[2]}


def _plot(tab, title):
    return tab.get_by_role("img", name=f"Chart: {title}", exact=True)


def traces(tab, title):
    """The named traces that plotly has drawn in a chart."""
    plot = _plot(tab, title)
    plot.scroll_into_view_if_needed()
    plot.locator(".scatterlayer .trace").first.wait_for(state="attached")
    return {trace.get("name"): trace for trace in plot.evaluate("plot => plot.data")}


_PLACE_OF_HIGHEST = """plot => {
    const { x, y } = plot.data.find((trace) => trace.name === "good");
    const n = y.indexOf(Math.max(...y));
    const { xaxis, yaxis } = plot._fullLayout;
    const { left, top } = plot.getBoundingClientRect();
    return [left + xaxis._offset + xaxis.l2p(x[n]), top + yaxis._offset + yaxis.l2p(y[n])];
}"""


def highest(tab, title):
    """Where on the screen a trend's highest good point is."""
    return _plot(tab, title).evaluate(_PLACE_OF_HIGHEST)


def click_highest(tab, title):
    """With the mouse. Says whether that opened an acquisition: a live chart may have moved on."""
    if "#/acquisition" not in tab.url:
        tab.mouse.click(*highest(tab, title), delay=60)
        tab.wait_for_timeout(400)
    return "#/acquisition" in tab.url


def fill_dialog(tab, verb, **fields):
    dialog = tab.get_by_role("dialog")
    for name, text in fields.items():
        dialog.locator(f"[name='{name}']").fill(text)
    dialog.get_by_role("button", name=verb).click()
    dialog.wait_for(state="detached")
