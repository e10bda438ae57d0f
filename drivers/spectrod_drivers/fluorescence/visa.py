"""Any VISA address as the port of a `Line`, which adds deadlines and resynchronisation."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from spectrod_drivers.transport.ports import POLL_S, Parity


@contextmanager
def _as_os_error() -> Iterator[None]:
    """Turn the many unrelated errors of pyvisa and its backends into `OSError`."""
    try:
        yield
    except Exception as error:
        raise OSError(str(error).partition("\n")[0][:150] or type(error).__name__) from error


class VisaPort:
    """An open VISA resource.

    Serial ports and sockets are read byte by byte, since a read that times out loses its data.

    A bus such as GPIB delivers whole messages, and only when it is asked for one.
    """

    def __init__(self, address: str, library: str, baud: int, parity: Parity, timeout_s: float):
        import pyvisa
        from pyvisa import constants, resources

        self._timeout_ms = 1000 * timeout_s
        self._visa_error, self._timed_out = pyvisa.VisaIOError, constants.VI_ERROR_TMO
        with _as_os_error():
            # The manager is shared by every instrument of the process, so it is never closed.
            resource = pyvisa.ResourceManager(library).open_resource(
                address, open_timeout=int(self._timeout_ms)
            )
        self._resource: Any = resource
        self._is_serial = isinstance(resource, resources.SerialInstrument)
        self._is_stream = self._is_serial or isinstance(resource, resources.TCPIPSocket)
        self._waits_ms = -1.0
        if isinstance(resource, resources.SerialInstrument):
            parities = {"N": "none", "E": "even", "O": "odd"}
            try:
                with _as_os_error():
                    resource.baud_rate = baud
                    resource.parity = constants.Parity[parities[parity]]
            except OSError:
                self.close()
                raise

    def send(self, data: bytes) -> None:
        with _as_os_error():
            # On a serial port each new timeout reprograms the port, and the write is brief anyway.
            if not self._is_stream:
                self._wait_at_most(self._timeout_ms)
            self._resource.write_raw(data)

    def receive(self, wait: bool) -> bytes | None:
        with _as_os_error():
            if not wait and self._is_serial and not self._resource.bytes_in_buffer:
                return b""
            if not wait and not self._is_stream:
                return b""
            try:
                if not self._is_stream:
                    self._wait_at_most(15_000 * POLL_S)
                    return bytes(self._resource.read_raw())
                self._wait_at_most(1000 * POLL_S if wait or self._is_serial else 0)
                return bytes(self._resource.read_bytes(1))
            except self._visa_error as error:
                if error.error_code != self._timed_out:
                    raise
                return b""

    def close(self) -> None:
        with suppress(Exception):
            self._resource.close()

    def _wait_at_most(self, milliseconds: float) -> None:
        if milliseconds != self._waits_ms:
            self._resource.timeout = self._waits_ms = milliseconds


def connect(
    library: str, address: str, baud: int, parity: Parity, rtscts: bool, timeout_s: float
) -> VisaPort:
    """Open a VISA address for a `Line`, or raise an `OSError` that names the remedy."""
    try:
        return VisaPort(address, library, baud, parity, timeout_s)
    except OSError as error:
        raise OSError(f"{error}; check the VISA address, the cable and the power") from error
