"""The several-level gas fit beside the linear library fit, `ipls-mc` and `auto`, on real gases.

    SPECTROD_TEST_DATA=FOLDER python -m benchmarks.gases [METHOD...]

The samples are sums of measured single gases, at levels that no model saw. The regressions are
calibrated on such sums of the other levels, since they cannot learn a mixture from single gases.
"""

import os
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from spectrod_processing.calibration import calibrate
from spectrod_processing.methods.library import building
from spectrod_processing.methods.library.unmixing import unmix
from spectrod_processing.options import Options
from tests.beds.gases import REAL_CELL, exhausts, real_standards, standards_from

SAMPLES, MIXED_STANDARDS = 30, 60
LINEAR = ("linear", "one-level")
OPTIONS = Options(unit="ppm", corrections=REAL_CELL)


def middle_levels(levels):
    """One standard of each gas, as a library without curves has."""
    rows = []
    for column in levels.values.T:
        own = np.flatnonzero(column)
        rows.append(own[np.argsort(column[own])][(own.size - 1) // 2])
    return standards_from([levels.spectra[i] for i in rows], levels.values[rows], levels.analytes)


def model_of(method, levels):
    if method == "levels":
        return calibrate(levels, "library", OPTIONS)
    if method == "one-level":
        return building.calibrate(middle_levels(levels), OPTIONS)
    if method == "linear":  # all levels in one straight line, without its slow validation
        model = building.calibrate(middle_levels(levels), OPTIONS)
        prepared = model.recipe.prepare_standards(levels.spectra)
        return replace(model, quantifier=unmix(levels.analytes, prepared, levels.values))
    mixed = standards_from(*exhausts(levels, MIXED_STANDARDS, seed=2), levels.analytes)
    return calibrate(mixed, method, OPTIONS)


def cpu_ms(call, inputs):
    started = time.process_time()
    outputs = [call(one) for one in inputs]
    return 1e3 * (time.process_time() - started) / len(inputs), outputs


def main(methods):
    folder = Path(os.environ["SPECTROD_TEST_DATA"])
    levels = real_standards(folder, "levels")
    spectra, truth = exhausts(real_standards(folder, "other-levels"), SAMPLES, seed=11)
    print(f"{len(levels.analytes)} gases on {spectra[0].x.size} points, {SAMPLES} mixtures")
    print("method      median error  90th percentile  good  covered  ms a spectrum")
    speeds = {}
    for method in methods:
        model = model_of(method, levels)
        model.apply(spectra[0])
        speeds[method], results = cpu_ms(model.apply, spectra)
        if method in LINEAR:  # its fit alone, without the check of the weak lines
            prepared = [model.recipe.prepare(one) for one in spectra]
            speeds[method] = cpu_ms(model.quantifier.fit, prepared)[0]
        value, low, high = (
            np.array([[getattr(one, key) for one in row] for row in results], float)
            for key in ("value", "low", "high")
        )
        off = np.nan_to_num(np.abs(value[truth > 0] / truth[truth > 0] - 1), nan=np.inf)
        good = np.mean([[one.status == "good" for one in row] for row in results])
        covered = np.mean((low <= truth) & (truth <= high))
        print(
            f"{method:10} {np.median(off):13.2%} {np.quantile(off, 0.9):16.1%} {good:5.0%} "
            f"{covered:8.0%} {speeds[method]:14.1f}",
            flush=True,
        )
    for peer in (one for one in LINEAR if {one, "levels"} <= speeds.keys()):
        print(f"levels is {speeds[peer] / speeds['levels']:.1f} times as fast as {peer}")


if __name__ == "__main__":
    main(sys.argv[1:] or ["levels", *LINEAR, "ipls-mc", "auto"])
