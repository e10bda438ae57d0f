"""Exports as a wide table, as a workbook and in local time."""

import csv
import io
import json
from datetime import datetime

import openpyxl
import pytest

from spectrod.cli import build_app
from spectrod.control import workbook
from spectrod_processing.errors import InputError
from tests.daemon.harness import STATION
from tests.support import FakeClock


@pytest.fixture
def export(stepped, capsys):
    """Of a station that measured at 02:30 twice, in the night that summer time ended."""
    text = STATION.replace("[station]", '[station]\ntime_zone = "Europe/Berlin"')
    rig = stepped(text, FakeClock(datetime.fromisoformat("2025-10-26T00:29Z").timestamp()))
    rig.feed(1.5, 2.0, after_s=60)
    rig.feed(None, 3.0, after_s=3600)
    rig.commands.note("btex", "=1+1", "")

    def run(*words):
        build_app()(["export", str(rig.folder), *map(str, words)], standalone_mode=False)
        return list(csv.DictReader(io.StringIO(capsys.readouterr().out)))

    return run


def test_the_default_stays_long_and_in_utc(export):
    assert [row["time"][11:] for row in export()[::2]] == [
        "00:30:00.000000+00:00",
        "01:30:00.000000+00:00",
    ]
    assert len(export("--since", "2025-10-26T02:00", "--until", "2025-10-26T03:00")) == 4


def test_a_wide_table_in_local_time_keeps_status_and_offset(export, tmp_path):
    first, second = export("--layout", "wide", "--local-time")
    assert (first["time"][11:], second["time"][11:]) == (
        "02:30:00.000000+02:00",
        "02:30:00.000000+01:00",
    )
    assert (first["benzene (g/L)"], first["toluene (g/L)"]) == ("1.5", "2.0")
    assert (second["benzene (g/L)"], second["benzene (g/L) status"]) == ("", "invalid")
    assert second["flags"] == "benzene: flat"
    assert export("--layout", "wide", "-o", tmp_path / "a.json") == []
    assert json.loads((tmp_path / "a.json").read_bytes())[1]["toluene (g/L)"] == 3.0


def test_a_workbook_has_dates_numbers_and_no_formula(export, tmp_path):
    export("--layout", "wide", "--local-time", "-o", file := tmp_path / "a.xlsx")
    names, *rows = openpyxl.load_workbook(file).active.values
    table = dict(zip(names, zip(*rows, strict=True), strict=True))
    assert [f"{time:%H:%M}" for time in table["time"]] == ["02:30", "02:30"]
    assert (table["utc_offset_h"], table["benzene (g/L)"]) == ((2, 1), (1.5, None))
    export("--what", "events", "-o", file)
    [note] = [c for c in openpyxl.load_workbook(file).active["D"] if c.value.startswith("=1+1")]
    assert note.data_type == "s"


def test_what_does_not_fit_is_refused_and_the_old_file_stays(export, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_ROWS", 0)
    (file := tmp_path / "a.xlsx").write_text("old")
    for words, cause in (
        (("-o", file), "a sheet holds"),
        (("-o", file, "--what", "events"), "a sheet holds"),
        (("-o", file, "--what", "spectra"), "do not go in a workbook"),
        (("-o", file, "--format", "csv"), "leave out --format"),
        (("-o", tmp_path / "a.xls"), "name a .csv"),
        (("--what", "alarms", "--layout", "wide"), "only results"),
    ):
        with pytest.raises(InputError, match=cause):
            export(*words)
    assert file.read_text() == "old"
