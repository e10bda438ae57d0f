"""Lifting beside PyWavelets, and what each threshold rule does to noise and to bands."""

import os
from pathlib import Path

import numpy as np
import pywt

from benchmarks.timing import best_cpu_s
from spectrod_drivers.simulators.gas_cell import Cell, measure
from spectrod_drivers.simulators.gases import AXIS, absorptivity
from spectrod_processing.formats import read_spectra
from spectrod_processing.preprocess.wavelet import THRESHOLDS, denoise
from spectrod_processing.preprocess.wavelet_lifting import decompose, reconstruct
from spectrod_processing.preprocess.wavelet_snr import signal_to_noise

WINDOW = (AXIS > 800) & (AXIS < 1200)
SEEDS = range(20)


def transform() -> None:
    y = measure({"ethylene": 60}).y
    ours, theirs = decompose(y, 6), pywt.wavedec(y, "db4", "periodization", 6)
    difference = max(np.abs(a - b).max() for a, b in zip(ours, theirs, strict=True))
    lifting_s = best_cpu_s(lambda: [reconstruct(decompose(y, 6), y.size) for _ in range(50)])
    filters_s = best_cpu_s(
        lambda: [
            pywt.waverec(pywt.wavedec(y, "db4", "periodization", 6), "db4", "periodization")
            for _ in range(50)
        ]
    )
    print(f"coefficients differ from PyWavelets' by {difference:.1e}")
    print(f"reconstruction error {np.abs(reconstruct(ours, y.size) - y).max():.1e}")
    print(
        f"there and back: {lifting_s / 50 * 1e3:.2f} ms, {lifting_s / filters_s:.1f} × PyWavelets"
    )


def simulated(ethylene: float, water: float) -> None:
    ppm = {"ethylene": ethylene, "water": water, "carbon-dioxide": 0.0}
    truth, unit = Cell().absorbance(ppm)[WINDOW], 10 * absorptivity("ethylene")[WINDOW]
    spectra = [measure(ppm, seed).y for seed in SEEDS]
    print(f"\nsimulated, {ethylene:g} ppm ethylene and {water:g} ppm water")
    for rule in THRESHOLDS:
        figures = []
        for raw in spectra:
            smooth = denoise(raw, threshold=rule)
            before, after = (signal_to_noise(AXIS, y, (1100, 1200)).db for y in (raw, smooth))
            error = np.std(smooth[WINDOW] - truth) / np.std(raw[WINDOW] - truth)
            change = np.polyfit(unit, (smooth - raw)[WINDOW], 1)[0] / ethylene
            figures.append((before, after, error, 100 * change))
        line = "SNR {:.1f} → {:.1f} dB, error × {:.2f}, ethylene {:+.2f} %"
        print(f"  {rule:9}", line.format(*np.mean(np.array(figures, dtype=float), axis=0)))


def real(folder: Path) -> None:
    """A scan's noise is independent of its repeat's, so their difference shows its true error."""
    spectra = read_spectra(folder / "sets/raman-sugars/calibration.csv")[:120]
    print("\nreal Raman spectra of sugars, against their repeats")
    for rule in THRESHOLDS:
        shares = []
        for scan, repeat in zip(spectra[::2], spectra[1::2], strict=True):
            apart = np.abs(scan.y - repeat.y - np.median(scan.y - repeat.y))
            no_spike = apart < 7.5 * np.median(apart)
            noise = np.var((scan.y - repeat.y)[no_spike]) / 2
            shares.append(
                np.var((denoise(scan.y, threshold=rule) - repeat.y)[no_spike]) / noise - 1
            )
        print(f"  {rule:9} error × {np.sqrt(np.mean(shares)):.2f}")


if __name__ == "__main__":
    transform()
    for amounts in ((2, 0), (60, 0), (60, 8000)):
        simulated(*amounts)
    if data := os.environ.get("SPECTROD_TEST_DATA"):
        real(Path(data))
    else:
        print("\nreal spectra skipped: set SPECTROD_TEST_DATA")
