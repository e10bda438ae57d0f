"""The draws of iPLS-MC beside a loop over ikpls, and their memory. The spectra are simulated."""

import tracemalloc

import numpy as np
from ikpls.numpy import PLS
from threadpoolctl import threadpool_limits

from benchmarks.timing import best_cpu_s
from spectrod_drivers.simulators.gas_cell import measure
from spectrod_drivers.simulators.gases import AXIS
from spectrod_processing.regression.subsets import SubsetScorer, draw_subsets

SPECTRA, CHANNELS, FOLDS, RANKS, DRAWS = 40, 20, 5, 10, 1000
AMOUNTS = np.linspace(60, 179, SPECTRA)
POOL = (AXIS > 800) & (AXIS < 1200)
ROWS = np.array([measure({"ethylene": ppm}, i).y[POOL] for i, ppm in enumerate(AMOUNTS)])
HELD_OUT = np.arange(SPECTRA) % FOLDS == np.arange(FOLDS)[:, None]


def subsets(draws: int = DRAWS):
    return draw_subsets(ROWS.shape[1], CHANNELS, draws, seed=0)


def scorer() -> SubsetScorer:
    return SubsetScorer(ROWS, AMOUNTS, HELD_OUT, CHANNELS, RANKS)


def loop(algorithm: int, draws: int = DRAWS) -> np.ndarray:
    """RMSECV, draws × ranks. One fit gives every rank."""
    model, squares = PLS(algorithm, scale_X=False, scale_Y=False), np.zeros((draws, RANKS))
    for draw, channels in enumerate(next(subsets(draws))):
        rows = ROWS[:, channels]
        for held in HELD_OUT:
            model.fit(rows[~held], AMOUNTS[~held], RANKS)
            squares[draw] += ((model.predict(rows[held])[..., 0] - AMOUNTS[held]) ** 2).sum(axis=1)
    return np.sqrt(squares / SPECTRA)


def speed() -> None:
    algorithm = min((1, 2), key=lambda one: best_cpu_s(lambda: loop(one, 50), 3))
    theirs, ours = loop(algorithm), scorer().errors(next(subsets()))
    winner, errors = scorer().best(subsets())
    best = theirs.min(axis=1).argmin()
    np.testing.assert_allclose(ours, theirs, rtol=1e-8)
    np.testing.assert_allclose(errors, theirs[best], rtol=1e-8)
    np.testing.assert_array_equal(winner, next(subsets())[best])
    print(f"{DRAWS} draws, {SPECTRA} spectra, {CHANNELS} channels, {FOLDS} folds, {RANKS} ranks")
    print(f"  same winner; errors differ by {np.abs(ours / theirs - 1).max():.0e} at most")

    loop_s = best_cpu_s(lambda: loop(algorithm), 3)
    print(f"  loop over ikpls, with its faster algorithm ({algorithm}): {loop_s * 1e3:.0f} ms")
    for name, work in (
        ("every error of every draw", lambda: scorer().errors(next(subsets()))),
        ("the winner, as calibrate finds it", lambda: scorer().best(subsets())),
    ):
        seconds = best_cpu_s(work, 15)
        print(f"  {name}: {seconds * 1e3:.1f} ms, {loop_s / seconds:.0f} times as fast")


def memory() -> None:
    for draws in (1000, 10_000, 100_000):
        tracemalloc.start()
        scorer().best(subsets(draws))
        print(f"{draws:7} draws: peak {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB")
        tracemalloc.stop()


if __name__ == "__main__":
    with threadpool_limits(1):
        speed()
        memory()
