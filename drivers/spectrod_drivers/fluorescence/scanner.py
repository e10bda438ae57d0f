"""The scan engine: steps any fluorometer through a plan, one confirmed point at a time."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import ClassVar, TypeVar

import numpy as np
from pydantic import Field

from spectrod_drivers.base import Spectrometer
from spectrod_drivers.errors import InstrumentError
from spectrod_drivers.fluorescence.plan import ScanPlan
from spectrod_drivers.settings import Settings
from spectrod_processing.spectrum import Floats, Spectrum


class ScannerSettings(Settings):
    """The station keys that all fluorometers have.

    `least_signal` is what the highest point of any real scan exceeds.
    """

    scan: ScanPlan
    tolerance_nm: float = Field(default=0.15, gt=0, le=2)
    least_signal: float | None = Field(default=None, gt=0)


@dataclass(frozen=True)
class Point:
    """A reading, and the wavelengths that the instrument reported once it was taken."""

    excitation_nm: float
    emission_nm: float
    value: float
    saturated: bool


SettingsT = TypeVar("SettingsT", bound=ScannerSettings)


class Scanner(Spectrometer[SettingsT]):
    """A fluorometer that the host steps through a scan.

    No command of these instruments keeps a constant energy gap, so the host steps every scan.
    """

    resolution_nm: ClassVar[float]

    @property
    @abstractmethod
    def y_unit(self) -> str: ...

    @abstractmethod
    def begin_scan(self) -> None:
        """Set all that the scan relies on, whatever has happened since the last one."""

    @abstractmethod
    def measure(self, excitation_nm: float, emission_nm: float) -> Point:
        """Move, let the detector settle, read it, and ask where the monochromators are."""

    @abstractmethod
    def end_scan(self) -> None:
        """Raise unless the settings held throughout. After an error, `close` tidies up instead."""

    def acquire(self) -> Spectrum:
        plan, context = self.settings.scan, self.context
        pairs = plan.pairs(self.resolution_nm)
        started = context.clock.now()
        context.progress(0, len(pairs))
        self.begin_scan()
        points = []
        for pair in pairs:
            points.append(self._confirmed(self.measure(*pair), *pair))
            context.progress(len(points), len(pairs))
        self.end_scan()

        y = np.array([point.value for point in points])
        if (least := self.settings.least_signal) and y.max() < least:
            raise InstrumentError(
                f"{context.name}: the scan's highest point is {y.max():.3g}, below least_signal; "
                "check the lamp, the detector's voltage and the cuvette"
            )
        scan = Spectrum(
            np.array([pair[1] for pair in pairs]) if plan.mode == "matrix" else self._axis(points),
            y,
            x_unit="nm",
            y_unit=self.y_unit,
            time=datetime.fromtimestamp(started, UTC),
            saturated=np.array([point.saturated for point in points]),
            # A matrix keeps the wavelengths that were set, so that its scans share one grid.
            excitation=np.array([pair[0] for pair in pairs]) if plan.mode == "matrix" else None,
        )
        meta = plan.model_dump(exclude_none=True, exclude={"start_nm", "stop_nm", "step_nm"})
        if plan.mode == "emission":
            meta["excitation_set_nm"] = " ".join(f"{p.excitation_nm:.7g}" for p in points)
        elif plan.mode != "matrix":
            meta["emission_set_nm"] = " ".join(f"{p.emission_nm:.7g}" for p in points)
        return scan.replace(meta=meta)

    def _axis(self, points: Sequence[Point]) -> Floats:
        """The wavelengths that the scanning monochromator reported."""
        is_emission = self.settings.scan.mode == "emission"
        x = np.array([p.emission_nm if is_emission else p.excitation_nm for p in points])
        if (np.diff(x) <= 0).any():
            raise InstrumentError(
                f"{self.context.name}: the monochromator did not advance at every step; "
                "choose a larger step_nm"
            )
        return x

    def _confirmed(self, point: Point, excitation_nm: float, emission_nm: float) -> Point:
        for side, wanted, found in (
            ("excitation", excitation_nm, point.excitation_nm),
            ("emission", emission_nm, point.emission_nm),
        ):
            if abs(found - wanted) > self.settings.tolerance_nm:
                raise InstrumentError(
                    f"{self.context.name}: the {side} monochromator is at {found:g} nm, not "
                    f"{wanted:g} nm; check its drive and its power, and that the scan is in range"
                )
        return point
