"""`auto` on real spectra under computed drift, with its tolerance and with `--drift none`.

The sets are in SPECTROD_TEST_DATA. Name some as arguments to run only those.
"""

import os
import sys
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.accuracy import load
from spectrod_processing.calibration import calibrate
from spectrod_processing.numerics import noise_sd, smooth
from spectrod_processing.options import Options

# The detector's offset in counts, or None for absorbance.
SETS = {"raman-sugars": 505, "raman-fishoil": 0, "nir-corn-mp5": None}
MAX_TESTED = 40


def changes(x, y, dark, random):
    """Mild and severe changes of one spectrum, each as an axis and intensities."""
    place, step = (x - x[0]) / np.ptp(x), np.median(np.diff(x))
    noise = random.normal(0, noise_sd(y), y.size)
    mild = [(x + 0.7 * step, y), (x + step * (place - 0.3), y), (x, y + noise)]
    severe = [(x - 2.5 * step, y), (x, y + 4 * noise)]
    if dark is None:
        mild += [(x, y + 0.07), (x, y + 0.01 * place)]
        severe += [(x, y + 0.5), (x, 0.8 * y), (x, y + 0.05 * np.sin(3 * place))]
        return mild, severe
    height = (y - smooth(y, y.size / 24)).max()
    glow = height / (1 + ((place - 0.25) / 0.2) ** 2)
    line = height * np.exp(-0.5 * ((x - 1000) / (2 * step)) ** 2)

    def lit(share):
        return x, dark + share * (y - dark)

    mild += [lit(0.9), lit(0.72), lit(1.2), (x, y + 0.4 * glow)]
    severe += [lit(0.55), lit(0.3), lit(2), (x, y + 4 * glow), (x, y + 0.3 * line)]
    return mild, severe


def score(model, spectra, truth):
    """Relative error, and the shares that are good, covered, and good beyond twice the interval."""
    results = [model.apply(one) for one in spectra]
    cells = [[(r.value, r.low, r.high, r.status == "good") for r in row] for row in results]
    value, low, high, good = np.array(cells, dtype=float).transpose(2, 0, 1)
    error = np.abs(value - truth)
    relative = np.mean(np.sqrt(np.nanmean(error**2, axis=0)) / truth.std(axis=0))
    return (
        relative,
        good.mean(),
        np.mean(error <= (high - low) / 2),
        np.mean(good * (error > high - low)),
    )


def compare(folder: Path) -> None:
    known, new = load(folder, None)
    every = -(-len(new.spectra) // MAX_TESTED)
    spectra, truth, random = new.spectra[::every], new.values[::every], np.random.default_rng(0)
    changed = [changes(one.x, one.y, SETS[folder.name], random) for one in spectra]
    for drift in (None, "none"):
        model = calibrate(known, "auto", Options(drift=drift))
        plain, found = score(model, spectra, truth), []
        for kind in (0, 1):
            cases = zip(*(one[kind] for one in changed), strict=True)
            sets = [
                [s.replace(x=x, y=y) for s, (x, y) in zip(spectra, case, strict=True)]
                for case in cases
            ]
            found.append(np.array([score(model, one, truth) for one in sets]))
        mild, both = found[0], np.vstack(found)
        print(
            f"| {folder.name} | {'off' if drift else 'on'} | {plain[0]:.3f} | {plain[1]:.0%} "
            f"| {np.sqrt(np.mean(mild[:, 0] ** 2)) / plain[0]:.2f} | {mild[:, 1].mean():.0%} "
            f"| {mild[:, 2].mean():.0%} | {both[:, 3].max():.1%} |",
            flush=True,
        )


if __name__ == "__main__":
    if not (data := os.environ.get("SPECTROD_TEST_DATA")):
        sys.exit("needs real spectra: set SPECTROD_TEST_DATA to their folder")
    print(
        "| Set | Tolerance | RMSEP / SD | Good | Mild: error × | Good | Covered | Good and wrong |"
    )
    with threadpool_limits(1):
        for name in sys.argv[1:] or SETS:
            compare(next(Path(data).glob(f"*sets/{name}")))
