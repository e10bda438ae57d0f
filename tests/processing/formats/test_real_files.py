"""Files as instruments' software saved them, against contents worked out independently."""

import csv

import numpy as np
import pytest

from spectrod_processing.errors import InputError
from spectrod_processing.formats import read_spectra

SELF_DELIMITING = ("jcamp", "spc", "opus", "spa", "wdf", "pe_sp", "spe", "pe_ascii", "jasco")
SELF_DELIMITING += ("ocean", "bwtek", "hitachi")


@pytest.fixture
def expected(real_data):
    with (real_data / "files/expected.csv").open(encoding="utf-8") as file:
        return {real_data / "files" / row["file"]: row for row in csv.DictReader(file)}


def test_every_file_reads_right(expected):
    for path, row in expected.items():
        spectra = read_spectra(path)
        x, y = spectra[0].x, spectra[0].y
        assert (len(spectra), x.size) == (int(row["n_spectra"]), int(row["n_points"])), path
        ends = [float(row["x_min"]), float(row["x_max"])]
        assert [x[0], x[-1]] == pytest.approx(ends, abs=0.02 * np.ptp(x) / x.size), path
        values = [float(row[key]) for key in ("y_at_x_min", "y_at_x_max", "y_max")]
        assert [y[0], y[-1], np.nanmax(y)] == pytest.approx(values, abs=1e-4 * values[2]), path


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
