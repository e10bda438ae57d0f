"""Bytes to and from a serial port or a TCP socket, within deadlines and size limits."""

from spectrod_drivers.transport.line import Line, LineSettings, Probe
from spectrod_drivers.transport.ports import Port, socket_address

__all__ = ["Line", "LineSettings", "Port", "Probe", "socket_address"]
