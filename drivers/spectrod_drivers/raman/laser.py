"""What a Raman driver needs of a laser, whoever made it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager

from spectrod_drivers.base import Context, Health
from spectrod_drivers.errors import DriverError, InstrumentError

_WAVELENGTH_TOLERANCE_NM = 3.0  # a model's nominal wavelength is this near to its true one


class Laser(ABC):
    """A laser whose every change is confirmed. An error says so if it may be emitting."""

    def __init__(self, context: Context) -> None:
        self.context = context

    @abstractmethod
    def on(self) -> None:
        """Return once it emits steadily."""

    @abstractmethod
    def confirm_on(self) -> float | None:
        """Raise unless it still emits as set. Return the power in mW, if it measures that."""

    @abstractmethod
    def rest(self) -> None:
        """Put the light out until the next `on`, if it can. Works also while stopping."""

    @abstractmethod
    def confirm_dark(self) -> None:
        """Raise if it has come on since `rest`."""

    @abstractmethod
    def health(self, power_mw: float | None) -> Health:
        """Report its state and readings, given the mean power of the last acquisition."""

    def can_rest(self) -> bool:
        """Tell whether `rest` puts the light out, so that a dark can be measured."""
        return True

    def check_wavelength(self, own_nm: float, laser_nm: float) -> None:
        """Refuse a station's `laser_nm` that is not this laser's, as it would shift every band."""
        if abs(own_nm - laser_nm) > _WAVELENGTH_TOLERANCE_NM:
            raise self.error(f"emits at {own_nm:g} nm; correct laser_nm = {laser_nm:g}")

    def error(self, text: str) -> InstrumentError:
        """Make an error about the laser."""
        return InstrumentError(f"{self.context.name}: the laser {text}")

    @staticmethod
    @contextmanager
    def going_dark(context: Context) -> Iterator[None]:
        """Add to any error inside that the laser may be emitting."""
        try:
            yield
        except DriverError as error:
            cause = str(error).removeprefix(f"{context.name}: ")
            raise type(error)(
                f"{context.name}: the laser is not confirmed off and may be emitting: {cause}"
            ) from error
