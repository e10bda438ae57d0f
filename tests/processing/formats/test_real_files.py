"""Files as instruments' software saved them, against contents worked out independently."""

import csv
from datetime import datetime

import numpy as np
import pytest

from spectrod_processing.errors import InputError
from spectrod_processing.formats import read_spectra

SELF_DELIMITING = ("jcamp", "spc", "opus", "spa", "wdf", "pe_sp", "spe", "pe_ascii", "jasco")
SELF_DELIMITING += ("ocean", "bwtek", "hitachi", "sif", "jws", "labspec_xml", "mks_lab")


@pytest.fixture
def expected(real_data):
    rows = {}
    for folder in (real_data / "files", real_data / "more-files"):
        with (folder / "expected.csv").open(encoding="utf-8") as file:
            rows |= {folder / row["file"]: row for row in csv.DictReader(file)}
    return rows


def test_every_file_reads_right(expected):
    for path, row in expected.items():
        first, *_ = spectra = read_spectra(path)
        x, y = first.x, first.y
        # One table counts the blocks that SpectraSuite calls DARK and REFERENCE as spectra.
        has_steps = b"DARK SPECTRUM" in path.read_bytes()
        count = 1 if has_steps else int(row["n_spectra"])
        assert (len(spectra), x.size) == (count, int(row["n_points"])), path
        slack = max(0.02 * np.ptp(x) / x.size, 0.005)  # some answers have two decimals
        ends = [float(row["x_min"]), float(row["x_max"])]
        assert [x[0], x[-1]] == pytest.approx(ends, abs=slack), path
        values = [float(row[key]) for key in ("y_at_x_min", "y_at_x_max", "y_max")]
        assert [y[0], y[-1], np.nanmax(y)] == pytest.approx(values, abs=1e-4 * values[2]), path
        assert first.y_unit == (row.get("y_unit") or first.y_unit), path
        if row.get("exposure_s"):
            assert first.exposure_s == pytest.approx(float(row["exposure_s"])), path
        if row.get("time"):
            assert first.time == datetime.fromisoformat(row["time"]), path
        if row.get("span_s"):
            assert (spectra[-1].time - first.time).total_seconds() == float(row["span_s"]), path


@pytest.mark.parametrize(
    "pair",
    [
        ("more-files/sif/raman1.sif", "files/andor_asc/raman1.asc"),
        ("files/wdf/nCal_*.wdf", "files/spc/nCal_*.spc"),
    ],
)
def test_two_exports_of_one_measurement_state_one_exposure(real_data, pair):
    binary, export = (read_spectra(next(real_data.glob(name)))[0] for name in pair)
    assert binary.exposure_s == export.exposure_s > 0


def test_half_a_file_is_refused_where_the_format_shows_its_length(expected, save):
    for path, row in expected.items():
        if row["format"] in SELF_DELIMITING:
            data = path.read_bytes()
            with pytest.raises(InputError, match="cut short"):
                read_spectra(save(data[: len(data) // 2], path.name))


def test_gas_spectra_state_their_cell(real_data):
    for path in real_data.glob("gas/nist-*.jdx"):
        assert read_spectra(path)[0].meta["pressure_kpa"] == pytest.approx(101.3)
    assert read_spectra(real_data / "gas/coblentz-butadiene.jdx")[0].meta["path_m"] == 0.05
