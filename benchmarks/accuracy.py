"""`--method auto` beside a tuned scikit-learn PLS, on the real sets in SPECTROD_TEST_DATA.

With a number as argument, each set is pooled and split anew by group, with that seed.
"""

import os
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import savgol_filter
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import GroupKFold, GroupShuffleSplit
from sklearn.preprocessing import scale
from threadpoolctl import threadpool_limits

from spectrod_processing.calibration import calibrate, match_standards
from spectrod_processing.formats import read_reference, read_spectra
from spectrod_processing.standards import Standards
from spectrod_processing.validation.figures import rms

SNV = partial(scale, axis=1)
FIRST, SECOND = (partial(savgol_filter, window_length=15, polyorder=2, deriv=n) for n in (1, 2))
CHAINS = [(), (SNV,), (FIRST,), (SECOND,), (SNV, FIRST), (FIRST, SNV)]


def peer(rows, amounts, groups, new):
    """The best of six preprocessings and up to 15 ranks, by grouped cross-validation."""
    folds = list(GroupKFold(5).split(rows, groups=groups))
    most = min(15, *(training.size - 2 for training, _ in folds))

    def by_rank(known, given, unknown):
        model = PLSRegression(most, scale=False).fit(known, given)
        return given.mean() + (model.transform(unknown) * model.y_loadings_).cumsum(axis=1)

    least, answer = np.inf, None
    for chain in CHAINS:
        known, unknown = rows, new
        for step in chain:
            known, unknown = step(known), step(unknown)
        unseen = np.empty((len(rows), most))
        for training, held in folds:
            unseen[held] = by_rank(known[training], amounts[training], known[held])
        errors = np.linalg.norm(unseen - amounts[:, None], axis=0)
        if errors.min() < least:
            least, answer = errors.min(), by_rank(known, amounts, unknown)[:, errors.argmin()]
    return answer


def load(folder: Path, seed: int | None) -> list[Standards]:
    parts = [
        match_standards(
            read_spectra(folder / f"{part}.csv"), read_reference(folder / f"{part}-reference.csv")
        )
        for part in ("calibration", "test")
    ]
    if seed is None:
        return parts
    alive = [(part, i) for part in parts for i, one in enumerate(part.spectra) if np.ptp(one.y)]
    spectra, values, groups = zip(
        *((part.spectra[i], part.values[i], part.groups[i]) for part, i in alive), strict=True
    )
    split = GroupShuffleSplit(1, test_size=1 / 3, random_state=seed).split(groups, groups=groups)
    return [
        Standards(
            [spectra[i] for i in side],
            parts[0].analytes,
            np.array(values)[side],
            [groups[i] for i in side],
            [""] * side.size,
            ["standard"] * side.size,
        )
        for side in next(split)
    ]


def compare(folder: Path, seed: int | None) -> list[float]:
    """Prints a row, and returns the set's log error ratio, coverage and share of good results."""
    known, new = load(folder, seed)
    start = time.process_time()
    model = calibrate(known, "auto")
    middle = time.process_time()
    results = [model.apply(one) for one in new.spectra]
    apply_ms = 1e3 * (time.process_time() - middle) / len(results)
    valid = np.array([all(one.value is not None for one in row) for row in results])
    value, low, high, good = np.array(
        [[(one.value, one.low, one.high, one.status == "good") for one in row] for row in results],
        dtype=float,
    )[valid].transpose(2, 0, 1)
    rows, new_rows = (np.array([one.y for one in part.spectra]) for part in (known, new))
    truth = new.values[valid]
    ratios = [
        rms(value[:, i] - truth[:, i])
        / rms(peer(rows, amounts, known.groups, new_rows[valid]) - truth[:, i])
        for i, amounts in enumerate(known.values.T)
    ]
    ratio, covered = np.log(ratios).mean(), np.mean((low <= truth) & (truth <= high))
    print(
        f"| {folder.name} | {np.exp(ratio):.2f} | {covered:.0%} | {good.mean():.0%} "
        f"| {middle - start:.1f} | {apply_ms:.1f} |",
        flush=True,
    )
    return [ratio, covered, good.mean()]


if __name__ == "__main__":
    if not (data := os.environ.get("SPECTROD_TEST_DATA")):
        sys.exit("needs real spectra: set SPECTROD_TEST_DATA to their folder")
    seed = int(sys.argv[1]) if sys.argv[1:] else None
    print(f"| Set | RMSEP / peer's | Covered | Good | Calibrate, s | Apply, ms |\n{'|---' * 6}|")
    with threadpool_limits(1):
        figures = np.mean([compare(one, seed) for one in sorted(Path(data, "sets").iterdir())], 0)
    print(f"| mean | {np.exp(figures[0]):.2f} | {figures[1]:.0%} | {figures[2]:.0%} | | |")
