"""The fitted ensemble: plain arrays, and the way their predictions become one value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spectrod_processing.regression.ensemble.evidence import matern
from spectrod_processing.regression.ensemble.preprocessings import Preprocessed, binned
from spectrod_processing.regression.ensemble.tuning import EXTRAPOLATION_RAMP, TRIMMED
from spectrod_processing.regression.pls import Linear
from spectrod_processing.spectrum import Floats


@dataclass(frozen=True, eq=False)
class Curve:
    """A Gaussian process's departure from its linear part. `points` are the standards' scores on
    `basis` (components × channels), which is scaled to the kernel's length."""

    centre: Floats
    basis: Floats
    points: Floats
    duals: Floats

    def predict(self, rows: Floats) -> Floats:
        scores = (rows - self.centre) @ self.basis.T
        return matern(scores, self.points.astype(np.float64)) @ self.duals


@dataclass(frozen=True, eq=False)
class Member:
    """A model on the channels from `start` on. `view` is the files' word for its preprocessing."""

    view: str
    start: int
    coefficients: Floats
    intercept: float
    curve: Curve | None = None

    def predict(self, rows: Floats) -> Floats:
        """`rows` are already preprocessed for this member."""
        window = rows[:, self.start : self.start + self.coefficients.size]
        straight = window @ self.coefficients + self.intercept
        return straight + self.curve.predict(rows) if self.curve else straight


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """Keeps a spill from being flattened, as kernels and normalised spectra would flatten it.

    Whatever a strictly linear `gauge` reads more than `margin` beyond the standards' amounts, `low`
    to `high`, is taken out of the spectrum as that much of the analyte's `signal`, and added to the
    members' answer for the rest.
    """

    gauge: Linear
    signal: Floats
    low: float
    high: float
    margin: float

    def excess(self, rows: Floats, straight: Floats) -> Floats:
        """The amount beyond the range, for each row.

        `straight` is the answer of the members without a kernel. While it stays in range, the
        spectrum has the shape of a standard, and the gauge has only seen a brighter source."""
        reading = self.gauge.predict(rows)
        excess = reading - np.clip(reading, self.low - self.margin, self.high + self.margin)
        beyond = np.where(excess > 0, straight - self.high, self.low - straight)
        return excess * np.clip(beyond / (EXTRAPOLATION_RAMP * (self.high - self.low)), 0, 1)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A weighted set of models, which work on means of `bin_width` channels.

    `coefficients` approximates the whole by a linear model on the original channels.
    """

    bin_width: int
    members: Sequence[Member]
    weights: Floats
    guard: Extrapolation
    coefficients: Floats

    def predict(self, rows: Floats) -> Floats:
        return self.predict_with_spread(rows)[0]

    def predict_with_spread(self, rows: Floats) -> tuple[Floats, Floats]:
        rows = binned(rows, self.bin_width)
        answers = self._answers(rows)
        straight = np.array([member.curve is None for member in self.members])
        shares = self.weights[straight] / self.weights[straight].sum()
        excess = self.guard.excess(rows, combine(answers[straight], shares)[0])
        if excess.any():
            answers = self._answers(rows - np.outer(excess, self.guard.signal)) + excess
        return combine(answers, self.weights)

    def _answers(self, rows: Floats) -> Floats:
        preprocessed = Preprocessed(rows)
        return np.array([member.predict(preprocessed[member.view]) for member in self.members])

    @classmethod
    def from_fields(cls, **fields: Any) -> "Ensemble":
        def member(data: Mapping[str, Any]) -> Member:
            return Member(**{**data, "curve": data["curve"] and Curve(**data["curve"])})

        guard = Extrapolation(**fields["guard"] | {"gauge": Linear(**fields["guard"]["gauge"])})
        fields.update(members=list(map(member, fields["members"])), guard=guard)
        return cls(**fields)


def combine(answers: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The weighted mean of the middle half of `answers` (members × spectra), and their spread.

    A member that an unusual spectrum leads astray then has no say in the value.
    """
    order = np.argsort(answers, axis=0, kind="stable")
    upto = np.cumsum(weights[order], axis=0)
    edges = np.clip([upto - weights[order], upto], TRIMMED, 1 - TRIMMED)
    shares = (edges[1] - edges[0]) / (1 - 2 * TRIMMED)
    values = (shares * np.take_along_axis(answers, order, axis=0)).sum(axis=0)
    return values, np.sqrt(weights @ (answers - values) ** 2)
