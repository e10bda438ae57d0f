"""A gas's optical depth on a fine grid, as the sum of its Voigt lines."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spectrod_processing.spectrum import Floats

KELVINS = np.arange(100.0, 1001.0, 10.0)
"""The temperatures at which a model holds partition sums."""
WINGS_CM1 = 25.0
"""How far a line reaches at most, as is customary."""
REFERENCE_K, ATMOSPHERE_KPA = 296.0, 101.325
_C2 = 1.4387769  # the second radiation constant, in cm K
_DOPPLER = 3.0416e-7  # σ over the wavenumber, for T / M = 1 K mol/g
_PER_PPM_METRE = 7.33894e17  # molecules per cm², at 1 atm and 1 K
_FAINTEST_WING = 1e-6  # of the tallest line
_MIN_WIDTHS = 25  # half-widths that even a faint line reaches, which hold 97 % of its area
_CORE = 24  # grid points on each side; further out, a Voigt line is a Lorentz line
_WIDER = 1.15  # from one tabulated self-broadening to the next, between which 0.5 % is lost
_CHUNK = 2**20


@dataclass(frozen=True, eq=False)
class Gas:
    """The lines of one molecule.

    Attributes
    ----------
    name : str
        Its formula.
    lines : ndarray, shape (8, n)
        HITRAN's position (cm⁻¹), intensity at 296 K (cm/molecule), air and self half-widths
        (cm⁻¹/atm), lower-state energy (cm⁻¹), temperature exponent and pressure shift (cm⁻¹/atm),
        and the intensity's relative uncertainty.
    isotopologues : ndarray of int, shape (n,)
        Each line's row in the next two.
    masses : ndarray, shape (k,)
        In g/mol.
    partition_sums : ndarray, shape (k, len(KELVINS))
    """

    name: str
    lines: Floats
    isotopologues: NDArray[np.intp]
    masses: Floats
    partition_sums: Floats

    def between(self, low: float, high: float) -> "Gas":
        """Return the gas with its lines from `low` to `high` cm⁻¹ only."""
        kept = (self.lines[0] >= low) & (self.lines[0] <= high) & (self.lines[1] > 0)
        return replace(self, lines=self.lines[:, kept], isotopologues=self.isotopologues[kept])

    @cached_property
    def uncertainty(self) -> float:
        """The relative uncertainty of the intensities, as the strong lines state it."""
        return float(np.average(self.lines[7], weights=self.lines[1]))

    def intensities(self, kelvin: float) -> Floats:
        """Return each line's intensity at a temperature, in cm/molecule."""
        position, intensity, _, _, energy, *_ = self.lines
        logs = np.log([REFERENCE_K, kelvin]), np.log(KELVINS)
        sums = np.array([np.interp(*logs, np.log(row)) for row in self.partition_sums])
        ratio = np.exp(sums[:, 0] - sums[:, 1])[self.isotopologues]
        lower = np.exp(-_C2 * np.maximum(energy, 0) * (1 / kelvin - 1 / REFERENCE_K))
        emission = np.expm1(-_C2 * position / kelvin) / np.expm1(-_C2 * position / REFERENCE_K)
        return np.asarray(intensity * ratio * lower * emission)

    def widths(self, kelvin: float, atm: float, fraction: float = 0.0) -> tuple[Floats, Floats]:
        """Return each line's Lorentz half-width and Doppler σ in cm⁻¹, at a mole fraction."""
        position, _, air, own, _, exponent, *_ = self.lines
        own = np.where(own > 0, own, air)  # zero means that it is not known
        lorentz = (air + fraction * (own - air)) * atm * (REFERENCE_K / kelvin) ** exponent
        doppler = _DOPPLER * position * np.sqrt(kelvin / self.masses[self.isotopologues])
        return np.maximum(lorentz, 1e-6), doppler


class CrossSections:
    """One gas at one temperature and pressure. Each self-broadening is computed once, when needed.

    Parameters
    ----------
    gas : Gas
    grid : ndarray, shape (points,)
        Evenly spaced, in cm⁻¹.
    kelvin, atm : float
    """

    def __init__(self, gas: Gas, grid: Floats, kelvin: float, atm: float) -> None:
        self._gas, self._grid, self._conditions = gas, grid, (kelvin, atm)
        self._areas = gas.intensities(kelvin) * _PER_PPM_METRE * atm / kelvin
        air, pure = (np.average(gas.widths(kelvin, atm, x)[0], weights=self._areas) for x in (0, 1))
        steps = math.ceil(abs(math.log(pure / air, _WIDER)))
        widths = np.geomspace(air, pure, steps + 1)
        self._fractions = (widths - air) / (pure - air) if steps > 1 else np.array([0.0, 1.0])
        self._computed: dict[int, Floats] = {}

    def at(self, ppm: float) -> tuple[Floats, Floats, Floats]:
        """Return the optical depth per ppm and metre, and its change per ppm and per ln(width)."""
        fractions, own = self._fractions, min(max(ppm * 1e-6, 0.0), 1.0)
        k = int(np.clip(np.searchsorted(fractions, own) - 1, 0, fractions.size - 2))
        (lower, wider), (upper, _) = self._node(k), self._node(k + 1)
        slope = (upper - lower) / (fractions[k + 1] - fractions[k])
        return lower + (own - fractions[k]) * slope, slope * 1e-6, wider

    def _node(self, k: int) -> Floats:
        if k not in self._computed:
            kelvin, atm = self._conditions
            lorentz, doppler = self._gas.widths(kelvin, atm, self._fractions[k])
            centres = self._gas.lines[0] + atm * self._gas.lines[6]
            depth = voigt_sum(self._grid, centres, self._areas, lorentz, doppler)
            # A further Lorentz width w multiplies the Fourier transform by exp(−2π·w·u).
            u = np.fft.rfftfreq(depth.size, self._grid[1] - self._grid[0])
            turn = -2 * np.pi * u * np.average(lorentz, weights=self._areas)
            wider = np.fft.irfft(np.fft.rfft(depth) * turn, depth.size)
            self._computed[k] = np.array([depth, wider], np.float32)
        return self._computed[k]


def voigt_sum(
    grid: Floats, centres: Floats, areas: Floats, lorentz: Floats, doppler: Floats
) -> Floats:
    """Add up Voigt lines on an even grid, each as far out as it matters.

    Parameters
    ----------
    grid : ndarray, shape (points,)
    centres, areas, lorentz, doppler : ndarray, shape (lines,)
        `lorentz` is a half-width and `doppler` a standard deviation, in the grid's unit.
    """
    from scipy.special import voigt_profile

    step, total, widths = grid[1] - grid[0], np.zeros(grid.size + 2), lorentz + doppler
    faintest = _FAINTEST_WING * (areas / widths).max()
    reach = np.clip(np.sqrt(areas * lorentz / faintest), _MIN_WIDTHS * widths, WINGS_CM1)
    sizes = np.minimum(2 ** np.ceil(np.log2(reach / step)), WINGS_CM1 // step).astype(int)
    for size in np.unique(sizes).tolist():
        alike, core = np.flatnonzero(sizes == size), slice(max(size - _CORE, 0), size + _CORE + 1)
        for some in np.array_split(alike, math.ceil(alike.size * size / _CHUNK)):
            centre, gamma, sigma = centres[some, None], lorentz[some, None], doppler[some, None]
            index = np.rint((centre - grid[0]) / step).astype(int) + np.arange(-size, size + 1)
            away = grid[0] + step * index - centre
            shape = gamma / np.pi / (away**2 + gamma**2)
            shape[:, core] = voigt_profile(away[:, core], sigma, gamma)
            bins = np.clip(index + 1, 0, grid.size + 1).ravel()
            total += np.bincount(bins, (areas[some, None] * shape).ravel(), total.size)
    return total[1:-1]
