"""What the files of Andor, JASCO, Horiba, Avantes, Ocean and MKS hold, and exposures in others."""

import io
import struct
import zipfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrod_processing.errors import InputError
from spectrod_processing.formats.contents import IncompleteFileError
from spectrod_processing.formats.reading import parse
from tests.processing.formats import builders, forms
from tests.processing.formats import more_builders as make

Y = [1.5, -2.0, 8.25, 4.0]
AXIS = [400, 410, 420, 430]
TIME = datetime(2024, 3, 4, 10, 30, tzinfo=UTC)


def load(data, name="no suffix", column=None):
    contents = parse(data, Path(name), column)
    return [contents.load(index) for index in range(contents.count)]


@given(st.lists(st.floats(-1e6, 1e6, width=32), min_size=2, max_size=60))
def test_any_values_come_back(y):
    x, zeros = list(range(len(y))), [0] * len(y)
    rising = make.sif([y]), make.labspec_xml([y], x), make.procspec(x, y, "Counts"), make.mks(y)
    for data in (*rising, make.avasoft8(x, y, zeros, zeros), make.avasoft7(y)):
        assert load(data)[0].y.tolist() == y
    for data in (make.flat_jws(y), make.compound_jws(y)):
        assert load(data)[0].y[::-1].tolist() == y


def test_a_sif_series_with_summed_accumulations():
    first, second = load(make.sif([Y, Y[::-1]]))
    assert (first.x.tolist(), first.x_unit) == ([800.5, 801, 801.5, 802], "nm")
    assert (first.time, first.exposure_s, first.y_unit) == (TIME, 2.0, "counts")
    assert ((second.time - TIME).total_seconds(), second.y.tolist()) == (2.5, Y[::-1])


def test_sif_raman_shifts_of_binned_pixels():
    (spectrum,) = load(make.sif([Y], "Raman shift", left=11, binning=2))
    nm = 800 + 0.5 * np.array([11.5, 13.5, 15.5, 17.5])
    assert spectrum.x == pytest.approx(1e7 / 785 - 1e7 / nm)
    assert (spectrum.x_unit, spectrum.meta["laser_nm"]) == ("cm-1", 785)


@pytest.mark.parametrize("build", [make.flat_jws, make.compound_jws])
def test_both_layouts_of_jws(build):
    (spectrum,) = load(build([*Y[:3], -np.finfo(np.float32).tiny]))
    assert (spectrum.x.tolist(), spectrum.name) == ([685, 690, 695, 700], "tea")
    assert (spectrum.x_unit, spectrum.y_unit, spectrum.time) == ("nm", "absorbance", TIME)
    assert spectrum.saturated.tolist() == [True, False, False, False]


def test_a_jws_time_course_is_no_spectrum():
    with pytest.raises(InputError, match="course of time"):
        load(make.flat_jws(Y, 0x20000103))


def test_a_labspec_series_of_averaged_accumulations():
    spectra = load(make.labspec_xml([Y, Y], AXIS))
    assert [(one.time.minute, one.exposure_s, one.x_unit) for one in spectra] == [
        (30, 2, "cm-1"),
        (31, 2, "cm-1"),
    ]


SAMPLE, DARK, REFERENCE = [110, 20, 11, 60], [10] * 4, [110] * 4


@pytest.mark.parametrize(
    ("name", "column", "y", "unit", "exposure_s"),
    [
        ("a.RAW8", None, SAMPLE, "counts", 0.25),
        ("a.rwd8", None, [100, 10, 1, 50], "counts", 0.25),
        ("a.TRM8", None, [100, 10, 1, 50], "%T", None),
        ("a.ABS8", None, [0, 1, 2, np.log10(2)], "absorbance", None),
        ("a.IRR8", "Dark", DARK, "counts", 0.25),
    ],
)
def test_avasoft_gives_the_result_that_it_showed(name, column, y, unit, exposure_s):
    new = make.avasoft8(np.add(AXIS, 10), SAMPLE, DARK, REFERENCE)
    for data in (new, make.avasoft7(SAMPLE, REFERENCE, DARK)):
        (spectrum,) = load(data, name, column)
        assert (spectrum.x[0], spectrum.y_unit, spectrum.exposure_s) == (410, unit, exposure_s)
        assert spectrum.y == pytest.approx(y)


@pytest.mark.parametrize("name", ["a.IRR8", "renamed"])
def test_an_avasoft_result_that_is_unknown_is_not_guessed(name):
    with pytest.raises(InputError, match="choose one of sample, dark, reference"):
        load(make.avasoft8(AXIS, SAMPLE, DARK, REFERENCE, mode=1), name)


def test_a_station_takes_no_saved_dark_for_a_sample():
    with pytest.raises(InputError, match="may be a dark"):
        parse(make.avasoft7(DARK), Path("a.DRK"), unattended=True)


@pytest.mark.parametrize(
    ("kind", "unit", "exposure_s"), [("Counts", "counts", 0.25), ("Absorbance", "absorbance", None)]
)
def test_procspec_gives_its_last_step(kind, unit, exposure_s):
    (one,) = load(make.procspec(AXIS, Y, kind))
    assert (one.y.tolist(), one.y_unit, one.exposure_s, one.time) == (Y, unit, exposure_s, TIME)


def test_mks_gives_the_absorbance_and_its_cell():
    (one,) = load(make.mks(Y))
    assert (one.x[-1], one.y_unit, one.time) == (500.75, "absorbance", TIME)
    assert (one.meta["temperature_c"], one.meta["pressure_kpa"]) == (191, 101.325)


def test_wdf_states_the_exposure_of_all_accumulations():
    method = b"PSET" + struct.pack("<I2sHi2sHi", 0, b"i\0", 0x8001, 3, b"i\0", 0x8002, 1500)
    for key, name in ((0x8001, b"Accumulations"), (0x8002, b"Exposure Time")):
        method += struct.pack("<2sHI", b"k\0", key, len(name)) + name
    bare = builders.wdf([Y], AXIS, 1)
    data = bare + struct.pack("<4sIQ", b"WXDM", 0, 16 + len(method) + 2) + method
    assert load(data)[0].exposure_s == 4.5  # although the block is two bytes short
    assert load(bare)[0].meta["exposure_missing"]
    with pytest.raises(IncompleteFileError):
        load(data[:-20])


@pytest.mark.parametrize(
    ("log", "exposure_s"),
    [
        (b"Exposure_time=Time: 1500\r\nAccumulations=Accumulations: 3\r\n", 4.5),
        (b"ACQ. TIME (S) = 2\r\nACCUMULATIONS = 3\r\n", 2),
        (b"SCANS = 16\r\n", None),
    ],
)
def test_an_spc_log_states_the_exposure(log, exposure_s):
    data = bytearray(builders.spc([Y]))
    data[29] = 4  # counts
    struct.pack_into("<I", data, 248, len(data))
    assert load(bytes(data) + struct.pack("<3I52x", 0, 0, 64) + log)[0].exposure_s == exposure_s


@pytest.mark.parametrize(
    ("start", "name", "words"),
    [
        (b"LabSpec6", "a", "a LabSpec file.*as text or XML"),
        (b"WIT_PR06", "a", "a WITec project.*as SPC"),
        (b"\1\2", "a.FD3", "a Hitachi FL Solutions file.*as text"),
        (b"\xd0\xcf\x11\xe0", "a.spc", "Shimadzu UVProbe file.*as text"),
    ],
)
def test_a_format_that_is_not_read_is_named_with_what_to_export(start, name, words):
    with pytest.raises(InputError, match=words):
        load(start + bytes(range(64)) * 20, name)


def test_a_row_of_too_many_cells_is_refused_before_it_is_built(monkeypatch):
    monkeypatch.delattr("openpyxl.load_workbook")
    stream = io.BytesIO(forms.workbook(forms.WIDE))
    with zipfile.ZipFile(stream, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet9.xml", b"<row>" + b"<c/>" * 2_000_000 + b"</row>")
    with pytest.raises(InputError, match="too many in one row"):
        load(stream.getvalue())
