"""Simulated spectra as the driver would deliver them, with no wire and no waiting."""

from collections.abc import Mapping

import numpy as np

from spectrod_drivers.raman import ccd
from spectrod_drivers.simulators.raman.bands import COMPOUNDS
from spectrod_drivers.simulators.raman.detector import NONLINEARITY, expose
from spectrod_drivers.simulators.raman.optics import OPTIONS, RamanOptics
from spectrod_drivers.simulators.scenario import check_names
from spectrod_processing.errors import InputError
from spectrod_processing.spectrum import Spectrum


def raman_spectrum(
    amounts: Mapping[str, float],
    seed: int = 0,
    *,
    laser_nm: float = 691.0,
    exposure_s: float = 3.0,
    exposures: int = 5,
    noise: bool = True,
    name: str = "",
    **options: float,
) -> Spectrum:
    """Simulate the dark-subtracted mean of several exposures.

    Parameters
    ----------
    amounts : mapping of str to float
        Each compound's amount, in its own unit (g/L for the aromatics).
    seed : int
        Each seed has its own noise, drift and fluorescence.
    laser_nm : float
        The excitation wavelength.
    exposure_s : float
        Seconds of one exposure.
    exposures : int
        How many are averaged.
    noise : bool
        False also leaves out flicker, drift and cosmic rays.
    name : str
        The spectrum's name.
    **options : float
        A scenario's options, such as ``fluorescence``.

    Returns
    -------
    Spectrum
        1024 points of counts against Raman shift in cm⁻¹.
    """
    check_names("compound", amounts, COMPOUNDS)
    check_names("option", options, OPTIONS)
    if not all(0 <= amount < np.inf for amount in amounts.values()):
        raise InputError(f"amounts must be zero or more, not {dict(amounts)}")
    if not (exposure_s > 0 and exposures >= 1 and 200 <= laser_nm <= 1100):
        raise InputError("give an exposure above zero, one or more of them, and 200 to 1100 nm")
    options = OPTIONS | ({} if noise else {"laser_noise": 0.0, "axis_drift": 0.0}) | options
    rng = np.random.default_rng(seed)
    optics = RamanOptics(laser_nm, rng)

    def mean(laser: float, count: int) -> ccd.Average:
        rates = [optics.rate(amounts, options, laser, n * exposure_s) for n in range(count)]
        rays = options["cosmic_rays"]
        raw = [expose(rate, exposure_s, rng if noise else None, rays) for rate in rates]
        return ccd.average(np.array(raw), NONLINEARITY)

    lit, dark = mean(1.0, exposures), mean(0.0, max(exposures, 2))
    return Spectrum(
        optics.axis_cm1,
        lit.counts - dark.counts,
        name=name,
        x_unit="cm-1",
        y_unit="counts",
        exposure_s=exposure_s,
        saturated=lit.saturated,
        meta={"laser_nm": laser_nm, "exposures": exposures},
    )
