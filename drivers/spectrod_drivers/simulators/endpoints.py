"""The simulator's end of a loopback socket or of a pseudo-terminal."""

import ipaddress
import os
import re
import select
import socket
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from spectrod_processing.errors import InputError, SpectrodError

_POLL_S = 0.05
_ADDRESSES = (
    re.compile(r"(?:\w+://)?\[?(?P<host>[\w.:-]+?)\]?:(?P<number>\d{1,5})/?"),
    re.compile(r"TCPIP\d*::(?P<host>[\w.-]+)::(?P<number>\d{1,5})::SOCKET", re.IGNORECASE),
)


def loopback(address: str) -> tuple[str, int]:
    """Split `socket://host:n`, `host:n` or a VISA socket on this machine into host and number."""
    for pattern in _ADDRESSES:
        if (match := pattern.fullmatch(address)) and int(match["number"]) < 65536:
            host = "127.0.0.1" if match["host"].lower() == "localhost" else match["host"]
            with suppress(ValueError):
                if ipaddress.ip_address(host).is_loopback:
                    return host, int(match["number"])
    raise InputError(
        f"cannot simulate a device at {address!r}; give it a loopback address such as "
        '"socket://127.0.0.1:7001"'
    )


class TcpEndpoint:
    """Serves one client at a time. Others wait if `queue`, and are otherwise turned away."""

    def __init__(self, address: str, queue: bool) -> None:
        self.host, self.number = loopback(address)
        self._queue = queue
        self._listener: socket.socket | None = None
        self._client: socket.socket | None = None
        self._abandoned: list[socket.socket] = []

    @property
    def address(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"socket://{host}:{self.number}"

    def open(self) -> None:
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            self._listener = socket.create_server((self.host, self.number), family=family)
        except OSError as error:
            raise SpectrodError(
                f"cannot simulate a device at {self.address}: {os.strerror(error.errno or 0)}; "
                "stop the program that listens there, or choose another port number"
            ) from error
        self.number = self._listener.getsockname()[1]

    def receive(self, wake: socket.socket) -> bytes | None:
        """Return what has arrived, perhaps nothing, or None when a client has left."""
        client, listener = self._client, self._listener
        watched = [wake, client, None if client and self._queue else listener]
        ready = select.select([each for each in watched if each], [], [])[0]
        if client and client in ready:
            with suppress(OSError):
                if data := client.recv(65536):
                    return data
            self.hang_up()
            return None
        if listener and listener in ready:
            with suppress(OSError):
                self._admit(listener.accept()[0])
        return b""

    def _admit(self, client: socket.socket) -> None:
        if self._client:
            client.close()
            return
        self._client = client
        client.settimeout(_POLL_S)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, data: bytes) -> int:
        """Send, and return how many bytes are dealt with. With nobody to hear them, all are."""
        try:
            return self._client.send(data) if self._client else len(data)
        except TimeoutError:
            return 0
        except OSError:
            return len(data)

    def hang_up(self) -> None:
        client, self._client = self._client, None
        if client:
            client.close()

    def abandon(self) -> None:
        """Keep the connection open and never look at it again."""
        client, self._client = self._client, None
        if client:
            self._abandoned.append(client)

    def close(self) -> None:
        self.abandon()
        for each in filter(None, (self._listener, *self._abandoned)):
            each.close()
        self._listener, self._abandoned = None, []


class PtyEndpoint:
    """A pseudo-terminal behind a link that keeps its name on replugging, as udev's links do."""

    def __init__(self) -> None:
        self._link = Path(tempfile.gettempdir(), f"spectrod-tty-{os.urandom(8).hex()}")
        self.address = str(self._link)
        self._ends: tuple[int, ...] = ()

    def open(self) -> None:
        if sys.platform == "win32":
            raise InputError("Windows has no pseudo-terminals; simulate on socket://127.0.0.1")
        import tty

        # The client's end stays open here too, or ours would fail between two clients.
        self._ends = ours, theirs = os.openpty()
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        self._link.symlink_to(os.ttyname(theirs))

    def receive(self, wake: socket.socket) -> bytes | None:
        ready = select.select([wake.fileno(), self._ends[0]], [], [])[0]
        with suppress(BlockingIOError):
            if self._ends[0] in ready:
                return os.read(self._ends[0], 65536)
        return b""

    def send(self, data: bytes) -> int:
        select.select([], [self._ends[0]], [], _POLL_S)
        try:
            return os.write(self._ends[0], data)
        except BlockingIOError:
            return 0

    def hang_up(self) -> None:
        """Do nothing: a serial line has no connection to end."""

    def abandon(self) -> None:
        """Do nothing: a serial line has no connection to lose."""

    def close(self) -> None:
        ends, self._ends = self._ends, ()
        self._link.unlink(missing_ok=True)
        for end in ends:
            os.close(end)
