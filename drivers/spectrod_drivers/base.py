"""What the daemon expects of a driver."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Generic, Literal, Protocol, TypeAlias, TypeVar, get_args

from spectrod_drivers.clock import Clock
from spectrod_drivers.errors import InstrumentError, StoppedError
from spectrod_drivers.settings import Settings as Settings
from spectrod_processing.spectrum import Progress, Scalar, Spectrum, no_progress

Condition: TypeAlias = Literal["good", "maintenance", "out-of-spec", "check", "failure"]
"""The NAMUR NE 107 signals, mildest first."""


def gravity(condition: Condition) -> int:
    """0 for "good", up to 4 for "failure"."""
    return get_args(Condition).index(condition)


@dataclass(frozen=True)
class Context:
    """What a driver may use besides its settings.

    Paths are relative to `folder`. What must outlive a restart (a syringe's content) goes in a
    file under `state_dir`. Before each wait a driver tells `expect` how many seconds it may
    take, so that a long exposure can be told from a hang.
    """

    name: str = "instrument"
    folder: Path = field(default_factory=Path)
    state_dir: Path | None = None
    clock: Clock = field(default_factory=Clock)
    stop: threading.Event = field(default_factory=threading.Event)
    progress: Progress = no_progress
    expect: Callable[[float], None] = lambda seconds: None

    def sleep(self, seconds: float) -> None:
        """Wait, or raise `StoppedError` as soon as the program stops."""
        self.expect(seconds)
        if self.clock.wait(self.stop, seconds):
            raise StoppedError(f"{self.name}: stopped")


@dataclass(frozen=True)
class Health:
    """How an open device is doing. `values` are readings, with their units in their names."""

    condition: Condition = "good"
    message: str = ""
    values: Mapping[str, Scalar] = field(default_factory=dict)


SettingsT = TypeVar("SettingsT", bound=Settings)


class Device(ABC, Generic[SettingsT]):
    """Anything at the end of a line. One thread uses it; it does no I/O before `open`.

    A device never retries: after a `DriverError` its owner calls `close`, then `open`.
    """

    settings_type: ClassVar[type[Settings]]

    def __init__(self, settings: SettingsT, context: Context | None = None) -> None:
        self.settings = settings
        self.context = context or Context()

    @abstractmethod
    def open(self) -> None:
        """Connect, identify the device and put it in a known, safe state."""

    @abstractmethod
    def close(self) -> None:
        """Leave the device safe and let go of it. Works in any state, also while stopping.

        Raises `DriverError` only if a hazard, such as a laser, could not be confirmed off.
        """

    def health(self) -> Health:
        """What the last exchange showed. Does no I/O."""
        return Health()

    def make_safe(self) -> None:
        """Switch hazards off from a fresh process, whatever state a crash left them in."""
        return


class Spectrometer(Device[SettingsT]):
    """An instrument that measures when it is told to."""

    actions: ClassVar[tuple[str, ...]] = ()
    """What `perform` takes, such as "background"."""

    @abstractmethod
    def acquire(self) -> Spectrum:
        """Measure one fresh, whole spectrum, or raise `DriverError`."""

    def perform(self, action: str) -> None:
        raise InstrumentError(f"{self.context.name} cannot do {action!r}")


class Ledger(Protocol):
    """The durable memory of what a source has delivered."""

    def get(self, key: str, /) -> str | None: ...


@dataclass(frozen=True)
class Delivery:
    """A spectrum, a problem to record, or neither, and the ledger entries that go with it.

    The owner stores all three in one transaction, so that nothing is lost or taken twice.
    """

    spectrum: Spectrum | None = None
    problem: str = ""
    marks: Mapping[str, str] = field(default_factory=dict)


class Source(Device[SettingsT]):
    """An instrument whose spectra arrive by themselves."""

    @abstractmethod
    def poll(self, ledger: Ledger) -> Iterator[Delivery]:
        """All that waits, oldest first. `ledger` has each delivery's marks before the next.

        The owner may stop early; what it did not mark comes again in the next poll.
        """

    def pending_s(self) -> float | None:
        """Seconds until something that the last poll saw unfinished may be ready, if anything."""
        return None


class Valve(Device[SettingsT]):
    """Chooses the stream in front of an instrument."""

    @abstractmethod
    def select(self, position: int) -> None:
        """Move there and confirm it."""

    @abstractmethod
    def position(self) -> int:
        """Where the valve says it is."""


class Pump(Device[SettingsT]):
    """Adds a standard to the sample."""

    @abstractmethod
    def dose(self, volume_ul: float) -> float:
        """Dispense once and return the volume confirmed. After an error the volume is unknown."""

    @abstractmethod
    def remaining_ul(self) -> float:
        """What is left to dispense."""

    @abstractmethod
    def refill(self, volume_ul: float | None = None) -> float:
        """Note that it holds this much, or is full, and return that. Needs no connection."""


AnyDevice: TypeAlias = Device[Any]
