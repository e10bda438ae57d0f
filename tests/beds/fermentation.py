"""The ATR spectra of a fermentation (Cabaneros Lopez et al.) that PyPI's chemotools ships."""

from functools import cache
from importlib.metadata import distribution

import numpy as np

from spectrod_processing.formats import write_spectra
from spectrod_processing.spectrum import Spectrum

RANGE_CM1 = 950, 1550
SCANS_PER_HOUR = 48
"""Inferred: the run's 1629 spectra span the 33.9 hours of its HPLC samples."""


@cache
def _table(name, skip=0):
    path = distribution("chemotools").locate_file(f"chemotools/datasets/data/{name}.csv")
    return np.loadtxt(path, delimiter=",", skiprows=skip, ndmin=2)


def _spectra(name, rows, first=0):
    x, y = _table(name)[0], _table(name)[1:][rows]
    kept = (x >= RANGE_CM1[0]) & (x <= RANGE_CM1[1])
    return [Spectrum(x[kept], one[kept], f"s{n:03}") for n, one in enumerate(y, first)]


def standards():
    """21 spectra, and their glucose in g/L."""
    return _spectra("train_spectra", slice(None)), _table("train_hplc", 1)[:, 0]


def samples():
    """The 34 on-line spectra that have an HPLC value, and those values. The last frame is dead."""
    hours, glucose = _table("fermentation_hplc", 1)[:, :2].T
    rows = np.rint(hours * SCANS_PER_HOUR).astype(int)
    return _spectra("fermentation_spectra", rows, first=21), glucose


def whole_run():
    """All 1629 on-line spectra, in the order of their measurement."""
    return _spectra("fermentation_spectra", slice(None))


def write_set(folder):
    """Fill a folder with `calibration.csv`, `test.csv` and a `-reference.csv` for each."""
    for part, (spectra, glucose) in {"calibration": standards(), "test": samples()}.items():
        write_spectra(folder / f"{part}.csv", spectra)
        rows = (f"{one.name},{value}\n" for one, value in zip(spectra, glucose, strict=True))
        (folder / f"{part}-reference.csv").write_text("sample,glucose\n" + "".join(rows))
    return folder
