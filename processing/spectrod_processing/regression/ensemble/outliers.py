"""Finding standards whose reference value the other standards contradict."""

from collections.abc import Sequence

import numpy as np

from spectrod_processing.numerics import student_t
from spectrod_processing.regression.ensemble import tuning
from spectrod_processing.regression.ensemble.evidence import matern
from spectrod_processing.spectrum import Bools, Floats
from spectrod_processing.validation.figures import NOTABLE_SHARE
from spectrod_processing.validation.samples import Samples
from spectrod_processing.validation.splits import group_means


def wrong_references(samples: Samples, candidates: Sequence[Floats]) -> Bools:
    """Marks the spectra to leave out. `candidates` are preprocessings that predict well.

    Replicates of one amount are averaged, or each would vouch for the others. A large set is
    examined in interleaved blocks, so that the time grows only in proportion.
    """
    pairs = np.column_stack([samples.groups, samples.values])
    units = np.unique(pairs, axis=0, return_inverse=True)[1].ravel()
    values = group_means(samples.values, units)
    means = [group_means(rows, units) for rows in candidates]
    wrong, blocks = np.zeros(values.size, np.bool_), -(-values.size // tuning.SCREENING_BLOCK)
    for first in range(blocks if samples.group_count >= tuning.MIN_SCREENED else 0):
        block = slice(first, None, blocks)
        kernels = [kernel for rows in means for kernel in _kernels(rows[block])]
        wrong[block] = _examine(kernels, values[block], blocks)
    return wrong[units]


def _kernels(rows: Floats) -> list[Floats]:
    rows = rows - rows.mean(axis=0)
    rows = rows * np.sqrt(len(rows)) / (np.linalg.norm(rows) or 1.0)
    return [
        rows @ rows.T + height * matern(rows / size, rows / size)
        for size, height in tuning.SCREENING_KERNELS
    ]


def _examine(kernels: Sequence[Floats], values: Floats, blocks: int) -> Bools:
    """Rosner's procedure: remove the worst few in turn, and keep out all up to the last that was
    significant, because two wrong values, as from swapped labels, hide each other."""
    kept, wrong = np.ones(values.size, np.bool_), np.zeros(values.size, np.bool_)
    for _ in range(min(tuning.MAX_SUSPECTS, 1 + values.size // 12)):
        where = np.flatnonzero(kept)
        if not np.ptp(values[where]):
            break
        trials = [
            _leave_each_out(kernel[np.ix_(where, where)], values[where]) for kernel in kernels
        ]
        logs, t, errors = np.concatenate(trials, axis=1)
        # Each sample is judged by the model that the other samples find most likely.
        judge = logs.argmax(axis=0), np.arange(where.size)
        worst = int(t[judge].argmax())
        kept[where[worst]] = False
        limit = student_t((where.size - 2) * 2 / 3, tuning.FALSE_ALARMS / (2 * where.size * blocks))
        notable = errors[judge][worst] > NOTABLE_SHARE * np.ptp(values[kept]) > 0
        if notable and t[judge][worst] > max(limit, tuning.MIN_T):
            wrong = ~kept
    return wrong


def _leave_each_out(kernel: Floats, values: Floats) -> Floats:
    """Penalties × samples of: the log likelihood of the other samples, the left-out sample's
    studentised error, and that error's size. All follow from the whole covariance's inverse."""
    count = values.size
    contrasts = np.linalg.qr(np.ones((count, 1)), mode="complete")[0][:, 1:]
    eigenvalues, vectors = np.linalg.eigh(contrasts.T @ kernel @ contrasts)
    vectors = contrasts @ vectors
    variances = np.maximum(eigenvalues / (eigenvalues.mean() or 1.0), 0) + tuning.PENALTIES[:, None]
    rotated = values @ vectors
    duals, precision = (rotated / variances) @ vectors.T, (1 / variances) @ vectors.T**2
    misfit = (rotated**2 / variances).sum(axis=1, keepdims=True)
    others = np.maximum(misfit - duals**2 / precision, 1e-12 * misfit)
    volume = np.log(variances).sum(axis=1, keepdims=True) + np.log(precision)
    logs = -0.5 * ((count - 2) * np.log(others) + volume)
    t = np.sqrt(duals**2 / precision / others * (count - 2))
    return np.array([logs, t, np.abs(duals / precision)])
