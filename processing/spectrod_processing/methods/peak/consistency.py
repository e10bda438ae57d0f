"""Whether the rest of a spectrum agrees with what one peak says.

A height cannot show an overlapping band, a fading laser or a rise of the background. So the bands
of the whole spectrum are fitted with those of the solvent and the analytes. What is left shows an
interferent, the solvent's factor is the laser's power, and each analyte's is a second reading.
"""

from dataclasses import dataclass

import numpy as np

from spectrod_processing.methods.peak.reading import Curves, Reader
from spectrod_processing.numerics import noise_sd
from spectrod_processing.resolution.baselines import background_scale
from spectrod_processing.resolution.rank import bands_of
from spectrod_processing.spectrum import Floats

_MARGIN = 2.5
"""Each limit is this many times the worst of the standards, which helped to make the fit."""
_INTERFERENT_SHARE = 0.02
_MIN_POWER_CHANGE = 0.03
_MAX_POWER_LIMIT = 0.1
_CLEAR_SOLVENT = 3.0
_BEND_PER_SD = 1.6521557  # model files hold the noise as a median second difference


@dataclass(frozen=True, eq=False)
class Verdict:
    """What the whole spectrum says.

    `noisier` is the spectrum's noise over that of the standards, and at least 1. `power` is
    what the solvent shows, and 1 where it has no band to go by.
    """

    interferent: bool
    power_changed: bool
    power: float
    amounts: Floats
    noisier: float


@dataclass(frozen=True, eq=False)
class Consistency:
    """The bands of the standards, and the limits for a fit with them.

    `bands` has the solvent's, then each analyte's. `noise` is the noisiest standard's.

    `power_limit` is None where the solvent has no band to go by.
    """

    bands: Floats
    residual_limit: float
    power_limit: float | None
    noise: float

    @classmethod
    def of(
        cls, reader: Reader, curves: list[Curves], scales: Floats, values: Floats
    ) -> "Consistency":
        """`scales` brings each standard to one laser power. `values` is standards × analytes."""
        rows = np.array([_bands(reader, one) for one in curves]) * scales[:, None]
        bands = parts_of(rows, values)
        fits = [_fit(bands, row, one) for row, one in zip(rows, curves, strict=True)]
        residuals = np.array([residual for _, residual in fits])
        # The share of the solvent's bands that no blend of the analytes' can stand in for.
        apart = bands[0] - bands[0] @ np.linalg.pinv(bands[1:]) @ bands[1:]
        spare = max(len(rows) - len(bands), 1) / len(rows)
        clear = apart.std() > _CLEAR_SOLVENT * residuals.std() / spare**0.5
        worst_power = max(abs(factors[0] - 1) for factors, _ in fits)
        power_limit = max(_MARGIN * worst_power, _MIN_POWER_CHANGE) if clear else None
        limit = _MARGIN * float(np.abs(residuals).max()) / spare**0.5
        return cls(bands, limit, power_limit, max(scales * [_noise(one) for one in curves]))

    @property
    def shows_power(self) -> bool:
        """Whether the solvent gives the power well. A varying, unlisted compound spoils it."""
        return self.power_limit is not None and self.power_limit <= _MAX_POWER_LIMIT

    def judge(self, reader: Reader, curves: Curves, scale: float) -> Verdict:
        row = scale * _bands(reader, curves)
        factors, residual = _fit(self.bands, row, curves)
        noisier = max(scale * _noise(curves) / self.noise, 1.0)
        allowed = (
            noisier * self.residual_limit + _INTERFERENT_SHARE * np.abs(factors @ self.bands).max()
        )
        return Verdict(
            interferent=bool(np.abs(residual).max() > allowed),
            power_changed=self.power_limit is not None and abs(factors[0] - 1) > self.power_limit,
            power=float(factors[0]) if self.shows_power else 1.0,
            amounts=factors[1:],
            noisier=noisier,
        )


def parts_of(rows: Floats, values: Floats) -> Floats:
    """The spectrum at no analyte, then that of a unit of each. An unknown amount counts as mean."""
    values = np.where(np.isnan(values), np.nanmean(values, axis=0), values)
    sizes = np.append(1, np.abs(values).max(axis=0))
    design = np.column_stack([np.ones(len(rows)), values]) / sizes
    return np.asarray(np.linalg.lstsq(design, rows, rcond=1e-6)[0] / sizes[:, None])


def _bands(reader: Reader, curves: Curves) -> Floats:
    background = background_scale(reader.x.size, reader.sigma)
    return np.asarray(bands_of(curves.raw[None], reader.sigma, background)[0])


def _noise(curves: Curves) -> float:
    y = curves.prepared.y[curves.prepared.usable]
    return _BEND_PER_SD * noise_sd(y) + 1e-6 * float(np.ptp(y))


def _fit(bands: Floats, row: Floats, curves: Curves) -> tuple[Floats, Floats]:
    usable = curves.prepared.usable
    sizes = np.linalg.norm(bands, axis=1) + 1e-300
    factors = np.linalg.lstsq((bands[:, usable] / sizes[:, None]).T, row[usable], 1e-6)[0] / sizes
    return factors, (row - factors @ bands) * usable
