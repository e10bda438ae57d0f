"""The one family of exceptions that drivers raise."""

from spectrod_processing.errors import SpectrodError


class DriverError(SpectrodError):
    """The instrument gave no trustworthy answer. Its owner closes it and opens it anew."""


class LinkError(DriverError):
    """The port or socket cannot be opened, or went away."""


class NoAnswerError(DriverError):
    """No complete answer arrived before the deadline."""


class ProtocolError(DriverError):
    """An answer arrived that is malformed, stale or not the one asked for."""


class InstrumentError(DriverError):
    """The instrument refused a request, or reports a fault."""


class DeclinedError(InstrumentError):
    """The driver would not do an action, and changed nothing. The instrument is in order."""


class KeySwitchError(InstrumentError):
    """A laser waits for a person to turn its key. Nothing is broken."""


class StoppedError(SpectrodError):
    """A wait was cut short because the program is stopping."""
