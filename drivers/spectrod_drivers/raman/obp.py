"""Frames of the Ocean Binary Protocol. Every number is little-endian."""

import hashlib
import struct
from dataclasses import dataclass
from enum import IntEnum, IntFlag

START = b"\xc1\xc0"
FOOTER = b"\xc5\xc4\xc3\xc2"
VERSION = 0x1100
HEADER = struct.Struct("<2sHHHII6xBB16sI")
METADATA = struct.Struct("<IQIHB13x")
"""Ahead of a spectrum's pixels: counter, ticks, exposure in µs, reserved, trigger mode."""
SHORTEST_EXPOSURE_US = 8000
LONGEST_EXPOSURE_US = 1_600_000_000
DEFERRED = 255

_IMMEDIATE = 16
_TRAILER = 20
_LONGEST_PAYLOAD = 8192


class Flag(IntFlag):
    """The flag bits of a frame."""

    REPLY = 0x01
    ACK = 0x02
    ACK_WANTED = 0x04
    NACK = 0x08
    HARDWARE_FAULT = 0x10


class Message(IntEnum):
    """The message types of the QE Pro."""

    SERIAL_NUMBER = 0x00000100
    SERIAL_NUMBER_LENGTH = 0x00000101
    ABORT = 0x00100000
    EMPTY_BUFFER = 0x00100830
    SET_BUFFER_SIZE = 0x00100832
    SPECTRA_WAITING = 0x00100900
    START = 0x00100902
    GET_SPECTRUM = 0x00100928
    GET_EXPOSURE = 0x00110000
    SET_EXPOSURE = 0x00110010
    SET_TRIGGER_MODE = 0x00110110
    WAVELENGTH_COUNT = 0x00180100
    WAVELENGTH_COEFFICIENT = 0x00180101
    NONLINEARITY_COUNT = 0x00181100
    NONLINEARITY_COEFFICIENT = 0x00181101
    IS_COOLING = 0x00420000
    GET_SET_POINT = 0x00420001
    IS_STABLE = 0x00420003
    DETECTOR_TEMPERATURE = 0x00420004
    SET_COOLING = 0x00420010
    SET_SET_POINT = 0x00420011


ERRORS = {
    1: "protocol not supported",
    2: "unknown message",
    3: "wrong checksum",
    4: "message too long",
    5: "wrong data length",
    6: "value out of range",
    7: "not ready",
    8: "unknown checksum type",
    9: "it has reset unexpectedly",
    10: "it is also in use over USB",
    11: "out of memory",
    12: "no such information",
    13: "internal error",
}


class FrameError(ValueError):
    """Bytes that are no frame. `number` is the protocol's own for that fault."""

    def __init__(self, message: str, number: int) -> None:
        super().__init__(message)
        self.number = number


@dataclass(frozen=True)
class Frame:
    """One request or reply. `md5` says whether it carries a checksum."""

    message: int
    data: bytes = b""
    flags: int = 0
    error: int = 0
    regarding: int = 0
    md5: bool = False


def encode(frame: Frame) -> bytes:
    """Turn a frame into bytes."""
    short = len(frame.data) <= _IMMEDIATE
    immediate, payload = (frame.data, b"") if short else (b"", frame.data)
    head = (START, VERSION, frame.flags, frame.error, frame.message, frame.regarding, frame.md5)
    body = HEADER.pack(*head, len(immediate), immediate, len(payload) + _TRAILER) + payload
    return body + (_digest(body) if frame.md5 else bytes(16)) + FOOTER


def remaining(header: bytes) -> int:
    """Return how many bytes follow this header."""
    start, *_, size = HEADER.unpack_from(header)
    if start != START:
        raise FrameError("wrong start bytes", 1)
    if not _TRAILER <= size <= _LONGEST_PAYLOAD + _TRAILER:
        raise FrameError("impossible length", 4)
    return int(size)


def decode(raw: bytes) -> Frame:
    """Turn bytes into a frame, or raise `FrameError`."""
    if len(raw) < HEADER.size or len(raw) != HEADER.size + remaining(raw):
        raise FrameError("wrong length", 5)
    _, version, flags, error, message, regarding, check, used, immediate, _ = HEADER.unpack_from(
        raw
    )
    body, checksum = raw[:-_TRAILER], raw[-_TRAILER : -len(FOOTER)]
    payload = body[HEADER.size :]
    if version != VERSION:
        raise FrameError(f"protocol version {version:#06x}", 1)
    if not raw.endswith(FOOTER):
        raise FrameError("wrong end bytes", 5)
    if used > _IMMEDIATE or (used and payload):
        raise FrameError("wrong data length", 5)
    if check > 1:
        raise FrameError("unknown checksum type", 8)
    if check and checksum != _digest(body):
        raise FrameError("wrong checksum", 3)
    return Frame(message, payload or immediate[:used], flags, error, regarding, bool(check))


def _digest(body: bytes) -> bytes:
    return hashlib.md5(body, usedforsecurity=False).digest()
