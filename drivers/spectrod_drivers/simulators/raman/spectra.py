"""Simulated spectra as the driver would deliver them, with no wire and no waiting."""

from collections.abc import Mapping

import numpy as np

from spectrod_drivers.raman import ccd
from spectrod_drivers.simulators.bench import check_names
from spectrod_drivers.simulators.raman.bands import COMPOUNDS
from spectrod_drivers.simulators.raman.detector import NONLINEARITY, expose
from spectrod_drivers.simulators.raman.optics import OPTIONS, Optics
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
    """The dark-subtracted mean of `exposures`. Each seed has its own noise, drift and fluorescence.

    `options` are a scenario's. Without `noise` there is no flicker, drift or cosmic ray either.
    """
    check_names("compound", amounts, COMPOUNDS)
    check_names("option", options, OPTIONS)
    if not all(0 <= amount < np.inf for amount in amounts.values()):
        raise InputError(f"amounts must be zero or more, not {dict(amounts)}")
    if not (exposure_s > 0 and exposures >= 1 and 200 <= laser_nm <= 1100):
        raise InputError("give an exposure above zero, one or more of them, and 200 to 1100 nm")
    options = OPTIONS | ({} if noise else {"laser_noise": 0.0, "axis_drift": 0.0}) | options
    rng = np.random.default_rng(seed)
    optics = Optics(laser_nm, rng)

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
