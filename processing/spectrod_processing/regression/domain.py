"""What the standards' spectra look like, and how far another spectrum lies from them.

Modelled on the leverage and residual tests of ASTM E1655, with principal components in place of
the model's own factors so that one check serves every regression. The limits come from standards
that the components were not fitted to, as a fitted standard always looks too familiar.
"""

from dataclasses import dataclass, replace

import numpy as np

from spectrod_processing.numerics import MAD_TO_SD
from spectrod_processing.numerics.arrays import channel_noise, principal_axes, single, thin
from spectrod_processing.spectrum import Bools, Floats
from spectrod_processing.validation.samples import Samples
from spectrod_processing.validation.splits import Ints

MAX_COMPONENTS = 20
MAX_FITTED = 500
BLOCKS = 24
MIN_BLOCK = 12
MARGIN = 1.5
_RESIDUAL_WEIGHT = 0.3  # beside the weakest component; 0.1 to 1 updated a fermentation alike
_PART = 250
_NOISE_MARGIN = 3.5  # at 2.25, a tenth of the noisy sugars at three times their noise were flagged
_NOISE_BLOCK = 64
UNUSUAL, STRANGE = 4.0, 12.0
"""Times the residual of nine standards in ten: one that sets no limit, and one that is named."""


@dataclass(frozen=True, eq=False)
class Placement:
    """Where some spectra lie in a domain.

    `rows` has the unusable channels filled in, and `fitted` is what the components explain.
    `added_noise` is each channel's variance beyond that of the standards, which `residual` omits.
    """

    rows: Floats
    fitted: Floats
    leverage: Floats
    residual: Floats
    added_noise: Floats


@dataclass(frozen=True, eq=False)
class Novelty:
    """A spectrum in units of how little the standards say about each direction.

    `features` are its scores over their `lengths`, and then `scale` times its `residual`. Their
    sum of squares is a leverage. The other fields are the residual test's, and the two limits.
    """

    features: Floats
    residual: Floats
    scale: float
    usable: Bools
    added_noise: Floats
    leverage_limit: float
    residual_limit: float


@dataclass(frozen=True, eq=False)
class Domain:
    """The principal components of the standards, with the limits of the two tests.

    `basis` (components × channels) spans (spectrum - `centre`) / `noise`; the standards'
    scores on it have the root sums of squares `lengths`. `white` is their white noise in a few
    stretches of the axis, and None in model format 1.
    """

    centre: Floats
    noise: Floats
    basis: Floats
    lengths: Floats
    count: int
    leverage_limit: float = np.inf
    residual_limit: float = np.inf
    usual_leverage: float = 0.0
    white: Floats | None = None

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
        left, added = (scaled - explained) * usable, np.zeros((2, *scaled.shape))
        if self.white is not None:
            # A foreign band leaves the noise of the components in the residual, but adds none.
            white = np.minimum(_white_noise(left), _white_noise(scaled * usable))
            excess = np.maximum(white**2 - self.white[:, None] ** 2, 0)
            stretch = np.arange(left.shape[1]) * self.white.shape[1] // left.shape[1]
            added = excess[..., stretch] * usable
        # Only what is noise on both scales excuses a residual; either widens the interval.
        residual, filled = worst_block(left, added.min(axis=0)), np.where(usable, rows, fitted)
        return Placement(filled, fitted, leverage, residual, added.max(axis=0) * self.noise**2)

    def novelty(self, row: Floats, usable: Bools) -> Novelty:
        """Describe one spectrum for an update of the model."""
        placed = self.place(row[None], usable)
        scores = (placed.fitted[0] - self.centre) / self.noise @ self.basis.T
        residual = (placed.rows[0] - placed.fitted[0]) / self.noise
        scale = _RESIDUAL_WEIGHT / float(self.lengths[-1])
        features = np.concatenate([scores / self.lengths, scale * residual])
        added = placed.added_noise / self.noise**2
        limits = self.leverage_limit, self.residual_limit
        return Novelty(features, residual, scale, usable, added, *limits)


def survey(samples: Samples) -> tuple[Domain, Bools]:
    """The domain, and the standards that lie far outside the one that the others span."""
    rows, (count, channels) = samples.rows, samples.rows.shape
    most = max(1, min(MAX_COMPONENTS, samples.group_count // 2, channels // 2))
    fitted = rows[thin(count, MAX_FITTED)]
    noise = channel_noise(fitted, most)
    lengths, _ = principal_axes((fitted - fitted.mean(axis=0)) / noise)
    # Noise alone gives singular values of about the median's size (Gavish and Donoho, 2014).
    components = int(np.clip((lengths > 1.5 * np.median(lengths)).sum(), 1, most))
    leverage, residual, reach = np.empty((3, count))
    white = []
    for held in samples.held_out():
        domain = _fit(rows, ~held, noise, components)
        for part in _parts(held):
            placed = domain.place(rows[part])
            leverage[part], residual[part] = placed.leverage * domain.count / count, placed.residual
            reach[part] = np.linalg.norm((placed.fitted - domain.centre) / noise, axis=1)
            if channels >= 2 * MIN_BLOCK:
                white.append(_white_noise((rows[part] - placed.fitted) / noise))
    ratios = _ratios(residual)
    usual = ratios < UNUSUAL
    # The components' own errors grow with the distance, so a lone high standard is not strange.
    strange = ratios > STRANGE * np.maximum(_ratios(reach) / 3, 1)
    domain = _fit(rows, np.ones(count, np.bool_), noise, components)
    furthest = max(float(domain.place(rows[part]).leverage.max()) for part in _parts(~strange))
    domain = replace(
        domain,
        leverage_limit=max(
            _limit(leverage[usual]), 3 * (components + 1) / count, MARGIN * furthest
        ),
        residual_limit=max(_limit(residual[usual]), 1.0),
        usual_leverage=float(np.median(leverage)),
        white=np.quantile(np.hstack(white), 0.75, axis=1) if white else None,
    )
    return domain, strange


def _ratios(sizes: Floats) -> Floats:
    return sizes / max(1.0, float(np.quantile(sizes, 0.9, method="lower")))


def _parts(marks: Bools) -> list[Ints]:
    """The indices of the marked spectra, a few at a time, which bounds the memory."""
    return np.array_split(np.flatnonzero(marks), -(-int(marks.sum()) // _PART))


def _fit(rows: Floats, used: Bools, noise: Floats, components: int) -> Domain:
    count = int(used.sum())
    centre = rows.mean(axis=0, where=used[:, None])
    fitted = rows[np.flatnonzero(used)[thin(count, MAX_FITTED)]]
    basis = single(principal_axes((fitted - centre) / noise, components)[1])
    scores = np.vstack([(rows[part] - centre) / noise @ basis.T for part in _parts(used)])
    return Domain(centre, noise, basis, np.linalg.norm(scores, axis=0).clip(count**0.5), count)


def _white_noise(rows: Floats) -> Floats:
    """The noise of a channel, as scales × spectra × stretches of the axis. Bands hardly count.

    The first scale is single channels. The second is sums of three, which still show the noise of a
    spectrum that interpolation or the instrument has smoothed.
    """
    blocks = int(np.clip(rows.shape[1] // _NOISE_BLOCK, 1, BLOCKS))
    sums = (rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]) / np.sqrt(3)
    bends = np.diff(rows, 2), sums[:, :-6] - 2 * sums[:, 3:-3] + sums[:, 6:]
    width = bends[1].shape[1] // blocks
    sizes = np.abs([one[:, : blocks * width].reshape(len(rows), blocks, width) for one in bends])
    return np.asarray(MAD_TO_SD / np.sqrt(6) * np.partition(sizes, width // 2)[..., width // 2])


def worst_block(residuals: Floats, added: Floats) -> Floats:
    """The largest RMS over stretches of the axis; one over all of it would dilute a narrow band.

    The `added` variance of noise is taken off, with a margin for its own scatter.
    """
    channels = residuals.shape[1]
    blocks = max(1, min(BLOCKS, channels // MIN_BLOCK))
    edges = np.linspace(0, channels, blocks + 1).astype(np.intp)
    squares = np.add.reduceat(residuals**2 - _NOISE_MARGIN * added, edges[:-1], axis=1) / np.diff(
        edges
    )
    return np.asarray(np.sqrt(squares.max(axis=1).clip(0)))


def _limit(values: Floats) -> float:
    """Above all but one standard in a hundred, with a margin for what a few cannot show."""
    return MARGIN * float(np.quantile(values, 0.99))
