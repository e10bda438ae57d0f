"""The page in real Chromium, on a station whose data the test sets."""

import re
import threading

import pytest

from spectrod.store.records import Acquisition
from spectrod.store.unknowns import merge_unknown
from spectrod_processing.corrections import Corrections
from spectrod_processing.methods.simplisma.unknowns import find_unknowns
from tests.browser import (
    NO_SERVER,
    chromium,
    click_highest,
    expect,
    fill_dialog,
    highest,
    opened,
    traces,
)
from tests.daemon.harness import ALARM, STATION, mixture, result, small_model
from tests.support import eventually

NASTY = "<img src=x onerror=alert(1)><a href='//x'>&amp;</a>"
PHONE = {"viewport": {"width": 360, "height": 700}, "color_scheme": "dark"}
TOKEN = "0123456789abcdef"


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


def test_an_old_value_never_looks_current(browser, served, monkeypatch):
    api, released = served(), threading.Event()
    with opened(browser, api.server.url) as tab:
        tile, summary = tab.locator(".tile").first, tab.locator("#summary")
        expect(tile).to_contain_text("No data")
        expect(summary).to_contain_text("Values missing")
        api.rig.feed(1.234)
        expect(tile).to_contain_text("Good1.23 g/L95 %: 1.13 to 1.33Alarm above 5")
        expect(summary).to_contain_text("No alarms")
        api.rig.feed(None)
        expect(tile).to_contain_text("Invalid–")
        expect(tab.locator("main")).to_contain_text("The spectrum holds no signal.")
        api.rig.feed(1.0)
        api.rig.clock.advance(3600)
        expect(tile).to_contain_text("Stale")
        expect(tile).to_contain_text("Measured 1 h ago")
        expect(tab.locator("#trouble")).to_contain_text("The station has stalled.")

        # A station that hangs refuses nothing: only the page's own clock can tell.
        status = api.rig.station.status
        monkeypatch.setattr(api.rig.station, "status", lambda: released.wait(60) and status())
        try:
            tab.clock.install()
            tab.clock.fast_forward(7000)
            expect(tab.locator("#trouble")).to_contain_text("No contact with the station")
            expect(tile).to_contain_text("Last known")
        finally:
            released.set()


def test_every_page_fits_a_phone_and_text_stays_text(browser, served, tmp_path):
    api = served(STATION.replace("well-7", NASTY) + ALARM + f'message = "{NASTY}"')
    rig = api.rig
    api.tell("sample", measurement="btex", sample=NASTY)
    for value, more in (
        (1.0, {}),
        (2.0, {}),
        (3.0, {"status": "suspect", "flags": ("residual",)}),
        (None, {}),
        (4.0, {"after_s": 200}),
        (9.0, {}),
        (7.0, {}),
    ):
        rig.feed(value, **more)
    spectra = [mixture(seed=n, benzene=1, toluene=2, stranger=max(n - 5, 0)) for n in range(12)]
    [unknown] = find_unknowns(
        spectra, small_model(), [Corrections()] * 12, [small_model("stranger", "benzene")]
    )
    merge_unknown(rig.store, "btex", unknown, [rig.clock.now() - 12 + n for n in range(12)])
    rig.supervise(1)

    allowed = []
    with opened(browser, api.server.url, allowed, **PHONE) as tab:

        def shows(*texts):
            for text in texts:
                expect(tab.locator("main")).to_contain_text(text)
            assert tab.evaluate("document.documentElement.scrollWidth") == 360, tab.url
            assert tab.locator("main img, a[href='//x'], svg a").count() == 0, tab.url

        def go(*names):
            for name in names:
                tab.get_by_role("link", name=name, exact=True).click()

        shows(NASTY, "Unacknowledged")
        assert tab.title() == f"⚠ 1 active alarm · {NASTY} · spectrod"
        tab.get_by_role("button", name="Shelve high").click()
        fill_dialog(tab, "Shelve", by=NASTY, reason=NASTY)
        shows("Shelved until", "Active")
        go("Bench")
        tab.get_by_role("button", name="Add note").click()
        fill_dialog(tab, "Add note", text=NASTY)
        tab.get_by_role("button", name="Pause").click()
        fill_dialog(tab, "Pause")
        shows("Paused", f"Sample {NASTY}")

        rig.supervise(1)
        go("Trends")
        drawn = traces(tab, "benzene")
        assert drawn["value"]["y"] == [1, 2, None, 4, 9, 7, None]
        assert (drawn["suspect"]["y"], drawn["limits"]["y"]) == ([3], [5, 5, None])
        assert drawn["gaps"]["x"][2] - drawn["gaps"]["x"][0] == pytest.approx(210)
        assert {"interval", "lod", "invalid", "raised"} < drawn.keys()
        assert "&lt;img" in drawn["note"]["hovertext"][1]
        shows(NASTY)
        with tab.expect_download() as download:
            go("CSV")
        assert len(download.value.path().read_text().splitlines()) == 1 + 14

        traces(tab, "benzene")
        eventually(lambda: click_highest(tab, "benzene"))
        assert {"processed", "fit", "residual"} == traces(tab, "Fit and residual").keys()
        tab.get_by_role("button", name="Laboratory values").click()
        allowed.append("400 (Bad Request)")  # the station refuses the next value
        tab.get_by_label("benzene (g/L)").fill("8.7.1")
        tab.get_by_role("button", name="Save", exact=True).click()
        expect(tab.get_by_role("dialog")).to_contain_text("is no amount")
        fill_dialog(tab, "Save", **{"0": "8,7"})
        allowed.clear()
        shows("9.00 g/L", "8.7", "Share of the fitted signal")

        go("Quality")
        shows("no self-checks")
        go("Laboratory")
        shows("Bias 0.3", "Outside", NASTY)
        go("Models")
        shows("Model of btex")
        go("Unknowns")
        assert traces(tab, "Spectrum of unknown-1")
        shows("stranger (score")
        go("Alarms")
        shows("btex.no-data")
        go("History")
        shows(f"{NASTY}: for 15m: {NASTY}")
        go("Events")
        shows(f"{NASTY} ({NASTY})")


def test_logging_in_keeps_the_place_and_a_restart_is_followed(browser, served):
    api = served(web=f'token = "{TOKEN}"')
    with opened(browser, f"{api.server.url}#/bench", allowed=["status of 401", NO_SERVER]) as tab:
        for token in ("wrong", TOKEN):
            tab.get_by_label("token").fill(token)
            tab.get_by_role("button", name="Log in").click()
            if token != TOKEN:
                expect(tab.get_by_role("alert")).to_have_text("That is not this station's token.")
        expect(tab.get_by_role("heading", level=1)).to_have_text("Bench")
        api.server.stop()
        expect(tab.locator("#summary")).to_have_text("No contact")
        api.server.start()
        expect(tab.locator("#summary")).to_contain_text("Live")
        tab.get_by_role("link", name="Log out").click()
        expect(tab.get_by_role("button", name="Log in")).to_be_visible()


def test_a_thinned_trend_keeps_its_peak_and_zooms_to_each_result(browser, served):
    api = served()
    start = api.rig.clock.now() - 20_000
    with api.rig.store.transaction() as connection:
        for n in range(2000):
            found = [result("benzene", 9 if n == 1000 else 1, "good" if n % 7 else "suspect")]
            taken = Acquisition(str(n), "btex", "probe", start + 10 * n, start + 10 * n, [], found)
            taken.write(connection)
    with opened(browser, f"{api.server.url}#/trends?range=8h") as tab:
        drawn = traces(tab, "benzene")
        expect(tab.locator("main")).to_contain_text(
            "2,000 results · drawn as the lowest and highest"
        )
        # One unbroken good line, although every bucket holds suspect results too.
        assert (max(drawn["value"]["y"][:-1]), drawn["value"]["y"].count(None)) == (9, 1)
        assert "95 %" not in drawn["good"]["hovertext"][0]
        x, y = highest(tab, "benzene")
        tab.mouse.move(x - 30, y + 50)
        tab.mouse.down()
        tab.mouse.move(x + 30, y + 50, steps=3)
        tab.mouse.up()
        expect(tab.locator("main")).to_contain_text(re.compile(r"· 1\d\d results · Click"))
        assert max(traces(tab, "benzene")["good"]["y"]) == 9
