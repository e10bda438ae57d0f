import numpy as np

from spectrod_drivers.simulators.gas_cell import measure
from spectrod_processing.formats import read_spectra, write_spectra
from tests.support import spectrod


def test_denoise_reports_the_gain_and_writes_the_spectra(tmp_path):
    raw = measure({"ethylene": 60, "water": 0}).replace(name="ethylene")
    source, output = tmp_path / "raw.csv", tmp_path / "smooth.csv"
    write_spectra(source, [raw])

    printed = spectrod("denoise", source, "--range", "1150:1250", "-o", output).stdout
    row = dict(zip(*(line.split() for line in printed.splitlines()), strict=True))
    assert float(row["snr_db_after"]) > float(row["snr_db"]) + 3
    (smooth,) = read_spectra(output)
    quiet = (raw.x > 1150) & (raw.x < 1250)
    assert np.std(smooth.y[quiet]) < 0.7 * np.std(raw.y[quiet])

    assert "input files" in spectrod("denoise", source, "-o", source, status=2).stderr
