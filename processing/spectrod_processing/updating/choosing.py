"""Fits each way of correcting one analyte, and chooses by leaving the new samples out.

Every way is a linear model of the old model's errors: a constant (bias), a line in its values
(slope), or a ridge regression on the spectra's `Novelty`. The last equals refitting a linear model
on the standards and the new samples together, with the standards present through their components.
"""

from dataclasses import dataclass, replace

import numpy as np

from spectrod_processing.adjustment import Neighbourhood
from spectrod_processing.numerics import student_t
from spectrod_processing.regression.domain import UNUSUAL, Novelty
from spectrod_processing.spectrum import Floats
from spectrod_processing.validation.splits import Ints

MAX_AXES = 30
"""Directions of the new samples that a model keeps for each analyte."""

# With few samples, a way can look better by chance. A needless slope does the most harm, so its
# error has a handicap. Its size is a judgement.
_HANDICAPS = {"bias": 1.0, "refit": 1.0, "slope": 1.5}
_SPREAD = 5.0  # times the scatter about the line that the amounts must span for a slope
_MARGIN = 2.0  # on the left-out samples' largest residual and leverage, since they are few


@dataclass(frozen=True, eq=False)
class Correction:
    """One way, fitted. `errors` are those of the samples left out, and `leverages` theirs."""

    kind: str
    bias: float
    coefficients: Floats
    errors: Floats
    leverages: Floats

    @property
    def rmse(self) -> float:
        """The error of the samples left out."""
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def score(self) -> float:
        """The error with its handicap; the lowest wins."""
        return self.rmse * _HANDICAPS[self.kind]


def _ridge(kind: str, features: Floats, missing: Floats, penalty: float) -> Correction:
    """Regress what the values lack on `features` (samples × p), with a free constant."""
    centred = features - features.mean(axis=0)
    left, sizes, right = np.linalg.svd(centred, full_matrices=False)
    certainty = sizes**2 / (sizes**2 + penalty + 1e-300)
    along = left.T @ (missing - missing.mean())
    hat = np.minimum(1 / missing.size + left**2 @ certainty, 1 - 1e-12)
    errors = (missing.mean() + left @ (certainty * along) - missing) / (1 - hat)
    coefficients = (certainty / (sizes + 1e-300) * along) @ right
    return Correction(kind, float(missing.mean()), coefficients, errors, hat / (1 - hat))


def corrections(
    values: Floats, actual: Floats, features: Floats | None, usual: float
) -> list[Correction]:
    """The ways that these samples support. `usual` is the old model's error."""
    missing = actual - values
    found = [_ridge("bias", np.zeros((values.size, 1)), missing, 1.0)]
    if features is not None:
        found.append(_ridge("refit", features, missing, 1.0))
    # No one sample may make the spread, which must be large beside the amounts and the errors.
    ordered = np.sort(actual)
    spread = min(np.ptp(ordered[1:]), np.ptp(ordered[:-1]))
    if values.size >= 4 and spread > 0.1 * abs(actual).max():
        line = _ridge("slope", values[:, None], missing, 0.0)
        if np.ptp(actual) > _SPREAD * max(line.rmse, usual) and line.coefficients[0] > -0.9:
            found.append(line)
    return found


def contradicting(values: Floats, actual: Floats, usual: float) -> int | None:
    """The sample whose amount the others rule out, if any. `usual` is the old model's error."""
    count, worst = values.size, None
    for n in range(count):
        rest = np.arange(count) != n
        ways = corrections(values[rest], actual[rest], None, usual)
        # It has to contradict the others both as a bias and as a line.
        excesses = []
        for way in ways:
            slope = float(way.coefficients[0]) if way.kind == "slope" else 0.0
            distance = values[n] - values[rest].mean()
            miss = abs(values[n] + way.bias + slope * distance - actual[n])
            far = 1 + (distance**2 / (values[rest].var() * (count - 1)) if slope else 0.0)
            # The old model's own error stands for three more samples.
            dof = count - 2 - bool(slope) + 3 * bool(usual)
            limit = student_t(dof, 0.01 / count) * max(way.rmse, usual) * np.sqrt(far)
            excesses.append(miss / max(limit, 1e-300))
        if (excess := min(excesses)) > 1 and (worst is None or excess > worst[0]):
            worst = excess, n
    return worst[1] if worst else None


def contaminated(novelties: list[Novelty], groups: Ints) -> int | None:
    """The sample whose spectrum holds what no other does, if any.

    Taken in, it would make every foreign band of its size familiar.
    """
    residual = _left_out(novelties, groups)[1]
    worst = int(groups[np.argmax(residual)])
    rest = np.flatnonzero(groups != worst)
    renumbered = np.unique(groups[rest], return_inverse=True)[1]
    others = _left_out([novelties[n] for n in rest], renumbered)[1]
    usual = max(float(others.max()), novelties[0].residual_limit)
    return worst if residual.max() > UNUSUAL * usual else None


def neighbourhood(
    novelties: list[Novelty], groups: Ints, leverage_limit: float, residual_limit: float
) -> tuple[Neighbourhood, float]:
    """Where these spectra lie, with limits no lower than those given, and their usual leverage."""
    leverage, residual = _left_out(novelties, groups)
    whole = replace(
        _around(np.array([each.features for each in novelties])),
        leverage_limit=max(leverage_limit, _MARGIN**2 * float(leverage.max())),
        residual_limit=max(residual_limit, _MARGIN * float(residual.max())),
    )
    return whole, float(np.median(leverage))


def _left_out(novelties: list[Novelty], groups: Ints) -> Floats:
    """The leverage and the residual (2 × spectra) of each spectrum among the other samples."""
    rows, placed = np.array([each.features for each in novelties]), np.empty((len(novelties), 2))
    for fold in np.unique(groups % 10):
        others = _around(rows[groups % 10 != fold])
        for n in np.flatnonzero(groups % 10 == fold):
            placed[n] = others.place(novelties[n])
    return placed.T


def _around(rows: Floats) -> Neighbourhood:
    _, sizes, axes = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    kept = slice(min(MAX_AXES, len(rows) - 1))
    certainty = sizes[kept] ** 2 / (sizes[kept] ** 2 + 1)
    return Neighbourhood(rows.mean(axis=0), axes[kept].astype(np.float32), certainty)
