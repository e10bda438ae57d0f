"""A simulated USB bus in the place of libusb, so that pyusb and the vendors' libraries run whole.

Each device is served by a `Server`, so the fault suite can spoil its answers like any others. A
transfer crosses that socket as a packet with a checksum, as it crosses a real cable.
"""

import errno
import itertools
import socket
import struct
import threading
import time
import zlib
from array import array
from collections import defaultdict, deque
from types import SimpleNamespace

import usb.backend
from usb.core import USBError, USBTimeoutError

from spectrod_drivers.simulators import SimulatedDevice
from spectrod_drivers.transport import socket_address

HEADER = struct.Struct("<BHI")  # endpoint, size, checksum
SETUP = struct.Struct("<BBHH")
_addresses = itertools.count(2)


def packet(endpoint, data):
    return HEADER.pack(endpoint, len(data), zlib.crc32(data)) + data


def take_packet(buffer):
    if len(buffer) < HEADER.size or len(buffer) < (
        end := HEADER.size + HEADER.unpack_from(buffer)[1]
    ):
        return None
    whole = bytes(buffer[:end])
    del buffer[:end]
    return whole


class UsbFunction(SimulatedDevice):
    """A device on USB. After a loss of power it has a new address, and old handles are dead."""

    ids = (0, 0)
    endpoints = ((0x01, 64), (0x81, 64))
    denied = None
    """The error number with which the system refuses to open it."""
    hangs = False
    """Whether reads ignore their time limit, as with a stuck kernel driver."""
    resets = 0

    def power_on(self):
        self.address = next(_addresses)

    def take_request(self, buffer):
        return take_packet(buffer)

    def answer(self, request):
        answers = self.transfer(request[0], request[HEADER.size :])
        return b"".join(packet(endpoint, data) for endpoint, data in answers)

    def transfer(self, endpoint, data):
        """The (endpoint, data) pairs that follow on a transfer from the host."""
        raise NotImplementedError


class _Handle:
    def __init__(self, port, function):
        self.function, self.address = function, function.address
        self.socket = socket.create_connection(socket_address(port), 10)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.buffer, self.waiting = bytearray(), defaultdict(deque)
        self.lock = threading.Lock()

    def check(self, connected=True):
        if not connected or self.address != self.function.address:
            raise USBError("No such device (it may have been disconnected)", -4, errno.ENODEV)

    def send(self, endpoint, data):
        self.check()
        try:
            self.socket.sendall(packet(endpoint, data))
        except OSError:
            self.check(connected=False)

    def receive(self, endpoint, into, timeout_ms):
        """A transfer ends with its buffer, or with the device's message."""
        deadline, queue = time.monotonic() + timeout_ms / 1000, self.waiting[endpoint]
        while self.function.hangs and endpoint:
            time.sleep(0.01)
        while not queue:
            late = time.monotonic() > deadline
            with self.lock:
                self._pump()
            if late and not queue:
                raise USBTimeoutError("Operation timed out", -7, errno.ETIMEDOUT)
        self.check()
        data, queue[0] = queue[0][: len(into)], queue[0][len(into) :]
        if not queue[0]:
            queue.popleft()
        into[: len(data)] = array("B", data)
        return len(data)

    def _pump(self):
        self.socket.settimeout(0.005)
        try:
            data = self.socket.recv(65536)
        except TimeoutError:
            return
        except OSError:
            data = b""
        self.check(connected=bool(data))
        self.buffer += data
        while whole := take_packet(self.buffer):
            if whole != packet(whole[0], whole[HEADER.size :]):
                raise USBError("Input/Output Error", -1, errno.EIO)
            self.waiting[whole[0]].append(whole[HEADER.size :])


class _Descriptor(SimpleNamespace):
    def __getattr__(self, name):
        return 0


class Bus(usb.backend.IBackend):
    """A device is on the bus while its server listens."""

    def __init__(self):
        self.ports = {}
        self.opened = []

    def attach(self, function, port):
        self.ports[port] = function

    def enumerate_devices(self):
        return [port for port, function in self.ports.items() if not function.halt.is_set()]

    def get_device_descriptor(self, port):
        (vendor, product), address = self.ports[port].ids, self.ports[port].address
        return _Descriptor(
            idVendor=vendor, idProduct=product, bus=1, address=address, bNumConfigurations=1
        )

    def get_configuration_descriptor(self, port, config):
        return _Descriptor(bNumInterfaces=1, bConfigurationValue=1)

    def get_interface_descriptor(self, port, interface, alternative, config):
        if interface or alternative:
            raise IndexError
        return _Descriptor(bNumEndpoints=len(self.ports[port].endpoints))

    def get_endpoint_descriptor(self, port, index, interface, alternative, config):
        address, size = self.ports[port].endpoints[index]
        return _Descriptor(bEndpointAddress=address, wMaxPacketSize=size, bmAttributes=2)

    def open_device(self, port):
        function = self.ports[port]
        if function.denied:
            raise USBError("Refused", -3, function.denied)
        self.opened.append(function)
        try:
            return _Handle(port, function)
        except OSError:
            raise USBError("No such device", -4, errno.ENODEV) from None

    def close_device(self, handle):
        handle.socket.close()

    def reset_device(self, handle):
        handle.function.resets += 1

    def is_kernel_driver_active(self, handle, interface):
        return False

    def set_configuration(self, handle, value):
        handle.check()

    claim_interface = set_configuration

    def release_interface(self, handle, interface):
        pass

    def bulk_write(self, handle, endpoint, interface, data, timeout):
        handle.send(endpoint, data.tobytes())
        return len(data)

    def bulk_read(self, handle, endpoint, interface, buffer, timeout):
        return handle.receive(endpoint, buffer, timeout)

    def ctrl_transfer(self, handle, kind, request, value, index, data, timeout):
        handle.waiting[0].clear()
        handle.send(0, SETUP.pack(kind, request, value, index))
        if kind & 0x80:
            return handle.receive(0, data, timeout)
        handle.receive(0, array("B", [0]), timeout)
        return len(data)
