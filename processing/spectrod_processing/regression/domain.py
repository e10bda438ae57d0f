"""What the standards' spectra look like, and how far another spectrum lies from them.

Modelled on the leverage and residual tests of ASTM E1655, with principal components in place of
the model's own factors so that one check serves every regression. The limits come from standards
that the components were not fitted to, as a fitted standard always looks too familiar.
"""

from dataclasses import dataclass, replace

import numpy as np

from spectrod_processing.numerics import MAD_TO_SD, smooth
from spectrod_processing.regression.arrays import principal_axes, single, thin
from spectrod_processing.spectrum import Bools, Floats
from spectrod_processing.validation.samples import Samples

MAX_COMPONENTS = 20
MAX_FITTED = 500
BLOCKS = 24
NARROWEST_BLOCK = 12
MARGIN = 1.5
UNUSUAL, STRANGE = 4.0, 12.0
"""Times the residual of nine standards in ten: one that sets no limit, and one that is named."""


@dataclass(frozen=True, eq=False)
class Placement:
    """Where some spectra lie in a domain.

    `rows` has the unusable channels filled in, and `fitted` is what the components explain.
    """

    rows: Floats
    fitted: Floats
    leverage: Floats
    residual: Floats


@dataclass(frozen=True, eq=False)
class Domain:
    """The principal components of the standards, with the limits of the two tests.

    `basis` (components × channels) spans (spectrum - `centre`) / `noise`; the standards'
    scores on it have the root sums of squares `lengths`.
    """

    centre: Floats
    noise: Floats
    basis: Floats
    lengths: Floats
    count: int
    leverage_limit: float = np.inf
    residual_limit: float = np.inf
    usual_leverage: float = 0.0

    def place(self, rows: Floats, usable: Bools | None = None) -> Placement:
        scaled = (rows - self.centre) / self.noise
        if usable is None or usable.all():
            scores = scaled @ self.basis.T
            usable = np.ones(self.centre.size, np.bool_)
        else:
            seen = self.basis[:, usable].astype(np.float64)
            normal = seen @ seen.T + np.diag(self.count / self.lengths**2)
            scores = np.asarray(np.linalg.solve(normal, seen @ scaled[:, usable].T).T, np.float64)
        explained = scores @ self.basis
        fitted = self.centre + self.noise * explained
        leverage = 1 / self.count + ((scores / self.lengths) ** 2).sum(axis=1)
        residual = _worst_block((scaled - explained) * usable)
        return Placement(np.where(usable, rows, fitted), fitted, leverage, residual)


def survey(samples: Samples) -> tuple[Domain, Bools]:
    """The domain, and the standards that lie far outside the one that the others span."""
    rows, (count, channels) = samples.rows, samples.rows.shape
    most = max(1, min(MAX_COMPONENTS, samples.group_count // 2, channels // 2))
    fitted = rows[thin(count, MAX_FITTED)]
    noise = _noise(fitted, most)
    lengths, _ = principal_axes((fitted - fitted.mean(axis=0)) / noise)
    # Noise alone gives singular values of about the median's size (Gavish and Donoho, 2014).
    components = int(np.clip((lengths > 1.5 * np.median(lengths)).sum(), 1, most))
    leverage, residual, reach = np.empty((3, count))
    for training, held in samples.splits():
        placed = _fit(training.rows, noise, components).place(rows[held])
        leverage[held], residual[held] = placed.leverage * len(training) / count, placed.residual
        reach[held] = np.linalg.norm((placed.fitted - training.rows.mean(axis=0)) / noise, axis=1)
    ratios = _ratios(residual)
    usual = ratios < UNUSUAL
    # The components' own errors grow with the distance, so a lone high standard is not strange.
    strange = ratios > STRANGE * np.maximum(_ratios(reach) / 3, 1)
    domain = _fit(rows, noise, components)
    furthest = float(domain.place(rows[~strange]).leverage.max())
    domain = replace(
        domain,
        leverage_limit=max(
            _limit(leverage[usual]), 3 * (components + 1) / count, MARGIN * furthest
        ),
        residual_limit=max(_limit(residual[usual]), 1.0),
        usual_leverage=float(np.median(leverage)),
    )
    return domain, strange


def _ratios(sizes: Floats) -> Floats:
    return sizes / max(1.0, float(np.quantile(sizes, 0.9, method="lower")))


def _fit(rows: Floats, noise: Floats, components: int) -> Domain:
    centre = rows.mean(axis=0)
    scaled = (rows - centre) / noise
    basis = single(principal_axes(scaled[thin(len(rows), MAX_FITTED)], components)[1])
    lengths = np.maximum(np.linalg.norm(scaled @ basis.T, axis=0), np.sqrt(len(rows)))
    return Domain(centre, noise, basis, lengths, len(rows))


def _noise(rows: Floats, components: int) -> Floats:
    """Each channel's unexplained scatter, so that a noisy region does not hide a quiet one."""
    centred = rows - rows.mean(axis=0)
    # Without this first scaling, the components would be spent on the noisiest region.
    rough = np.median(np.abs(centred - smooth(centred, 1.0)), axis=0)
    floor = 1e-4 * np.sqrt(np.mean(centred**2)) + 1e-6 * np.abs(rows).max() or 1.0
    rough = smooth(rough, 4.0) + np.median(rough) + floor
    _, basis = principal_axes(centred / rough, components)
    left = centred - ((centred / rough) @ basis.T @ basis) * rough
    scatter = smooth(MAD_TO_SD * np.median(np.abs(left), axis=0), 4.0)
    return np.asarray(np.hypot(scatter, 0.5 * np.median(scatter)) + floor)


def _worst_block(residuals: Floats) -> Floats:
    """The largest RMS over stretches of the axis; one over all of it would dilute a narrow band."""
    channels = residuals.shape[1]
    blocks = max(1, min(BLOCKS, channels // NARROWEST_BLOCK))
    edges = np.linspace(0, channels, blocks + 1).astype(np.intp)
    squares = np.add.reduceat(residuals**2, edges[:-1], axis=1) / np.diff(edges)
    return np.asarray(np.sqrt(squares.max(axis=1)))


def _limit(values: Floats) -> float:
    """Above all but one standard in a hundred, with a margin for what a few cannot show."""
    return MARGIN * float(np.quantile(values, 0.99))
