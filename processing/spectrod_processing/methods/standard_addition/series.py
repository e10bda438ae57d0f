"""A series of additions: checked, sorted, and on one axis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spectrod_processing.errors import InputError
from spectrod_processing.methods.standard_addition.smoothing import differentiate
from spectrod_processing.spectrum import Bools, Floats, Spectrum

MIN_LEVELS = 3
MIN_BLANKS = 3
MIN_POINTS = 15
MAX_SPECTRA = 200
MAX_INTERFERENTS = 10
MAX_POINTS = 100_000


@dataclass(frozen=True, eq=False)
class Lines:
    """A straight line against the amount added, for each channel."""

    mean: Floats
    slope: Floats
    residuals: Floats
    """Scans × channels."""


@dataclass(frozen=True, eq=False)
class AdditionSeries:
    """The scans of one sample on a common axis.

    `y` is scans × channels, in order of `added`, and `blanks` is blanks × channels.
    `known` holds the spectra of known interferents in the same way. All are in units of `scale`,
    so that no threshold depends on the instrument's unit.
    """

    x: Floats
    y: Floats
    added: Floats
    saturated: Bools
    blanks: Floats
    known: Floats
    scale: float
    names: tuple[str, ...]
    x_unit: str
    spikes: int = 0

    @property
    def spread(self) -> float:
        """The sum of squares of the additions about their mean."""
        return float(self.added.var() * self.added.size)

    def lines(self, curves: Floats) -> Lines:
        """Regress each channel of `curves` (scans × channels) on the amount added."""
        centred = self.added - self.added.mean()
        mean = curves.mean(axis=0)
        slope = centred @ (curves - mean) / self.spread
        return Lines(mean, slope, curves - mean - np.outer(centred, slope))


def check_additions(added: Sequence[float]) -> None:
    """Refuse amounts from which no line could be judged."""
    if len(added) > MAX_SPECTRA:
        raise InputError(f"a series takes at most {MAX_SPECTRA} spectra, not {len(added)}")
    if not all(np.isfinite(amount) and amount >= 0 for amount in added):
        raise InputError("the amounts added must be finite numbers, zero or more")
    if (levels := len(set(added))) < MIN_LEVELS:
        raise InputError(
            f"standard addition needs at least {MIN_LEVELS} different levels, such as 0,1,2, "
            f"to tell a line from a curve; this series has {levels}"
        )


def check_references(blanks: Sequence[Spectrum], interferents: Sequence[Spectrum]) -> None:
    """Refuse too few blanks, or too many blanks or interferents."""
    if len(interferents) > MAX_INTERFERENTS:
        raise InputError(
            f"at most {MAX_INTERFERENTS} spectra of interferents are taken, not {len(interferents)}"
        )
    if blanks and not MIN_BLANKS <= len(blanks) <= MAX_SPECTRA:
        raise InputError(
            f"a detection limit takes {MIN_BLANKS} to {MAX_SPECTRA} blanks, and 11 are usual; "
            f"there are {len(blanks)}"
        )


def check_series(
    spectra: Sequence[Spectrum],
    added: Sequence[float],
    blanks: Sequence[Spectrum] = (),
    interferents: Sequence[Spectrum] = (),
) -> None:
    """Refuse a series whose parts do not fit together."""
    if len(spectra) != len(added):
        raise InputError(
            f"{len(spectra)} spectra but {len(added)} amounts added; "
            "give one amount for each spectrum, and repeat it for repeated scans"
        )
    check_additions(added)
    check_references(blanks, interferents)
    if len({each.excitation is None for each in (*spectra, *blanks, *interferents)}) > 1:
        raise InputError("a series and its blanks must be all matrices, or all single scans")


def assemble(
    spectra: Sequence[Spectrum],
    added: Sequence[float],
    blanks: Sequence[Spectrum] = (),
    stock: float | None = None,
    interferents: Sequence[Spectrum] = (),
) -> AdditionSeries:
    """Stack the spectra. With the standard's concentration `stock`, undo the dilution.

    A volume v of it in a volume V adds stock·v/V, and dilutes by 1 + v/V = 1 + added/stock.
    """
    check_series(spectra, added, blanks, interferents)
    order = np.argsort(added, kind="stable")
    amounts = np.asarray(added, dtype=np.float64)[order]
    everything = [*(spectra[index] for index in order), *blanks, *interferents]
    _check_alike(everything)

    points = [_distinct_points(spectrum) for spectrum in everything]
    x = _shared_axis([axis for axis, _ in points])
    rows = np.array([_on_axis(x, *pair) for pair in points])
    saturated = np.zeros(x.size, dtype=np.bool_)
    for spectrum in (*spectra, *interferents):
        if spectrum.saturated is not None:
            saturated |= np.interp(x, spectrum.x, spectrum.saturated.astype(np.float64)) > 0

    scale = float(np.abs(rows[: amounts.size]).max()) or 1.0
    y, blank_rows, known = np.split(rows / scale, [amounts.size, amounts.size + len(blanks)])
    if stock is not None:
        y = y * (1 + amounts / stock)[:, None]
    names = tuple(spectrum.name for spectrum in everything[: amounts.size])
    series = AdditionSeries(
        x, y, amounts, saturated, blank_rows, known, scale, names, everything[0].x_unit
    )
    return _without_spikes(series)


def _without_spikes(series: AdditionSeries) -> AdditionSeries:
    """Drop the channels in which one scan leaves the line and the neighbouring channels do not."""

    def running_median(rows: Floats, size: int) -> Floats:
        padded = np.pad(rows, [(0, 0), (size // 2, size // 2)], mode="reflect")
        return np.array([np.median(sliding_window_view(row, size), axis=1) for row in padded])

    lines = series.lines(series.y)
    smooth = running_median(lines.residuals, 5)
    sharp = np.linalg.norm(lines.residuals - smooth, axis=0)
    usual = running_median(np.linalg.norm(lines.residuals, axis=0)[None], 15)[0]
    noise = np.maximum(usual, np.median(usual))
    least = 0.01 * np.median(np.sort(np.abs(lines.slope))[-5:]) * np.ptp(series.added)
    keep = sharp <= np.maximum(12 * noise, max(least, 1e-9))
    keep |= sharp < 3 * np.linalg.norm(smooth, axis=0)
    if keep.all() or keep.sum() < MIN_POINTS:
        return series
    return replace(
        series,
        x=series.x[keep],
        y=series.y[:, keep],
        saturated=series.saturated[keep],
        blanks=series.blanks[:, keep],
        known=series.known[:, keep],
        spikes=int((~keep).sum()),
    )


def _label(spectrum: Spectrum) -> str:
    return f"spectrum {spectrum.name!r}" if spectrum.name else "a spectrum"


def _check_alike(spectra: Sequence[Spectrum]) -> None:
    for what, values in (
        ("axis units", {spectrum.x_unit for spectrum in spectra}),
        ("intensity units", {spectrum.y_unit for spectrum in spectra}),
        ("exposures", {f"{s.exposure_s:.4g} s" for s in spectra if s.exposure_s}),
    ):
        if len(known := sorted(values - {""})) > 1:
            raise InputError(
                f"the spectra have different {what} ({', '.join(known)}); "
                "record a series with one setting"
            )
    for spectrum in spectra:
        if spectrum.y_unit in ("transmittance", "%T"):
            raise InputError(
                f"{_label(spectrum)} is in transmittance, which is not proportional to "
                "concentration; convert it to absorbance"
            )
        if spectrum.x.size > MAX_POINTS:
            raise InputError(f"{_label(spectrum)} has more than {MAX_POINTS} points; crop it")


def _distinct_points(spectrum: Spectrum) -> tuple[Floats, Floats]:
    """The points that have a value, with those at one position averaged."""
    present = np.isfinite(spectrum.y)
    x, group, counts = np.unique(spectrum.x[present], return_inverse=True, return_counts=True)
    if x.size < MIN_POINTS:
        raise InputError(
            f"{_label(spectrum)} has {x.size} usable points; at least {MIN_POINTS} are needed"
        )
    return x, np.bincount(group, spectrum.y[present]) / counts


def _shared_axis(axes: Sequence[Floats]) -> Floats:
    """The points of the first axis that every spectrum has measured, or nearly."""
    x = axes[0]
    for axis in axes[1:]:
        x = x[(x >= axis[0]) & (x <= axis[-1])]
        above = np.clip(np.searchsorted(axis, x), 1, axis.size - 1)
        steps = np.diff(axis)
        nearest = np.minimum(axis[above] - x, x - axis[above - 1])
        x = x[nearest <= 0.9 * np.quantile(steps, 0.9)]
    if x.size < MIN_POINTS:
        raise InputError(
            f"the spectra have {x.size} axis points in common; at least {MIN_POINTS} are needed"
        )
    return x


def _on_axis(x: Floats, own_x: Floats, own_y: Floats) -> Floats:
    index = np.minimum(np.searchsorted(own_x, x), own_x.size - 1)
    if np.array_equal(own_x[index], x):
        return own_y[index]
    # Straight segments between the points would flatten the band.
    return np.asarray(differentiate(own_x, own_y[None], x, width=0.0, order=0)[0])
