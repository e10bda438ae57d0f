"""One connection to a server, as the forwarder sees it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping

from spectrod.outputs.forwarding.documents import Document
from spectrod.outputs.forwarding.pages import Page
from spectrod_processing.errors import SpectrodError


class LinkError(SpectrodError):
    """The server cannot be reached, or refuses something."""


class Link(ABC):
    """A connection for one thread, not used again after an error. Every call has a timeout."""

    warning = ""
    """What is wrong although data get through."""

    @abstractmethod
    def open(self) -> Mapping[str, int] | None:
        """Connect. Returns the positions up to which the server has the data, if it knows."""

    def keep_alive(self) -> None:
        """Serve the connection. Called at least once a second while there is nothing to send."""
        return

    @abstractmethod
    def report(self, status: Document, positions: Mapping[str, int]) -> None:
        """Send the station's status, and how far it has got in each table."""

    @abstractmethod
    def send(self, page: Page) -> Iterator[int]:
        """Deliver in order. Yields how many documents the server has confirmed so far."""

    @abstractmethod
    def interrupt(self) -> None:
        """From another thread: make the call in progress fail."""

    @abstractmethod
    def close(self, cleanly: bool) -> None:
        """Disconnect, saying goodbye if `cleanly`. Never raises."""
