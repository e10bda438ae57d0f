"""The kinds of model in the ensemble. Each is fitted to every fold and to all the standards."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spectrod_processing.numerics import smooth
from spectrod_processing.numerics.arrays import principal_axes, single, thin
from spectrod_processing.regression import pls
from spectrod_processing.regression.ensemble import tuning
from spectrod_processing.regression.ensemble.evidence import Contrasts, Evidence, matern
from spectrod_processing.regression.ensemble.predictor import Curve, Member
from spectrod_processing.spectrum import Bools, Floats
from spectrod_processing.validation.samples import Samples
from spectrod_processing.validation.splits import content_ranks


@dataclass(frozen=True, eq=False)
class Design:
    """The standards after one preprocessing, times `scale`, which ends up in the coefficients."""

    name: str
    preprocessing: str
    samples: Samples
    scale: Floats

    @property
    def label(self) -> str:
        """The name in a report's words."""
        return self.name.replace("slope", "first derivative").replace(
            "curvature", "second derivative"
        )

    @cached_property
    def training(self) -> Bools:
        """One row for each fold, and a last for all the standards."""
        return np.vstack([~self.samples.held_out(), np.ones(len(self.samples), np.bool_)])

    @cached_property
    def distinct(self) -> Bools:
        """Marks the first of equal spectra. Copies would pass for replicates without noise."""
        first = np.unique(content_ranks(self.samples.rows), return_index=True)[1]
        return np.isin(np.arange(len(self.samples)), first)

    def subset(self, training: Bools, most: int) -> Samples:
        keep = training & self.distinct
        keep[keep] = thin(int(keep.sum()), most)
        return self.samples.take(keep)


@dataclass(frozen=True, eq=False)
class Family:
    """Variants of one model, such as its ranks: one row of each array for each.

    `out_of_fold` holds the cross-validated predictions, and `prior` is the weight of a variant
    before its errors are known: many similar variants must not outvote a few.
    """

    design: Design
    kind: str
    start: int
    coefficients: Floats
    intercepts: Floats
    out_of_fold: Floats
    prior: float
    curve: Curve | None = None

    @property
    def window(self) -> slice:
        return slice(self.start, self.start + self.coefficients.shape[1])

    @property
    def rmsecv(self) -> Floats:
        """The cross-validated error of each variant."""
        return np.asarray(np.sqrt(((self.out_of_fold - self.design.samples.values) ** 2).mean(1)))

    def member(self, weights: Floats) -> Member:
        coefficients = weights @ self.coefficients * self.design.scale[self.window]
        intercept = float(weights @ self.intercepts)
        return Member(self.design.preprocessing, self.start, coefficients, intercept, self.curve)


def pls_family(design: Design, window: slice, ranks: int, prior: float) -> Family:
    rows = design.samples.rows[:, window]
    ranks = min(ranks, pls.highest_rank(design.samples, rows.shape[1]))
    path = pls.pls_path(rows, design.samples.values, design.training, ranks)
    out_of_fold = (path.fitted * ~design.training).sum(axis=1)
    whole = pls.PlsPath(path.rows, path.centre, path.duals[:, -1], path.fitted[:, -1])
    return Family(design, "PLS", window.start, *whole.models(), out_of_fold, prior)


def band_family(design: Design) -> Family:
    """Ridge regression whose channels are weighted by relevance, after each of some updates."""
    rows, fits, (bands, rounds) = design.samples.rows, [], tuning.RIDGE_BANDS
    for training in design.training:
        subset = design.subset(training, tuning.MAX_TUNED)
        path = _relevance_path(subset, bands, max(rounds))[1][list(rounds)]
        mean = Contrasts(subset.groups).mean_weights
        fits.append(np.column_stack([path, mean @ subset.values - path @ (mean @ subset.rows)]))
    models = np.stack(fits, axis=1)
    fitted = models[..., :-1] @ rows.T + models[..., -1:]
    out_of_fold = (fitted * ~design.training).sum(axis=1)
    whole = fits[-1][:, :-1], fits[-1][:, -1]
    return Family(design, "band-weighted ridge", 0, *whole, out_of_fold, tuning.RIDGE_PRIOR)


def _relevance_path(samples: Samples, bands: int, rounds: int) -> tuple[Floats, Floats]:
    """The last channel weights, and the coefficients before the first round and after each.

    MacKay's update for automatic relevance determination: a channel's prior variance grows by the
    ratio of its squared gradient to what the model expects of it. Both are smoothed over about one
    of `bands` parts of the axis, since chance favours single channels but hardly whole bands.
    """
    contrasts = Contrasts(samples.groups)
    rows, values = contrasts.of(samples.rows), contrasts.of(samples.values)
    weights, width, path = np.ones(rows.shape[1]), max(rows.shape[1] / bands, 0.2), []
    for done in range(rounds + 1):
        weighted = rows * np.sqrt(weights)
        evidence = Evidence.of(weighted @ weighted.T, values)
        path.append(weights * (evidence.duals() @ rows))
        if done == rounds:
            break
        inverse, rotated = 1 / evidence.variances[evidence.best], evidence.vectors.T @ weighted
        level = (evidence.rotated**2 @ inverse) / (len(values) - 1) or 1.0
        found = smooth(((evidence.rotated * inverse) @ rotated) ** 2 / level, width)
        expected = smooth(inverse @ rotated**2, width)
        floor = 1e-12 * evidence.scale
        weights = weights * (found + floor) / (expected + floor)
        weights /= weights.mean()
    return weights, np.array(path)


def process_family(design: Design, metric: str) -> Family:
    """A Gaussian process: linear, plus a Matérn kernel on the leading principal components.

    `metric` is "plain", "band-weighted", or "whitened" to give minor components more say.
    """
    out_of_fold = np.zeros(len(design.samples))
    for training in design.training:
        model = _fit_process(design, training, metric)
        out_of_fold[~training] = model.predict(design.samples.rows[~training])
    curve = model.curve and Curve(
        model.curve.centre / design.scale,
        single(model.curve.basis * design.scale),
        single(model.curve.points),
        model.curve.duals,
    )
    kind = "Gaussian process" if metric == "plain" else f"{metric} Gaussian process"
    line = model.coefficients[None], np.array([model.intercept])
    return Family(design, kind, 0, *line, out_of_fold[None], tuning.PROCESS_PRIOR, curve)


def _fit_process(design: Design, training: Bools, metric: str) -> Member:
    tuned = design.subset(training, tuning.MAX_TUNED)
    centre = tuned.rows.mean(axis=0)
    root = np.sqrt(
        _relevance_path(tuned, *tuning.PROCESS_BANDS)[0] if metric == "band-weighted" else 1.0
    )
    weighted = (tuned.rows - centre) * root
    lengths, basis = principal_axes(weighted, tuning.KERNEL_COMPONENTS)
    lengths, size = lengths[: len(basis)], np.linalg.norm(weighted)
    if metric == "whitened" and size:
        gains = (lengths**2 + (tuning.WHITENING_FLOOR * lengths[0]) ** 2) ** -0.25
        basis, size = basis * gains[:, None], np.linalg.norm(lengths * gains)
    unit = np.sqrt(len(tuned) - 1) / (size or 1.0)
    basis = basis * root * unit

    def features(samples: Samples) -> tuple[Floats, Floats]:
        scores = (samples.rows - centre) @ basis.T
        return scores, scores if metric == "whitened" else (samples.rows - centre) * root * unit

    def kernels(samples: Samples) -> Callable[[float, float], Floats]:
        scores, straight = features(samples)
        linear = straight @ straight.T
        return lambda length, height: linear + height * matern(scores / length, scores / length)

    kernel, contrasts = kernels(tuned), Contrasts(tuned.groups)
    values = contrasts.of(tuned.values)
    tried = {key: Evidence.of(contrasts.of_kernel(kernel(*key)), values) for key in tuning.KERNELS}
    (length, height), evidence = max(tried.items(), key=lambda item: item[1].total)
    solved = design.subset(training, tuning.MAX_SOLVED)
    if len(solved) == len(tuned):
        matrix, duals = kernel(length, height), evidence.duals()
    else:
        matrix, contrasts = kernels(solved)(length, height), Contrasts(solved.groups)
        ridge = tuning.PENALTIES[evidence.best] * evidence.scale * np.eye(len(solved))
        duals = np.linalg.solve(contrasts.of_kernel(matrix) + ridge, contrasts.of(solved.values))
    duals = contrasts.back(duals)
    scores, straight = features(solved)
    slopes = duals @ straight
    coefficients = slopes @ basis if metric == "whitened" else slopes * root * unit
    intercept = contrasts.mean_weights @ (solved.values - matrix @ duals) - coefficients @ centre
    curve = Curve(centre, basis / length, scores / length, height * duals)
    return Member(design.preprocessing, 0, coefficients, float(intercept), curve)
