"""The stretch of the spectra around the band, in bins whose noise is even and independent."""

from dataclasses import dataclass

import numpy as np

from spectrod_processing.errors import UnusableSpectrumError
from spectrod_processing.methods.standard_addition.band import Band
from spectrod_processing.methods.standard_addition.series import AdditionSeries, Lines
from spectrod_processing.methods.standard_addition.smoothing import bin_means
from spectrod_processing.spectrum import Floats

REACH = 7.0
"""Half the window's width, in σ."""

_BIN = 1 / 3  # in σ: keeps all of the band, and outlasts the smoothing that instruments apply
_CORE = 3.5  # noise grows with the signal, so it is judged this near to the centre
_MIN_NOISE = 2e-5  # of the largest addition's signal: no real background is smooth beyond this
_MIN_BINS = 9


@dataclass(frozen=True, eq=False)
class Window:
    """The binned scans around the band.

    Positions are in σ from the band's centre; `order` is the derivative that the bins hold.
    `binning` takes a curve on the positions `fine` to the bins. `variance` is the noise of one
    bin of one scan, known with `dof` degrees of freedom.
    """

    position: Floats
    fine: Floats
    binning: Floats
    order: int
    lines: Lines
    blanks: Floats
    known: Floats
    variance: float
    dof: int

    def polynomials(self, degree: int) -> Floats:
        return self.binning @ np.vander(self.fine / REACH, degree + 1)

    def given(self, degree: int) -> Floats:
        """What the background may hold any amount of: the known interferents, and a polynomial."""
        return np.column_stack([self.known.T, self.polynomials(degree)])

    def beyond(self, degree: int) -> Floats:
        """An orthonormal basis of all that `given` leaves out."""
        given = self.given(degree)
        return np.asarray(np.linalg.qr(given, mode="complete")[0][:, given.shape[1] :])


@dataclass(frozen=True)
class Noise:
    """The variances of a bin of the mean spectrum and of the slope spectrum."""

    mean: float
    slope: float
    max_total: float = np.inf

    def left(self, total: float | Floats) -> Floats:
        """The variance of mean - total × slope.

        It stops growing at the total `max_total`, or a huge total would excuse any misfit.
        """
        return np.asarray(self.mean + np.minimum(np.abs(total), self.max_total) ** 2 * self.slope)


def remove(columns: Floats, rows: Floats) -> Floats:
    """What is left of each row once the columns are fitted to it."""
    columns = columns / np.maximum(np.linalg.norm(columns, axis=0), np.finfo(float).tiny)
    return np.asarray(rows - (columns @ np.linalg.lstsq(columns, rows.T, rcond=1e-10)[0]).T)


def cut_window(series: AdditionSeries, band: Band) -> Window:
    """Bin the scans within `REACH` of the band.

    Derivative spectra are integrated for as long as that makes their noise whiter.
    Noise that went through the differentiator is blue; noise that came after it is white already.
    """
    inside = (np.abs(series.x - band.centre) <= REACH * band.sigma) & ~series.saturated
    u = (series.x[inside] - band.centre) / band.sigma
    rows = band.form.sign * np.vstack([series.y, series.blanks, series.known])[:, inside]
    if not u.size or bin_means(u, u, _BIN)[0].size < _MIN_BINS + len(series.known):
        raise UnusableSpectrumError(
            f"too few usable points lie around the band at {band.centre:g}; "
            "scan wider or in finer steps, and keep the detector from saturating",
            "too-few-channels",
        )
    candidates = []
    for order in range(band.form.order, -1, -1):
        candidates.append(_bin(series, u, rows, order))
        if candidates[-1][1] is None:
            break
        rows = np.cumsum(rows * np.gradient(u), axis=1)
    return min(candidates, key=lambda pair: np.inf if pair[1] is None else pair[1])[0]


def _bin(
    series: AdditionSeries, u: Floats, rows: Floats, order: int
) -> tuple[Window, float | None]:
    """The window, and how strongly the noise of neighbouring bins is related, if there is any."""
    scans = series.added.size
    fine, rows, points = bin_means(u, rows, _BIN / 8)
    position, members, counts = bin_means(fine, np.diag(points), _BIN)
    members *= counts
    binning = (members / np.sqrt(members.sum(axis=0))).T
    rows = rows @ binning.T
    lines = series.lines(rows[:scans])

    # A slip in a dose, the lamp or the offset moves a whole scan, and is no noise of a channel.
    slips = np.column_stack([lines.slope, lines.mean, binning @ np.vander(fine, 2)])
    core = np.abs(position) <= _CORE
    if core.sum() < _MIN_BINS:
        core[:] = True
    dof = (scans - 2) * int(core.sum() - slips.shape[1])
    variance = float((remove(slips[core], lines.residuals[:, core]) ** 2).sum() / dof)
    least = float(_MIN_NOISE * np.ptp(lines.slope) * np.ptp(series.added)) ** 2
    blanks, known = np.split(rows[scans:], [len(series.blanks)])
    window = Window(position, fine, binning, order, lines, blanks, known, max(variance, least), dof)
    if variance < least / 100:
        return window, None
    noise = remove(slips, lines.residuals)
    return window, abs(float((noise[:, 1:] * noise[:, :-1]).sum() / (noise**2).sum()))
