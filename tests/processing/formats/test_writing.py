import csv
import io
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrod_processing.errors import InputError
from spectrod_processing.formats import (
    read_file,
    read_spectra,
    safe_cell,
    write_spectra,
    write_wide,
)
from spectrod_processing.spectrum import Spectrum

FULL = Spectrum(
    np.array([400.0, 401.5, 404.0]),
    np.array([0.1 + 0.2, np.nan, -1e-12]),
    name="Öl $$ 5%, kalt",
    x_unit="cm-1",
    y_unit="counts",
    time=datetime(2025, 1, 2, 3, 4, 5, 678, tzinfo=UTC),
    exposure_s=2.5,
    saturated=np.array([False, False, True]),
    meta={"laser_nm": 785.25, "path_m": 0.1, "stream": "well 7"},
)


@pytest.mark.parametrize("name", ["out.csv", "out.tsv", "out.JDX"])
@pytest.mark.parametrize("count", [1, 3])
def test_everything_survives(tmp_path, name, count):
    write_spectra(tmp_path / name, [FULL.replace(exposure_s=n + 1.0) for n in range(count)])
    for n, back in enumerate(read_spectra(tmp_path / name)):
        for field in ("x", "y", "saturated", "name", "x_unit", "y_unit", "time"):
            np.testing.assert_array_equal(getattr(back, field), getattr(FULL, field))
        assert (back.exposure_s, back.meta) == (n + 1.0, {**FULL.meta, "file": name})
    assert n == count - 1


@given(
    y=st.lists(st.floats(allow_infinity=False), min_size=2, max_size=30),
    start=st.floats(-500, 4000),
    even=st.booleans(),
    suffix=st.sampled_from([".csv", ".jdx"]),
)
def test_values_keep_every_bit(tmp_path_factory, y, start, even, suffix):
    path = tmp_path_factory.getbasetemp() / f"bits{suffix}"
    x = start + np.arange(len(y)) ** (1 if even else 1.1)
    write_spectra(path, [Spectrum(x, np.array(y), "s")])
    (back,) = read_spectra(path)
    np.testing.assert_array_equal(back.y, y)
    np.testing.assert_allclose(back.x, x, rtol=1e-12, atol=1e-10)


def test_plain_readers_can_read_what_is_written(tmp_path):
    write_spectra(tmp_path / "out.csv", [FULL])
    header, row = csv.reader((tmp_path / "out.csv").read_text("utf-8").splitlines())
    assert (header, row[0]) == (["sample", "400", "401.5", "404"], FULL.name)
    np.testing.assert_array_equal([float(cell) for cell in row[1:]], FULL.y)
    write_spectra(tmp_path / "out.jdx", [FULL, Spectrum(np.arange(99.0), np.arange(99) / 7)])
    assert max(map(len, (tmp_path / "out.jdx").read_text("ascii").splitlines())) <= 80


@pytest.mark.parametrize(
    "name",
    ["=1+1", "+x", "-blank", "@SUM(A1)", "'=1", "''-", "'tis", 'a "b", c', "# 1", "007", "Total"],
)
def test_names_stay_text_and_come_back(tmp_path, name):
    assert safe_cell(name)[0] not in "=+-@"
    x = np.arange(400.0, 406.0)
    spectra = [Spectrum(x, np.sin(x), "sample"), Spectrum(x, np.cos(x), name)]
    write_spectra(tmp_path / "out.csv", spectra)
    assert [s.name for s in read_spectra(tmp_path / "out.csv")] == ["sample", name]


def test_a_side_file_follows_its_rows_and_is_not_applied_to_others(tmp_path):
    path = tmp_path / "out.csv"
    write_spectra(path, [FULL, FULL.replace(name="b", y=FULL.y * 2, exposure_s=5.0)])
    header, first, second = path.read_text("utf-8").splitlines()
    path.write_text(f"{header}\n{second}\n{first}\nb,7,8,9\n", "utf-8")
    found = read_file(path)
    assert [s.exposure_s for s in found.spectra] == [5.0, 2.5, None]
    assert "does not describe every row" in found.warnings[0]
    write_spectra(path, [Spectrum(FULL.x, FULL.y)])
    assert [file.name for file in tmp_path.iterdir()] == ["out.csv"]


def test_a_streamed_table_may_change_its_axis(read):
    stream = io.StringIO()
    write_wide(stream, [FULL, FULL.replace(x=FULL.x + 1), FULL.replace(x=FULL.x + 1)])
    assert [s.x[0] for s in read(stream.getvalue()).spectra] == [400, 401, 401]


def test_a_refused_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(InputError, match="one axis"):
        write_spectra(path, [FULL, FULL.replace(x=FULL.x + 1)])
    with pytest.raises(InputError, match="cannot be written"):
        write_spectra(tmp_path / "out.xlsx", [FULL])
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.csv", "old")]
