"""A watched folder takes only results, and dates each spectrum of a series."""

import numpy as np
import pytest

from spectrod_drivers.base import Context
from spectrod_drivers.folder import Folder, FolderSettings
from spectrod_processing.calibration import calibrate, match_standards
from spectrod_processing.formats import read_spectra

X = np.arange(400.0, 600)
BAND = 1000 * np.exp(-(((X - 500) / 8) ** 2)) + np.random.default_rng(0).normal(0, 1, X.size)


def columns(header, *values):
    rows = np.column_stack([X, *values]).round(2).tolist()
    return header + "".join(";".join(map(str, row)) + "\n" for row in rows)


def poll(folder, text, **settings):
    (folder / "m.txt").write_text(text)
    driver = Folder(FolderSettings(path=str(folder), settle=0, **settings), Context())
    return [one for one in driver.poll({}) if one.spectrum or one.problem]


def test_a_reference_column_is_never_delivered(tmp_path):
    (only,) = poll(tmp_path, columns("Wave;Sample;Dark;Reference\n", BAND, X % 3, X))
    assert only.spectrum.y.max() == pytest.approx(1000, abs=5)


def test_an_undecided_file_is_a_bad_file_until_a_column_is_named(tmp_path):
    text = columns("nm;tank;Reference\n", BAND, X)
    (refusal,) = poll(tmp_path, text)
    assert (refusal.spectrum, "`column` key" in refusal.problem) == (None, True)
    for column in ("tank", 2):
        assert [one.spectrum.name for one in poll(tmp_path, text, column=column)] == ["tank"]


def test_elapsed_seconds_count_back_from_the_saving_of_the_file(tmp_path):
    rows = "".join(f"{t},1,5,2,8,3\n" for t in (0, 60, 600))
    found = poll(tmp_path, "time (s),400,401,402,403,404\n" + rows)
    saved = (tmp_path / "m.txt").stat().st_mtime
    assert [saved - one.arrival.modified for one in found] == pytest.approx([600, 540, 0], abs=0.01)


def test_twice_the_exposure_reads_the_same_and_a_lost_one_is_suspect(tmp_path):
    def measured(seconds, key="Integration Time (sec)"):
        header = f"Data from a Node\n{key}: {seconds}\n>>>>>Begin Spectral Data<<<<<\n"
        (tmp_path / "dye.txt").write_text(columns(header, seconds * (BAND + 50)))
        return read_spectra(tmp_path / "dye.txt")[0]

    model = calibrate(match_standards([measured(1)], None), "library")
    (twice,), (lost,) = model.apply(measured(2)), model.apply(measured(1, "Boxcar width"))
    assert (twice.value, twice.status) == (pytest.approx(1, abs=0.01), "good")
    assert (lost.status, "no-exposure" in lost.flags) == ("suspect", True)
