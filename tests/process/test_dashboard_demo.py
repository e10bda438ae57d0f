"""The whole demo, as its first visitor sees it in real Chromium."""

import re
import signal

import pytest

from spectrod.settings import load_settings
from spectrod.store.connect import Reader
from spectrod.store.export import Selection, table_rows
from tests.browser import NO_SERVER, chromium, click_highest, expect, fill_dialog, opened, traces
from tests.process.running import started
from tests.support import eventually


def test_a_visitor_follows_the_spill_and_sees_the_daemon_stop(tmp_path):
    log = tmp_path / "demo.log"
    with started("demo", "--dir", tmp_path, "--port", 0, log=log) as demo, chromium() as browser:
        url = eventually(lambda: re.search(r"Dashboard: (\S+)\n", log.read_text()), 90)[1]
        with opened(browser, url, allowed := []) as tab:
            main, benzene = tab.locator("main"), tab.locator(".tile[data-key=benzene]")

            def go(name):
                tab.get_by_role("link", name=name, exact=True).click()

            expect(tab.locator(".instrument h3")).to_have_text(["raman", "ftir", "fluor"])
            alarmed = tab.locator(".tile.alarmed[data-key=benzene] .figure")
            assert float(alarmed.text_content(timeout=60_000)) > 45
            expect(main.get_by_label("Alarms")).to_contain_text("benzene above 50 g/L")
            expect(tab).to_have_title(re.compile("active alarm"))

            benzene.click()
            drawn = traces(tab, "benzene")
            assert drawn["good"]["y"][0] == pytest.approx(15, abs=2)
            assert drawn["limits"]["y"][0] == 50
            assert "benzene above 50" in drawn["raised"]["hovertext"][0]
            eventually(lambda: click_highest(tab, "benzene"))
            expect(main.get_by_role("heading", level=1)).to_contain_text("btex")
            assert float(main.locator("td strong").first.text_content().split()[0]) > 50
            fit = traces(tab, "Fit and residual")["fit"]
            _, strongest = max((y, x) for x, y in zip(fit["x"], fit["y"], strict=True) if y)
            assert strongest == pytest.approx(998, abs=10)  # the rings of benzene and toluene

            go("Overview")
            tab.get_by_role("button", name="Acknowledge benzene-high").click()
            fill_dialog(tab, "Acknowledge", by="night shift", reason="drain closed")
            expect(tab.get_by_role("button", name="Acknowledge benzene-high")).to_have_count(0)

            tab.locator(".measurement[data-key=oil]").get_by_text("Spectrum").click()
            assert list(traces(tab, "4 raw scans")) == [f"{n} added" for n in range(4)]
            go("Quality")
            assert traces(tab, "ethanol in zero")["found"]["y"][0] == pytest.approx(0, abs=1)
            expect(main).to_contain_text("A new background was taken.")

            go("Overview")
            allowed.append(NO_SERVER)
            demo.send_signal(signal.SIGTERM)
            expect(tab.locator("#trouble")).to_contain_text("No contact with the station")
            expect(benzene).to_contain_text("Last known")
            expect(main).to_contain_text("The state of the alarms is not known.")
            expect(main.get_by_text("Good", exact=True)).to_have_count(0)
        assert demo.wait(30) == 0

    reader = Reader(load_settings(tmp_path / "station.toml").station.data_dir)
    signed = [row for row in table_rows(reader, "alarms", Selection())[1] if row["by"]]
    assert [(row["alarm"], row["by"], row["reason"]) for row in signed] == [
        ("benzene-high", "night shift", "drain closed")
    ]
    assert "Traceback" not in log.read_text()
