"""The page of whoever stands at the instrument, in real Chromium."""

import os
import struct

from spectrod.alarms.alarm import with_detail
from spectrod_processing.formats import write_spectra
from tests.browser import chromium, expect, fill_dialog, opened, traces
from tests.daemon.harness import ALARM, FOLDER_STATION, mixture
from tests.support import eventually

COUNT_NOTES = """
    window.notes = 0;
    const { start } = OscillatorNode.prototype;
    OscillatorNode.prototype.start = function (time) { window.notes++; start.call(this, time); };
"""


def drop(api, *samples, after_s=600):
    """Save a file for each name and amount of benzene, and let the station take them."""
    api.rig.supervise(after_s)
    before = len(api.rig.rows())
    for name, benzene in samples:
        path = api.rig.folder / "inbox" / f"{name}.csv"
        write_spectra(path, [mixture(name, benzene=benzene)])
        os.utime(path, (api.rig.clock.now(),) * 2)
    eventually(lambda: api.rig.run() or len(api.rig.rows()) == before + 2 * len(samples))


def names(api, **query):
    return [each["sample"] for each in api.every("acquisitions", **query)]


def test_a_name_for_the_next_sample_is_given_once(served):
    api = served(FOLDER_STATION)
    api.tell("sample", measurement="btex", sample="batch 7", only_next=True)
    drop(api, ("a", 1), ("b", 2))
    drop(api, ("c", 3))
    api.tell("sample", measurement="btex", sample="5%")
    drop(api, ("d", 4), ("e", 5))
    assert sorted(names(api)) in (["5%", "5%", other, "batch 7", "c"] for other in "ab")
    assert names(api, search="BATCH") == ["batch 7"]
    assert names(api, search="%") == ["5%", "5%"]
    assert names(api, search="c.csv") == ["c"]


def test_a_detail_stands_before_the_advice():
    assert with_detail("x above 0.5. Reject it.", "9") == "x above 0.5: 9. Reject it."


def test_a_day_at_the_bench(served):
    api = served(f'{FOLDER_STATION}{ALARM}message = "Reject the batch."')
    drop(api, ("first", 1))
    with chromium() as browser, opened(browser, f"{api.server.url}#/bench") as tab:
        tab.evaluate(f"() => {{ {COUNT_NOTES} }}")
        tab.get_by_role("link", name="Switch sound on").click()
        tab.get_by_role("button", name="Name sample").click()
        fill_dialog(tab, "Save", sample="batch 7")
        assert tab.evaluate("notes") == 2  # the trial, and nothing since
        drop(api, ("second", 9))
        drop(api, ("third", 8))
        expect(tab.locator("#trouble")).to_be_empty()
        eventually(lambda: tab.evaluate("notes") > 2)
        expect(tab.get_by_role("row", name="third")).to_contain_text("Past limit")
        expect(tab.get_by_role("row", name="batch 7")).not_to_contain_text("Good")
        expect(tab.get_by_role("row", name="first")).to_contain_text("Good")

        for sample in ("first", "batch 7"):
            tab.get_by_label(f"Overlay {sample}").check()
        eventually(lambda: len(traces(tab, "Overlaid spectra")) == 2)
        low, high = (max(trace["y"]) for trace in traces(tab, "Overlaid spectra").values())
        assert (round(low, -2), round(high, -2)) == (200, 1000)
        with tab.expect_download() as saved:
            tab.get_by_role("button", name="Save Overlaid spectra as a picture").click()
        picture = saved.value.path().read_bytes()
        assert saved.value.suggested_filename == "well-7-Overlaid-spectra.png"
        assert (picture[1:4], struct.unpack(">I", picture[16:20])[0] > 2000) == (b"PNG", True)

        tab.get_by_role("button", name="Name sample").click()
        tab.get_by_role("dialog").get_by_role("combobox").select_option("all")
        fill_dialog(tab, "Save", sample="tank")
        expect(tab.locator("main")).to_contain_text("Every further file is named tank")
        tab.get_by_role("button", name="End the naming").click()
        expect(tab.locator("main")).not_to_contain_text("Every further file")
        tab.get_by_label("Sample or file").fill("batch")
        tab.get_by_role("button", name="Search").click()
        expect(tab.locator("tbody tr")).to_have_count(1)

        tab.goto(f"{api.server.url}#/history")
        expect(tab.get_by_role("row", name="Raised")).to_contain_text("batch 7")
        tab.goto(f"{api.server.url}#/overview")
        expect(tab.locator(".alarm strong").first).to_contain_text("g/L. Reject the batch.")
        expect(tab.locator(".alarm strong").first).not_to_contain_text("batch.:")
        tab.goto(f"{api.server.url}#/trends?analyte=benzene&range=1y")
        assert len([y for y in traces(tab, "benzene")["isolated"]["y"] if y is not None]) >= 2
