"""PARAFAC on real matrices: its accuracy, and its speed beside TensorLy's."""

import os
import time
from itertools import combinations
from pathlib import Path

import numpy as np
from tensorly.decomposition import non_negative_parafac
from threadpoolctl import threadpool_limits

from spectrod_processing.matrix import Grid
from spectrod_processing.numerics.parafac import compose, fit_parafac
from spectrod_processing.preprocess.scatter import find_scatter
from tests.beds.matrices import read_mixtures, real_set


def accuracy(folder: Path) -> None:
    count = len(real_set(folder, "standards")[1])
    for calibrated in sorted({count, count - 1, 1}, reverse=True):
        choices = combinations(range(count), calibrated)
        pairs = [pair for columns in choices for pair in read_mixtures(folder, list(columns))]
        names = np.array([result.analyte for result, _ in pairs])
        error, half, truth, good = np.array(
            [(r.value - t, (r.high - r.low) / 2, t, r.status == "good") for r, t in pairs]
        ).T
        relative = [
            np.linalg.norm(error[names == n]) / np.linalg.norm(truth[names == n])
            for n in set(names)
        ]
        print(
            f"{folder.name}, {count - calibrated} uncalibrated: error {np.mean(relative):.1%}, "
            f"good {good.mean():.0%}, covered {np.mean(abs(error) < half):.0%}, "
            f"good and wrong {np.mean(good * (abs(error) > 2 * half)):.1%} of {error.size}"
        )


def speed(folder: Path, seed: int) -> None:
    """From one random start; TensorLy runs until its loss is within 1 % of ours."""
    standards, compounds, _ = real_set(folder, "standards")
    grids = [Grid.of(each) for each in (*standards, *real_set(folder, "mixtures")[0])]
    mask = np.array([~find_scatter(grid).mask for grid in grids], dtype=float)
    data = np.array([np.maximum(grid.values, 0) for grid in grids]) * mask
    data /= np.linalg.norm(data, axis=(1, 2), keepdims=True)
    random = np.random.default_rng(seed)
    start = [random.uniform(0, 0.3, (size, len(compounds))) for size in data.shape]

    began = time.process_time()
    ours = fit_parafac(data, mask, start)
    ours_s, began = time.process_time() - began, time.process_time()
    factors, loss, rounds = [each.copy() for each in start], np.inf, 0
    while loss > 1.01 * ours.loss and rounds < 20_000:
        filled = np.where(mask > 0, data, compose(factors))
        init = (np.ones(len(compounds)), factors)
        factors = non_negative_parafac(filled, len(compounds), 50, init, tol=0, mask=mask)[1]
        loss, rounds = float((mask * (data - compose(factors)) ** 2).sum()), rounds + 50
    peer_s = time.process_time() - began
    print(
        f"{folder.name} {data.shape}: {ours_s * 1000:.0f} ms; TensorLy {peer_s:.2f} s for {rounds} "
        f"rounds and {loss / ours.loss:.3f} of our loss: {peer_s / ours_s:.0f} times"
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        for name in ("dorrit", "amino"):
            folder = Path(os.environ["SPECTROD_TEST_DATA"]) / "matrices" / name
            accuracy(folder)
            for seed in range(3):
                speed(folder, seed)
