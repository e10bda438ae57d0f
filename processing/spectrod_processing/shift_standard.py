"""The Raman shift axis and the laser power, from a spectrum of a reference material."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import InputError, UnusableSpectrumError
from spectrod_processing.numerics import noise_sd
from spectrod_processing.spectrum import Floats, Spectrum
from spectrod_processing.units import convert

MAX_SHIFT_CM1 = 20.0
TOLERANCE_CM1 = 5.0
"""How far one band may lie from where the others put it."""
MIN_BANDS = 4
_LOWEST_CM1 = 300.0  # below this lie the filter's edge and the wing of the laser line
_WIDEST_CM1 = 40.0
_MIN_SNR = 10.0


@dataclass(frozen=True)
class Material:
    """The tabulated bands of a reference material.

    Attributes
    ----------
    main : float
        The strongest, in cm⁻¹.
    required, others : tuple of float
        Those that tell it from its look-alikes and must be present, and the rest, in cm⁻¹.
    max_unlisted : float
        How high another band may be, over the main one: room lights add lines, and the tables leave
        out bands that are too broad to serve.
    """

    main: float
    required: tuple[float, ...] = ()
    others: tuple[float, ...] = ()
    max_unlisted: float = 0.5


# Cyclohexane and polystyrene as in ASTM E1840; silicon at its customary value.
MATERIALS = {
    "silicon": Material(520.7, max_unlisted=0.6),
    "polystyrene": Material(
        1001.4, (620.9, 795.8, 1031.8, 1602.3), (1155.3, 1450.5, 1583.1, 2852.4, 2904.5, 3054.3)
    ),
    "cyclohexane": Material(
        801.3, (1028.3, 1266.4, 1444.4), (384.1, 426.3, 1157.6, 2664.4, 2852.9, 2923.8, 2938.3)
    ),
}


@dataclass(frozen=True)
class Band:
    """A measured band: its position and full width at half height in cm⁻¹, and its net height."""

    position: float
    height: float
    width: float


@dataclass(frozen=True)
class ShiftCheck:
    """What a spectrum of a reference material says about the instrument.

    Attributes
    ----------
    material : str
    shift : float
        To be added to the axis, in cm⁻¹.
    intensity : float
        The main band's height over its background; for each second of exposure if `per_second`.
    peaks : tuple of (float, float)
        Each tabulated position and the one found, in cm⁻¹.
    spread : float
        The RMS error of position that the shift leaves, in cm⁻¹.
    width : float
        The main band's full width at half height, in cm⁻¹.
    """

    material: str
    shift: float
    intensity: float
    peaks: tuple[tuple[float, float], ...]
    spread: float
    width: float
    per_second: bool

    def corrections(self, reference: "ShiftCheck | None" = None) -> Corrections:
        """Return the axis correction, and the gain that restores the power at `reference`."""
        if reference is None:
            return Corrections(axis_shift=self.shift)
        if reference.material != self.material:
            raise InputError(f"{self.material} and {reference.material} differ in intensity")
        if reference.per_second != self.per_second:
            raise InputError("only one of the two standards states its exposure; use one format")
        return Corrections(axis_shift=self.shift, gain=reference.intensity / self.intensity)


def measure(
    spectrum: Spectrum, material: str | None = None, laser_nm: float | None = None
) -> ShiftCheck:
    """Measure the axis error and the intensity on a reference material.

    Parameters
    ----------
    spectrum : Spectrum
    material : {"silicon", "polystyrene", "cyclohexane"}, optional
        By default, whichever the spectrum is.
    laser_nm : float, optional
        The laser's wavelength, for a spectrum saved in nm.

    Returns
    -------
    ShiftCheck

    Raises
    ------
    InputError
        If the spectrum is something else, or is clipped.
    """
    if material is not None and material not in MATERIALS:
        raise InputError(f"unknown shift standard {material!r}; use {', '.join(MATERIALS)}")
    label, problems = spectrum.name or "the spectrum", []
    try:
        spectrum = convert(spectrum, "cm-1", "", laser_nm)
    except UnusableSpectrumError as error:
        raise InputError(f"{label}: {error}") from error
    # Silicon is tried last, since its one band is the weakest evidence.
    for name in [material] if material else reversed(MATERIALS):
        try:
            return _measure(spectrum, name)
        except UnusableSpectrumError as error:
            problems.append(f"{name}: {error}")
    raise InputError(f"{label} cannot serve as {'; nor as '.join(problems)}")


def _measure(spectrum: Spectrum, name: str) -> ShiftCheck:
    material = MATERIALS[name]
    low, high = spectrum.x[0] + MAX_SHIFT_CM1, spectrum.x[-1] - MAX_SHIFT_CM1
    if not low < material.main < high:
        raise UnusableSpectrumError(f"its axis does not cover {material.main:g} cm⁻¹")
    near_main = np.abs(spectrum.x - material.main) <= MAX_SHIFT_CM1
    if spectrum.saturated is not None and spectrum.saturated[near_main].any():
        raise UnusableSpectrumError("its main band is saturated; shorten the exposure")
    bands = _bands(spectrum)
    candidates = [band for band in bands if abs(band.position - material.main) <= MAX_SHIFT_CM1]
    if not candidates:
        raise UnusableSpectrumError(
            f"it has no band within {MAX_SHIFT_CM1:g} cm⁻¹ of {material.main:g} cm⁻¹"
        )
    main = max(candidates, key=lambda band: band.height)
    _refuse_clipped(spectrum, main)
    matched = _match(bands, material, main)
    _refuse_unlisted([band for band in bands if band not in matched.values()], material, main)
    missing = [at for at in material.required if low < at < high and at not in matched]
    if missing:
        raise UnusableSpectrumError(f"it lacks the band at {missing[0]:g} cm⁻¹")
    if material.required and len(matched) < MIN_BANDS:
        raise UnusableSpectrumError(f"{len(matched)} bands match, and {MIN_BANDS} are needed")

    errors = np.array([expected - band.position for expected, band in matched.items()])
    # A tall, narrow band is placed more surely than a weak or overlapped one.
    weights = np.array([band.height / band.width for band in matched.values()])
    shift = float(np.average(errors, weights=weights))
    return ShiftCheck(
        material=name,
        shift=shift,
        intensity=main.height / (spectrum.exposure_s or 1.0),
        peaks=tuple(sorted((expected, band.position) for expected, band in matched.items())),
        spread=float(np.sqrt(np.mean((errors - shift) ** 2))),
        width=main.width,
        per_second=bool(spectrum.exposure_s),
    )


def _match(bands: list[Band], material: Material, main: Band) -> dict[float, Band]:
    matched = {material.main: main}
    for expected in (*material.required, *material.others):
        place = expected + main.position - material.main
        nearest = min(bands, key=lambda band: abs(band.position - place))
        if abs(nearest.position - place) <= TOLERANCE_CM1:
            matched[expected] = nearest
    return matched


def _refuse_clipped(spectrum: Spectrum, main: Band) -> None:
    top = spectrum.y[np.abs(spectrum.x - main.position) <= main.width]
    if np.count_nonzero(top == np.nanmax(top)) >= 3:
        raise UnusableSpectrumError("its main band has a flat top; shorten the exposure")


def _refuse_unlisted(unlisted: list[Band], material: Material, main: Band) -> None:
    # C-H stretches overlap and, under a green laser, outgrow the main band.
    if material.required:
        unlisted = [band for band in unlisted if not 2800 < band.position < 3100]
    tallest = max(unlisted, key=lambda band: band.height, default=None)
    if tallest and tallest.height > material.max_unlisted * main.height:
        raise UnusableSpectrumError(f"it has a strong band at {tallest.position:.0f} cm⁻¹")


def _bands(spectrum: Spectrum) -> list[Band]:
    """The narrow bands that stand clear of the noise, cosmic rays left out."""
    finite = np.isfinite(spectrum.y)
    x, first = np.unique(spectrum.x[finite], return_index=True)
    y = spectrum.y[finite][first]
    if x.size < 16:
        raise UnusableSpectrumError("it has too few points")
    step = float(np.median(np.diff(x)))
    net = y - _floor(y, max(3, round(1.5 * _WIDEST_CM1 / step)))
    net -= np.quantile(net, 0.3)
    reach = max(1, round(TOLERANCE_CM1 / step))
    tops = (net == _running(net, reach).max(axis=1)) & (x >= _LOWEST_CM1)
    tops &= net > max(_MIN_SNR * noise_sd(y), 0.01 * net[x >= _LOWEST_CM1].max(initial=0))
    found = (_describe(x, net, int(top)) for top in np.flatnonzero(tops[1:-1]) + 1)
    return [band for band in found if band]


def _running(y: Floats, reach: int) -> Floats:
    return sliding_window_view(np.pad(y, reach, mode="edge"), 2 * reach + 1)


def _floor(y: Floats, reach: int) -> Floats:
    """The background under bands narrower than the window (a morphological opening)."""
    return np.asarray(_running(_running(y, reach).min(axis=1), reach).max(axis=1))


def _describe(x: Floats, net: Floats, top: int) -> Band | None:
    """The Gaussian through a band's upper half, or None for a spike or a hump."""
    if max(net[top - 1], net[top + 1]) < 0.2 * net[top]:
        return None
    start, stop = top - 1, top + 1
    while start > 0 and net[top] / 2 < net[start - 1] < net[top]:
        start -= 1
    while stop < x.size - 1 and net[top] / 2 < net[stop + 1] < net[top]:
        stop += 1
    # Equally far on both sides, so that a neighbouring band does not pull the centre.
    half = min(top - start, stop - top) + 1
    points = slice(max(start, top - half), min(stop, top + half) + 1)
    heights = np.maximum(net[points] / net[top], 1e-3)
    a, b, c = np.polyfit(x[points] - x[top], np.log(heights), 2, w=heights)
    if a >= 0 or (width := 2 * np.sqrt(-np.log(2) / a)) > _WIDEST_CM1:
        return None
    centre = -b / (2 * a)
    if abs(centre) > width / 2:
        return None
    return Band(float(x[top] + centre), float(net[top] * np.exp(c + b * centre / 2)), float(width))
