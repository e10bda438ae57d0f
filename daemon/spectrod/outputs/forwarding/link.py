"""One connection to a server, as the forwarder sees it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping

from spectrod.outputs.forwarding.documents import Document
from spectrod.outputs.forwarding.streams import Page
from spectrod_processing.errors import SpectrodError


class LinkError(SpectrodError):
    """The server cannot be reached, or refuses something."""


class Link(ABC):
    """Used by one thread, and not again after an error. No call outlasts the timeout by much."""

    warning = ""
    """What is wrong although data get through."""

    @abstractmethod
    def open(self) -> Mapping[str, int] | None:
        """Connect. Returns the positions up to which the server has the data, if it knows."""

    def tend(self) -> None:
        """Called at least once a second while there is nothing to send."""
        return

    @abstractmethod
    def report(self, status: Document, positions: Mapping[str, int]) -> None: ...

    @abstractmethod
    def send(self, page: Page) -> Iterator[int]:
        """Deliver in order. Yields how many documents the server has confirmed so far."""

    @abstractmethod
    def interrupt(self) -> None:
        """From another thread: make the call in progress fail."""

    @abstractmethod
    def close(self, cleanly: bool) -> None:
        """Never raises."""
