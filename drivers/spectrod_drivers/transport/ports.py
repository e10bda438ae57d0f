"""The two kinds of port under a `Line`. Both fail with `OSError` and with nothing else."""

import errno
import os
import socket
from contextlib import suppress
from typing import Annotated, Literal, TypeAlias
from urllib.parse import urlsplit

import serial
from pydantic import AfterValidator

from spectrod_drivers.tap import Connection
from spectrod_processing.errors import InputError

Parity: TypeAlias = Literal["N", "E", "O"]

POLL_S = 0.015
"""The longest that one `receive` blocks, and so the delay in noticing a stop or a deadline."""
_CHUNK = 65536


def socket_address(port: str) -> tuple[str, int] | None:
    """Split the name of a TCP port.

    Parameters
    ----------
    port : str
        "socket://host:number", or the name of a serial port.

    Returns
    -------
    (str, int) or None
        Host and number, or None for a serial port.

    Raises
    ------
    InputError
        If it is neither.
    """
    if port and port.isprintable():
        if "://" not in port:
            return None
        with suppress(ValueError):
            url = urlsplit(port)
            extras = url.path.strip("/") or url.query or url.fragment or url.username
            if url.scheme == "socket" and url.hostname and url.port and not extras:
                url.hostname.encode("idna")
                return url.hostname, url.port
    raise InputError(
        f'{port!r} is not a port; write it like "/dev/ttyUSB0", "COM3" or "socket://host:4001"'
    )


def _checked(port: str) -> str:
    socket_address(port)
    return port


Port: TypeAlias = Annotated[str, AfterValidator(_checked)]
"""A settings field that names a serial port or `socket://host:number`."""


class SocketPort:
    """A TCP connection. pyserial's own pauses 0.3 s on closing and has a fixed connect timeout."""

    def __init__(self, address: tuple[str, int], timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._socket = socket.create_connection(address, timeout_s)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, data: bytes) -> None:
        self._socket.settimeout(self._timeout_s)
        self._socket.sendall(data)

    def receive(self, wait: bool) -> bytes | None:
        self._socket.settimeout(POLL_S if wait else 0)
        try:
            return self._socket.recv(_CHUNK) or None
        except (TimeoutError, BlockingIOError):
            return b""

    def close(self) -> None:
        self._socket.close()


class SerialPort:
    """A serial port, locked against other programs that ask for the lock."""

    def __init__(self, name: str, baud: int, parity: Parity, rtscts: bool, timeout_s: float):
        try:
            self._serial = serial.Serial(
                name,
                baud,
                parity=parity,
                rtscts=rtscts,
                timeout=POLL_S,
                write_timeout=timeout_s,
                exclusive=True,
            )
        except OSError:
            raise
        except Exception as error:  # ValueError, and termios.error, which Windows lacks
            raise OSError(str(error)) from error

    def send(self, data: bytes) -> None:
        self._serial.write(data)

    def receive(self, wait: bool) -> bytes | None:
        return self._serial.read(min(self._serial.in_waiting, _CHUNK) or int(wait))

    def close(self) -> None:
        # The system would hold `close` for up to 30 s over output that flow control keeps back.
        with suppress(Exception):
            if self._serial.out_waiting:
                self._serial.reset_output_buffer()
        self._serial.close()


def connect(port: str, baud: int, parity: Parity, rtscts: bool, timeout_s: float) -> Connection:
    """Open a serial port or a socket, or raise an `OSError` that names the remedy."""
    address = socket_address(port)
    try:
        if address:
            return SocketPort(address, timeout_s)
        return SerialPort(port, baud, parity, rtscts, timeout_s)
    except OSError as error:
        raise OSError(_explain(error, over_tcp=address is not None)) from error


def _explain(error: OSError, over_tcp: bool) -> str:
    """Say why a port did not open, and what to do about it."""
    if over_tcp:
        if isinstance(error, socket.gaierror):
            return "the host name is unknown; check its spelling and the network"
        if isinstance(error, ConnectionRefusedError):
            return "nothing listens there; check the address, and start the device or its simulator"
        return f"{error.strerror or 'no answer'}; check the address, the network and the power"
    # On Windows, pyserial gives the cause as text only.
    text = str(error)
    if error.errno in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
        where = "the Device Manager" if os.name == "nt" else "/dev/serial/by-id"
        return f"there is no such port; plug the device in, or look up its name in {where}"
    if error.errno in (errno.EAGAIN, errno.EBUSY) or "PermissionError" in text:
        return "another program is using it; close that program"
    if error.errno == errno.EACCES:
        return "permission denied; add this user to the group that owns the port (often dialout)"
    return f"{error.strerror or text}; check that it is a serial port and supports this baud rate"
