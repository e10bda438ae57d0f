"""A USB device for a vendor's library, with the deadlines and plain errors that those lack."""

import errno
import json
import os
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from types import ModuleType, SimpleNamespace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from spectrod_drivers.base import Context
from spectrod_drivers.durations import format_duration
from spectrod_drivers.errors import (
    DriverError,
    LinkError,
    NoAnswerError,
    ProtocolError,
    StoppedError,
)
from spectrod_drivers.transport.ports import POLL_S

T = TypeVar("T")

_searching = threading.Lock()
"""Two instruments of one station must not ask the same device for its serial number at once."""
_in_use: set[str] = set()


def need(module: str, extra: str, name: str) -> ModuleType:
    """Import part of an optional library, or raise a `LinkError` that says how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise LinkError(
            f"{name}: this driver needs the package {error.name or module}; "
            f'install it with pip install "spectrod[{extra}]"'
        ) from error


class UsbDevice:
    """Has those parts of pyusb's `Device` that the libraries use, and passes them through the tap.

    Transfers work only inside `call`, which runs a library's function in a thread of its own. A
    call that is given up can make no further transfer, so it cannot light a laser later on.
    """

    backend = product = serial_number = None

    def __init__(self, ids: list[int], device: Any, context: Context, timeout_s: float) -> None:
        self.idVendor, self.idProduct, self.bus, self.address = ids
        self.label = f"USB {self.bus}-{self.address}"
        self.default_timeout = max(round(1000 * timeout_s), 1)
        self.last_read = b""
        self._device = device
        self._context = context
        self._timeout_s = timeout_s
        self._packet_sizes: dict[int, int] = {}
        self._caller: threading.Thread | None = None
        self._transfers = 0
        self._release: Callable[[], None] | None = None
        self._lock = threading.Lock()

    def call(self, function: Callable[[], T], work_s: float = 0.0, stoppable: bool = True) -> T:
        """Run a library's function, and turn whatever goes wrong into a `DriverError`.

        Parameters
        ----------
        function : callable
            Uses this device.
        work_s : float
            Seconds that it may take on top of the device's timeout.
        stoppable : bool
            False for what makes a device safe, which must also work while stopping.
        """
        name, allowed_s = self._context.name, self._timeout_s + work_s
        results: list[T] = []
        errors: list[Exception] = []

        def run() -> None:
            try:
                results.append(function())
            except Exception as error:
                errors.append(error)

        def check_stop() -> None:
            if stoppable and self._context.stop.is_set():
                raise StoppedError(f"{name}: stopped")

        check_stop()
        self._context.expect(allowed_s)
        deadline = time.monotonic() + allowed_s
        self._caller = thread = threading.Thread(target=run, name=f"{name} USB", daemon=True)
        thread.start()
        try:
            while thread.is_alive():
                overdue = time.monotonic() > deadline
                thread.join(POLL_S)
                check_stop()
                if overdue and thread.is_alive():
                    raise NoAnswerError(
                        f"{name}: no answer on {self.label} within {format_duration(allowed_s)}; "
                        "check the power and the cable, or plug it in anew"
                    )
        finally:
            self._caller = None
        if errors:
            raise self._explained(errors[0]) from errors[0]
        return results[0]

    def close(self, reset: bool = True) -> None:
        """Let go of the device. A reset, as both libraries make, empties its buffers."""

        def release() -> None:
            if reset and self._packet_sizes:
                with suppress(Exception):
                    self._device.reset()
            with suppress(Exception):
                import_module("usb.util").dispose_resources(self._device)

        _in_use.discard(self.label)
        with self._lock:
            # libusb must not be closed under a transfer, so one that hangs does that at its end.
            self._release = release if self._transfers else None
        if not self._release:
            closer = threading.Thread(target=release, name=f"closing {self.label}", daemon=True)
            closer.start()
            closer.join(self._timeout_s + 2)

    def configure(self) -> None:
        """Take the device from the system. Fails if it is in use, or closed to this user."""

        def perform() -> bytes:
            with suppress(NotImplementedError):  # only Linux has kernel drivers to detach
                if self._device.is_kernel_driver_active(0):
                    self._device.detach_kernel_driver(0)
            self._device.set_configuration()
            points = [
                p for part in self._device.get_active_configuration() for p in part.endpoints()
            ]
            return json.dumps([(p.bEndpointAddress, p.wMaxPacketSize) for p in points]).encode()

        self._packet_sizes = dict(json.loads(self._transfer("configure", perform)))

    def claim(self) -> None:
        """Keep other programs from the device, which a bulk transfer would also do."""
        util = import_module("usb.util")
        self._transfer("claim", lambda: util.claim_interface(self._device, 0) or b"")

    def write(self, endpoint: int, data: bytes, timeout: int | None = None) -> int:
        def perform() -> bytes:
            if self._device.write(endpoint, data, timeout=self.default_timeout) != len(data):
                raise OSError(errno.ETIMEDOUT, "the request was cut short")
            return b""

        self._transfer(f"write {endpoint:02x} {data.hex()}", perform)
        return len(data)

    def read(self, endpoint: int, size: int, timeout: int | None = None) -> NDArray[np.uint8]:
        timeout_ms = timeout or self.default_timeout
        self.last_read = self._transfer(
            f"(read) {endpoint:02x} {size}",
            lambda: bytes(self._device.read(endpoint, size, timeout=timeout_ms)),
        )
        return np.frombuffer(self.last_read, np.uint8)

    def ctrl_transfer(self, kind: int, request: int, value: int, index: int, data: Any) -> bytes:
        def perform() -> bytes:
            setup = kind, request, value, index
            result = self._device.ctrl_transfer(*setup, data, timeout=self.default_timeout)
            return b"" if isinstance(result, int) else bytes(result)

        return self._transfer(f"control {kind:02x} {request:02x} {value} {index} {data}", perform)

    def get_active_configuration(self) -> list[SimpleNamespace]:
        sizes = self._packet_sizes.items()
        points = [SimpleNamespace(bEndpointAddress=at, wMaxPacketSize=size) for at, size in sizes]
        return [SimpleNamespace(endpoints=lambda: points)]

    def is_kernel_driver_active(self, interface: int) -> bool:
        return False

    def set_configuration(self) -> None:
        """Do nothing, as `configure` has done it."""

    def reset(self) -> None:
        """Do nothing. A library would also reset a device that another program is using."""

    def _transfer(self, request: str, perform: Callable[[], bytes]) -> bytes:
        with self._lock:
            if threading.current_thread() is not self._caller:
                raise OSError(errno.ECANCELED, "the call was given up")
            self._transfers += 1
        try:
            return self._context.tap.transfer(self.label, request, perform)
        finally:
            with self._lock:
                self._transfers -= 1
                release = None if self._transfers else self._release
            if release:
                release()

    def _explained(self, error: Exception) -> DriverError:
        name = self._context.name
        if isinstance(error, DriverError):
            return error
        if not isinstance(error, OSError):
            text = f"{type(error).__name__}: {error}".partition("\n")[0][:120]
            return ProtocolError(f"{name}: bad answer on {self.label} ({text}); check the cable")
        if is_timeout(error):
            return NoAnswerError(
                f"{name}: no answer on {self.label}; check the power and the cable"
            )
        if error.errno == errno.EBUSY:
            remedy = "another program is using it; close that program"
        elif error.errno in (errno.EACCES, errno.EPERM) and os.name != "nt":
            remedy = "permission denied; install 70-spectrod.rules, and join the group dialout"
        elif error.errno in (errno.EACCES, errno.ENOSYS):
            remedy = "no access; close the vendor's program, and install the maker's USB driver"
        else:
            remedy = f"{error.strerror or error}; check the cable and the power"
        return LinkError(f"{name}: cannot use {self.label}: {remedy}")


def is_timeout(error: OSError) -> bool:
    """Tell whether a transfer ran out of time. libusb-win32 says so only in words."""
    return error.errno == errno.ETIMEDOUT or "timeout" in str(error).lower()


def open_by_serial(
    context: Context,
    ids: Collection[tuple[int, int]],
    serial: str,
    identify: Callable[[UsbDevice], tuple[str, T]],
    timeout_s: float,
    backend: Callable[[], object] = lambda: None,
) -> tuple[UsbDevice, T]:
    """Open the device that has a serial number, or raise a `DriverError` that names the remedy.

    Parameters
    ----------
    context : Context
        The driver's context.
    ids : collection of (int, int)
        The vendor and product ids to consider. No other device is opened.
    serial : str
        The serial number, in any case.
    identify : callable
        Opens a device with the vendor's library, and returns its serial number and the library's
        object for it.
    timeout_s : float
        Seconds allowed for an answer.
    backend : callable
        Returns the pyusb backend that the library prefers, or None for the first that works.
    """
    others: list[str] = []
    errors: list[DriverError] = []
    with _search_lock(context):
        for device in _list(context, ids, timeout_s, backend):
            if device.label in _in_use:
                continue
            try:
                device.call(device.configure, 1.0)
                found, opened = identify(device)
            except BaseException as error:
                device.close(reset=not isinstance(error, LinkError))  # it may be another's
                if not isinstance(error, DriverError):
                    raise
                errors.append(error)
                continue
            if found.casefold() == serial.casefold():
                _in_use.add(device.label)
                return device, opened
            others.append(repr(found[:24]))
            device.close(reset=False)
    if errors:
        raise errors[0]
    remedy = f"set serial to one of {', '.join(others)}" if others else "check its cable and power"
    raise LinkError(f"{context.name}: no spectrometer {serial!r} is free on USB; {remedy}")


@contextmanager
def _search_lock(context: Context) -> Iterator[None]:
    while not _searching.acquire(timeout=1.0):
        context.expect(1.0)
    try:
        yield
    finally:
        _searching.release()


def _list(
    context: Context,
    ids: Collection[tuple[int, int]],
    timeout_s: float,
    backend: Callable[[], object],
) -> list[UsbDevice]:
    devices: dict[tuple[int, ...], Any] = {}

    def find() -> bytes:
        core = import_module("usb.core")
        try:
            found = list(core.find(find_all=True, backend=backend()))
        except core.NoBackendError as error:
            where = "put libusb-1.0.dll on PATH" if os.name == "nt" else "install libusb-1.0-0"
            raise OSError(f"libusb is missing or cannot start; {where}") from error
        for each in found:
            if (each.idVendor, each.idProduct) in ids:
                devices[each.idVendor, each.idProduct, each.bus or 0, each.address or 0] = each
        return json.dumps(list(devices)).encode()

    try:
        listed = json.loads(context.tap.transfer("USB", "list", find))
    except OSError as error:
        raise LinkError(f"{context.name}: cannot use USB: {error}") from error
    return [UsbDevice(each, devices.get(tuple(each)), context, timeout_s) for each in listed]
