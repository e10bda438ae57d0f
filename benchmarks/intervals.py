"""Table 8 of Ju et al. (2019), for simulated gases and for the real spectra of beer.

Kennard-Stone keeps two thirds as standards. RMSECV and Rc are nested; "inner" is the winner's own
RMSECV, which is what the paper prints.
"""

import os
from pathlib import Path

import numpy as np

from benchmarks.accuracy import load
from spectrod_drivers.simulators.gas_cell import measure
from spectrod_processing.calibration import calibrate
from spectrod_processing.options import Options
from spectrod_processing.standards import Standards

ROWS = [
    ("pls", {}),
    ("ipls", {"intervals": 20}),
    ("ipls", {"intervals": 30}),
    ("ipls-mc", {"intervals": 20, "wavelengths": 20}),
    ("ipls-mc", {"intervals": 30, "wavelengths": 10}),
    ("ipls-mc", {}),
    ("auto", {}),
]


def table(title: str, standards: Standards, steps: list[str] | None = None) -> None:
    print(f"\n{title}\n| Method | Model | inner | RMSECV | Rc | RMSEP | Rp |\n{'|---' * 7}|")
    for method, choices in ROWS:
        options = Options(steps=steps, holdout=1 / 3, **choices)
        validation = calibrate(standards, method, options).validation
        _, model, _, rmsecv, rc = validation.tables[0].rows[0]
        rmsep, rp = validation.tables[1].rows[0][2:4]
        inner = "" if method == "auto" else f"{validation.charts[0].series[-1].y[0]:.3g}"
        print(
            f"| {method} | {model} | {inner} | {rmsecv:.3g} | {rc:.5f} | {rmsep:.3g} | {rp:.5f} |"
        )


def gas(name: str) -> Standards:
    amounts = np.linspace(60, 179, 60)
    names = [f"{name}-{ppm:.0f}" for ppm in amounts]
    spectra = [measure({name: ppm}, i).replace(name=names[i]) for i, ppm in enumerate(amounts)]
    return Standards(spectra, [name], amounts[:, None], names, [""] * 60, ["standard"] * 60)


def beer(folder: Path) -> Standards:
    parts = load(folder, seed=None)
    spectra = [spectrum for part in parts for spectrum in part.spectra]
    names, amounts = [one.name for one in spectra], np.vstack([part.values for part in parts])
    return Standards(spectra, parts[0].analytes, amounts, names, [""] * 60, ["standard"] * 60)


if __name__ == "__main__":
    for name in ("ethylene", "ethanol"):
        table(f"{name}, ppm (simulated, db4 denoising)", gas(name), ["wavelet"])
    if data := os.environ.get("SPECTROD_TEST_DATA"):
        table("beer, % original extract (real)", beer(Path(data, "sets/nir-beer")))
    else:
        print("\nbeer skipped: set SPECTROD_TEST_DATA")
