"""From an empty folder and real standards to a raised alarm, with `start` as the only command."""

import csv
import re
import signal

import psutil
import pytest

from spectrod.settings import load_settings
from tests.browser import chromium, expect, fill_dialog, opened, traces
from tests.process.running import started
from tests.receivers import webhook
from tests.support import eventually, spectrod

PASSWORD = "correct horse"


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.reader(file))


def save(path, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return path


def click(tab, name):
    tab.get_by_role("button", name=name, exact=True).click()


def set_up(tab, station, sugars, hook, look):
    """The six steps. The standards are every fourth of the set, and one of them is mislabelled."""
    axis, *spectra = rows_of(sugars / "calibration.csv")
    heading, *amounts = rows_of(sugars / "calibration-reference.csv")
    spectra, amounts = spectra[::4], amounts[::4]
    wrong = amounts[7][0]
    amounts[7][1] = str(float(amounts[7][1]) + 0.3)

    tab.get_by_label("What do you measure?").fill("sugars")
    click(tab, "Show a spectrum")
    expect(tab.locator(".refusal")).to_contain_text("holds no spectrum yet")
    save(
        station / "inbox" / "first.csv",
        [axis, next(s for s, a in zip(spectra, amounts, strict=True) if a[4] == "0")],
    )
    click(tab, "Show a spectrum")
    [first] = traces(tab, "First spectrum").values()
    assert len(first["x"]) == len(axis) - 1
    look("source")
    click(tab, "Next")

    halves = [save(station.parent / f"day {n}.csv", [axis, *spectra[n::2]]) for n in (0, 1)]
    tab.get_by_label("Drop files here").set_input_files(halves)
    expect(tab.locator(".step")).to_contain_text("80 samples in 2 files")
    look("standards")
    click(tab, "Next")

    heading[1:5] = [f"{name} [mol/L]" for name in heading[1:5]]
    tab.get_by_label("Paste the table").fill("\n".join(map("\t".join, [heading, *amounts])))
    tab.get_by_label("Paste the table").dispatch_event("paste")
    expect(tab.get_by_label(f"sucrose [mol/L] of {amounts[0][0]}")).to_have_value(amounts[0][1])
    look("amounts")
    click(tab, "Next")

    tab.get_by_label("Method").select_option("pls")
    tab.get_by_label("Use the axis from").fill("400")
    tab.get_by_label("to", exact=True).fill("1200")
    click(tab, "Calibrate")
    expect(tab.get_by_role("progressbar")).to_be_visible()
    look("calibrating")
    tab.get_by_role("heading", name="Validation").wait_for(timeout=120_000)
    rmse = tab.locator("td[data-label=RMSE]").first
    with_wrong = float(rmse.inner_text())
    look("validation")
    worst = tab.get_by_role("button", name="Leave out").first
    expect(worst).to_have_attribute("aria-label", f"Leave out {wrong}")
    worst.click()
    tab.get_by_text("Left out by the person").wait_for(timeout=120_000)
    assert float(rmse.inner_text()) < 0.7 * with_wrong
    assert len(traces(tab, "sucrose")["standards"]["x"]) == 79
    click(tab, "Next")

    tab.get_by_label("glucose above (mol/L)").fill("0.25")
    tab.get_by_label("Who is told").fill(hook.url)
    click(tab, "Send a trial message")
    expect(tab.locator(".step")).to_contain_text("The trial message was taken")
    assert "this is a test" in hook.messages[0]["message"]
    look("limits")
    click(tab, "Next")
    expect(tab.locator(".step")).to_contain_text("glucose above 0.25 mol/L")
    look("live")
    click(tab, "Go live")


def journey(tmp_path, sugars, look=lambda tab, name: None):
    """`look` is called on each page, for whoever wants pictures of them."""
    station, log = tmp_path / "tank", tmp_path / "start.log"
    command = "start", station, "--port", 0, "--no-browser"
    with started(*command, log=log) as process, chromium() as browser, webhook() as hook:
        link = eventually(lambda: re.search(r"http\S+/welcome#\S+", log.read_text()), 60)[0]
        with opened(browser, link, allowed=["status of 400"]) as tab:
            look(tab, "welcome")
            tab.get_by_label("Your name").fill("Ada")
            for box in tab.get_by_label("password").all():
                box.fill(PASSWORD)
            click(tab, "Continue")
            expect(tab.locator("#summary")).to_contain_text("Nothing measured")
            set_up(tab, station, sugars, hook, lambda name: look(tab, name))
            expect(tab.locator("#summary")).to_contain_text("No alarms")

            axis, *unseen = rows_of(sugars / "test.csv")
            sweet = next(
                row[0] for row in rows_of(sugars / "test-reference.csv") if row[4] == "0.32"
            )
            save(station / "inbox" / "sweet.csv", [axis, next(s for s in unseen if s[0] == sweet)])
            expect(tab.locator("#summary")).to_contain_text("1 active alarm")
            value = tab.locator(".tile.alarmed .figure").inner_text()
            assert float(value) == pytest.approx(0.32, abs=0.05)
            eventually(lambda: any("glucose-high raised" in m["title"] for m in hook.messages))
            look(tab, "overview")
            click(tab, "Acknowledge glucose-high")
            fill_dialog(tab, "Acknowledge", reason="dosing stopped")

            tab.get_by_role("link", name="Report").click()
            expect(tab.locator(".finding").first).to_contain_text("was past a limit")
            glucose = tab.get_by_role("region", name="Figures").get_by_role("row", name="glucose")
            most = glucose.locator("[data-label=Maximum]").inner_text().split()[0]
            assert float(most) == pytest.approx(float(value), abs=0.005)
            expect(tab.get_by_role("img", name="Trend of glucose")).to_be_visible()
            expect(tab.get_by_role("region", name="Alarm history")).to_contain_text(
                "Acknowledged by Ada: dosing stopped"
            )
            look(tab, "report")
            with tab.expect_download() as saving:
                tab.get_by_role("link", name="Save").click()
            assert "glucose above 0.25 mol/L" in saving.value.path().read_text(encoding="utf-8")
            assert load_settings(station).station.time_zone

            tab.get_by_role("link", name="Settings").click()
            click(tab, "Change glucose-high")
            look(tab, "limit")
            tab.get_by_label("Stays until reset").select_option("Yes")
            fill_dialog(tab, "Apply", above="0.28", reason="the new permit")
            file = station / "station.toml"
            file.write_text(file.read_text().replace("0.28", "0.29"))
            expect(tab.locator("#trouble")).to_contain_text("The station file has changed")
            expect(tab.locator(".pending")).to_contain_text("above0.28 mol/L0.29 mol/L")
            look(tab, "settings")
            click(tab, "Apply the file")
            fill_dialog(tab, "Apply", reason="typed by hand")
            expect(tab.locator("#trouble")).to_be_empty()

            tab.get_by_role("link", name="Users").click()
            click(tab, "Add a user")
            fill_dialog(tab, "Save", name="Ben", password=PASSWORD)
            expect(tab.get_by_role("row", name="Ben")).to_contain_text("Viewer")
            look(tab, "users")
            tab.get_by_role("link", name="Log out").click()
            tab.locator("footer").get_by_role("link", name="Log in").click()
            tab.get_by_label("Your name").fill("Ben")
            tab.get_by_label("Your password").fill(PASSWORD)
            look(tab, "login")
            click(tab, "Log in")
            tab.get_by_role("link", name="Audit trail").click()
            for entry in (
                r"Ada on a page.*Limit alarms.glucose-high.*added: .*above = 0.25",
                r"The station.*Alarm glucose-high.*normal → unacknowledged.*raised at 0.[23]",
                r"Ada on a page.*unacknowledged → acknowledged.*dosing stopped",
                r"Ada on a page.*glucose-high.above.*0.25 mol/L → 0.28 mol/L.*the new permit",
                r"Ada on a page.*glucose-high.latch.*added: true",
                r"Ada in the file.*0.28 mol/L → 0.29 mol/L.*typed by hand",
            ):
                expect(tab.get_by_role("row").filter(has_text=re.compile(entry))).to_have_count(1)
            look(tab, "audit")
        daemon = psutil.Process(process.pid)
        resident_mb = daemon.memory_info().rss / 1e6
        assert not daemon.children()
        process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 0
    assert "Traceback" not in log.read_text()
    assert file.read_text().startswith("# A spectrod station.")
    return resident_mb


@pytest.mark.timeout(400)
def test_from_an_empty_folder_to_an_alarm_its_report_and_its_audit_entry(tmp_path, real_data):
    assert journey(tmp_path, real_data / "sets" / "raman-sugars") < 200


def test_a_second_start_keeps_the_station_and_invites_only_until_there_is_an_engineer(tmp_path):
    station, vendor = tmp_path / "bench", tmp_path / "a vendor's"
    start = "start", station, "--port", 0, "--no-browser", "--duration", "0s", "--allow", vendor
    assert "no such folder" in spectrod(*start, status=2).stderr
    assert not station.exists()
    vendor.mkdir()
    assert "/welcome#" in spectrod(*start).stdout
    text = (station / "station.toml").read_text()
    assert load_settings(station).web.folders == (vendor.resolve(),)
    spectrod("users", station, "set", "Ada", "--role", "engineer", input=PASSWORD)
    assert "/welcome#" not in spectrod(*start).stdout
    assert (station / "station.toml").read_text() == text
    assert "nothing is measured" in spectrod("run", station, status=2).stderr
