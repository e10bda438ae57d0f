"""The driver interface: what the daemon expects of an instrument, a valve or a pump."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Generic, Literal, Protocol, TypeAlias, TypeVar, get_args

from spectrod_drivers.clock import Clock
from spectrod_drivers.errors import InstrumentError, StoppedError
from spectrod_drivers.settings import Settings as Settings
from spectrod_drivers.tap import Tap
from spectrod_processing.spectrum import Progress, Scalar, Spectrum, no_progress

Condition: TypeAlias = Literal["good", "maintenance", "out-of-spec", "check", "failure"]
"""The NAMUR NE 107 status signals, mildest first."""


def severity(condition: Condition) -> int:
    """Rank a status signal.

    Parameters
    ----------
    condition : Condition
        One of the NAMUR NE 107 signals.

    Returns
    -------
    int
        0 for "good", up to 4 for "failure".
    """
    return get_args(Condition).index(condition)


@dataclass(frozen=True)
class Context:
    """What a driver may use besides its settings.

    Parameters
    ----------
    name : str
        The instrument's name in the station file. Error messages start with it.
    folder : Path
        The folder that paths in the settings are relative to.
    state_dir : Path, optional
        A folder for what must outlive a restart, such as a syringe's content.
    clock : Clock
        The source of dates and of waiting.
    stop : threading.Event
        Set when the program stops.
    progress : callable
        Takes the steps done and the steps in all, during a long measurement.
    expect : callable
        Takes the seconds that the next wait may last, so that the daemon can tell a long
        exposure from a hang. `sleep` and `Line` call it themselves.
    keep_warm : callable
        Asked by `close`. True if the owner is about to open the device again, or has only looked
        at it. A laser that cannot restart quickly may then go on emitting.
    tap : Tap
        Records or replays the traffic. `Line` uses it by itself.
    matrices : bool
        True if the models read whole excitation-emission matrices, so a source joins its scans.
    """

    name: str = "instrument"
    folder: Path = field(default_factory=Path)
    state_dir: Path | None = None
    clock: Clock = field(default_factory=Clock)
    stop: threading.Event = field(default_factory=threading.Event)
    progress: Progress = no_progress
    expect: Callable[[float], None] = lambda seconds: None
    keep_warm: Callable[[], bool] = lambda: False
    tap: Tap = field(default_factory=Tap)
    matrices: bool = False

    def sleep(self, seconds: float) -> None:
        """Wait on the context's clock.

        Parameters
        ----------
        seconds : float
            How long to wait.

        Raises
        ------
        StoppedError
            As soon as the program stops.
        """
        self.expect(seconds)
        if self.clock.wait(self.stop, seconds):
            raise StoppedError(f"{self.name}: stopped")


@dataclass(frozen=True)
class Health:
    """The status of an open device.

    Parameters
    ----------
    condition : Condition
        Its NAMUR NE 107 signal.
    message : str
        What is wrong and what to do about it; empty when all is well.
    values : mapping
        Diagnostic readings, each with its unit in its name, such as ``detector_c``.
    """

    condition: Condition = "good"
    message: str = ""
    values: Mapping[str, Scalar] = field(default_factory=dict)

    @classmethod
    def worst(cls, findings: Iterable["Health"], values: Mapping[str, Scalar]) -> "Health":
        """Merge findings into one status.

        Parameters
        ----------
        findings : iterable of Health
            There may be none.
        values : mapping
            The readings of the merged status.

        Returns
        -------
        Health
            The most severe condition, with all messages, the most severe first.
        """
        found = sorted([*findings, cls()], key=lambda each: -severity(each.condition))
        return cls(found[0].condition, ". ".join(f.message for f in found if f.message), values)


SettingsT = TypeVar("SettingsT", bound=Settings)


class Device(ABC, Generic[SettingsT]):
    """The base of every driver. One thread uses it, and it does no I/O before `open`.

    A device does not recover by itself: after a `DriverError` its owner calls `close`, then
    `open`. It may repeat a harmless request, but never a measurement or a dose.

    Parameters
    ----------
    settings : Settings
        Its table in the station file, an instance of `settings_type`.
    context : Context, optional
        Its name, clock and folders.
    """

    settings_type: ClassVar[type[Settings]]
    _health = Health()

    def __init__(self, settings: SettingsT, context: Context | None = None) -> None:
        self.settings = settings
        self.context = context or Context()

    @abstractmethod
    def open(self) -> None:
        """Connect, identify the device and put it in a known, safe state.

        Raises
        ------
        DriverError
            If it is absent, is another device, or reports a fault.
        """

    @abstractmethod
    def close(self) -> None:
        """Leave the device safe and let go of it. Works in any state, also while stopping.

        Raises
        ------
        DriverError
            Only if a hazard, such as a laser, could not be confirmed off.
        """

    def health(self) -> Health:
        """Report what the last exchange showed, without any I/O.

        Returns
        -------
        Health
            "good", unless the driver knows better.
        """
        return self._health

    def make_safe(self) -> None:
        """Switch hazards off from a fresh process, whatever state a crash left them in.

        Raises
        ------
        DriverError
            If a hazard could not be confirmed off.
        """
        return


class Spectrometer(Device[SettingsT]):
    """An instrument that measures when it is told to.

    Attributes
    ----------
    actions : tuple of str
        What `perform` takes, such as "background".
    """

    actions: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def acquire(self) -> Spectrum:
        """Measure one whole spectrum, begun after this call.

        Returns
        -------
        Spectrum
            With the units of both axes, and its saturated channels where they are known.

        Raises
        ------
        DriverError
            In place of any spectrum that is in doubt.
        """

    def perform(self, action: str) -> None:
        """Do something other than measure a sample, such as take a dark.

        Parameters
        ----------
        action : str
            One of `actions`.

        Raises
        ------
        DriverError
            If it failed; `DeclinedError` if the driver would not, and changed nothing.
        """
        raise InstrumentError(f"{self.context.name} cannot do {action!r}")


SPECTRUM_KEY = "taken:"
"""Starts the key of a checkpoint that names one spectrum, with a hash of it as its value.

The last such checkpoint of a delivery gives the spectrum the same id whenever it is delivered.
"""


class Checkpoints(Protocol):
    """The stored record of how far a source has got. A `dict` will do."""

    def get(self, key: str, /) -> str | None:
        """Return the text last stored under `key`, or None."""


@dataclass(frozen=True)
class Arrival:
    """When a spectrum reached a source. From this the station tells history from a wrong clock.

    Parameters
    ----------
    modified : float or None
        When its file was saved, in seconds since 1970 by the clock of whoever saved it.
    after : float or None
        When it was not there yet, on the monotonic clock. None if it was found waiting.
    seen : float
        When it was there, on the monotonic clock.
    rank : str
        Orders files that bear the same time.
    """

    modified: float | None
    after: float | None
    seen: float
    rank: str = ""


@dataclass(frozen=True, init=False)
class Delivery:
    """One step of a source's progress.

    The owner stores all its parts in one transaction, so that nothing is lost or taken twice.

    Parameters
    ----------
    spectrum : Spectrum, optional
        A new spectrum.
    problem : str
        A problem to record, such as a file that cannot be read.
    checkpoints : mapping of str to str, optional
        What to store with them. `marks` is another name for it.
    arrival : Arrival, optional
        Without it, the spectrum is taken to have come since the last poll.
    """

    spectrum: Spectrum | None
    problem: str
    checkpoints: Mapping[str, str]
    arrival: Arrival | None

    def __init__(
        self,
        spectrum: Spectrum | None = None,
        problem: str = "",
        checkpoints: Mapping[str, str] | None = None,
        *,
        marks: Mapping[str, str] | None = None,
        arrival: Arrival | None = None,
    ) -> None:
        checkpoints = marks or checkpoints or {}
        vars(self).update(
            spectrum=spectrum, problem=problem, checkpoints=checkpoints, arrival=arrival
        )

    marks = property(lambda self: self.checkpoints)


class Source(Device[SettingsT]):
    """An instrument whose spectra arrive by themselves."""

    @abstractmethod
    def poll(self, checkpoints: Checkpoints, /) -> Iterator[Delivery]:
        """Deliver all that waits: oldest first, unless a long backlog would hold up the newest.

        Parameters
        ----------
        checkpoints : Checkpoints
            Holds those of each delivery before the next is asked for.

        Yields
        ------
        Delivery
            The owner may stop early; what it did not store comes again in the next poll.
        """

    def pending_s(self) -> float | None:
        """Say when to poll again for something that the last poll found unfinished.

        Returns
        -------
        float or None
            Seconds from now, or None if nothing is unfinished.
        """
        return None


class Valve(Device[SettingsT]):
    """A valve that chooses the stream in front of an instrument."""

    @abstractmethod
    def select(self, position: int) -> None:
        """Move the valve, and return once it confirms the position.

        Parameters
        ----------
        position : int
            The port, counted from 1.
        """

    @abstractmethod
    def position(self) -> int:
        """Ask the valve where it is.

        Returns
        -------
        int
            The port, counted from 1.
        """


class Pump(Device[SettingsT]):
    """A pump that adds a standard to the sample."""

    @abstractmethod
    def dose(self, volume_ul: float) -> float:
        """Dispense once. After an error the volume dispensed is unknown.

        Parameters
        ----------
        volume_ul : float
            The volume wanted, in µL.

        Returns
        -------
        float
            The volume that the pump confirms, in µL.
        """

    @abstractmethod
    def remaining_ul(self) -> float:
        """Return the volume that is left to dispense, in µL."""

    @abstractmethod
    def refill(self, volume_ul: float | None = None) -> float:
        """Record that a person has filled the pump. Needs no connection.

        Parameters
        ----------
        volume_ul : float, optional
            What it now holds, in µL. By default it is full.

        Returns
        -------
        float
            What it now holds, in µL.
        """


AnyDevice: TypeAlias = Device[Any]

# The names that release 0.1 gave these.
gravity = severity
Ledger: TypeAlias = Checkpoints
