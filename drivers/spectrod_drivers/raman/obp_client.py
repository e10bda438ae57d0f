"""The conversation with a QE Pro: its messages, and exposures that are known to be fresh."""

import re
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from spectrod_drivers.errors import InstrumentError, ProtocolError
from spectrod_drivers.raman import ccd, obp
from spectrod_drivers.raman.obp import Flag, Frame, Message
from spectrod_drivers.transport import Line, Probe
from spectrod_processing.spectrum import Floats

_PROBE_MESSAGE = Message.SERIAL_NUMBER_LENGTH
_PROBE_ANSWER = (
    obp.START + b".{6}" + re.escape(struct.pack("<I", _PROBE_MESSAGE)) + b".{48}" + obp.FOOTER
)
_SPECTRUM_BYTES = obp.METADATA.size + 4 * ccd.PIXELS
_PIXEL_BITS = 2**18 - 1
"""The converter's. The other bits of a pixel's word may be set."""
_FRAME_BYTES = 64
_UNKNOWN_MESSAGE = 2
_MAX_COEFFICIENTS = 16
_MAX_DISCARDED = 2


def probe(md5: bool) -> Probe:
    """Make the probe for a line to a QE Pro, with or without a checksum."""
    return Probe(obp.encode(Frame(_PROBE_MESSAGE, md5=md5)), _PROBE_ANSWER)


class UnknownMessageError(InstrumentError):
    """This unit's firmware lacks the message."""


@dataclass(frozen=True)
class _Stamp:
    counter: int
    ticks: int

    def follows(self, earlier: "_Stamp") -> bool:
        """Tell whether this frame is newer, by its counter or by its ticks.

        The counter wraps, and whether an abort resets it is not documented.
        """
        return 0 < (self.counter - earlier.counter) % 2**32 < 2**31 or self.ticks > earlier.ticks


class ObpClient:
    """The host's side of the Ocean Binary Protocol. A `layout` is a `struct` format."""

    def __init__(self, line: Line, md5: bool = False) -> None:
        self._line, self._md5, self._name = line, md5, line.context.name
        self._last: _Stamp | None = None
        self.exposure_us = 0
        """The last one set."""

    def open(self) -> None:
        self._last = None
        self._line.open()
        # The first frame may still take as long as an earlier program asked for.
        self.exposure_us = self.query_if_known(Message.GET_EXPOSURE, "I") or self.exposure_us

    def close(self) -> None:
        self._line.close()

    def command(self, message: Message, layout: str = "", *values: float) -> None:
        """Send a command and await its acknowledgement, without which a refusal is silent."""
        self._transact(message, struct.pack(f"<{layout}", *values), Flag.ACK_WANTED, 0)

    def query(self, message: Message, layout: str, data: bytes = b"") -> Any:
        """Ask for one value."""
        size = struct.calcsize(f"<{layout}")
        return struct.unpack(f"<{layout}", self._transact(message, data, 0, size))[0]

    def query_if_known(self, message: Message, layout: str) -> Any:
        """Ask for a value that some firmware may lack, and return None if it does."""
        try:
            return self.query(message, layout)
        except UnknownMessageError:
            return None

    def serial_number(self) -> str:
        text = self._transact(Message.SERIAL_NUMBER, b"", 0, None).strip(b"\0 ")
        return re.sub(rb"[^ -~]", b"?", text[:64]).decode()

    def coefficients(self, count: Message, one: Message) -> list[float]:
        """Read a polynomial, lowest power first."""
        number = self.query(count, "B")
        if number > _MAX_COEFFICIENTS:
            raise self._malformed(count, f"{number} coefficients")
        return [self.query(one, "f", bytes([index])) for index in range(number)]

    def expose(
        self, exposure_us: int, count: int, after_each: Callable[[], object] = lambda: None
    ) -> Floats:
        """Take raw exposures of the shape (count, 1044), all begun after this call."""
        self._stop()
        self.command(Message.SET_EXPOSURE, "I", exposure_us)
        previous_us, self.exposure_us = self.exposure_us, exposure_us
        self.command(Message.START)
        frames = []
        for _ in range(count):
            frames.append(self._fresh_frame(max(previous_us, exposure_us) / 1e6))
            after_each()
        self._stop()
        return np.array(frames)

    def _stop(self) -> None:
        self.command(Message.ABORT)
        self.command(Message.EMPTY_BUFFER)

    def _fresh_frame(self, wait_s: float) -> Floats:
        """Fetch the next new frame, skipping any that still has the old exposure."""
        for _ in range(_MAX_DISCARDED + 1):
            data = self._transact(Message.GET_SPECTRUM, b"", 0, _SPECTRUM_BYTES, wait_s)
            counter, ticks, exposure_us, _, trigger_mode = obp.METADATA.unpack_from(data)
            stamp = _Stamp(counter, ticks)
            if self._last and not stamp.follows(self._last):
                problem = "old spectra, or has restarted"
                continue
            self._last = stamp
            if exposure_us != self.exposure_us or trigger_mode:
                problem = f"spectra of {exposure_us} µs in trigger mode {trigger_mode}, not as set"
                continue
            pixels = np.frombuffer(data, "<u4", offset=obp.METADATA.size)
            return np.array(pixels & _PIXEL_BITS, dtype=np.float64)
        raise ProtocolError(f"{self._name}: the spectrometer sends {problem}; check its power")

    def _transact(
        self, message: Message, data: bytes, flags: int, size: int | None, work_s: float = 0.0
    ) -> bytes:
        line = self._line
        with line.exchange(line.timeout_s + work_s + line.wire_s(2 * _FRAME_BYTES + (size or 0))):
            line.write(obp.encode(Frame(message, data, flags, md5=self._md5)))
            reply = self._reply(message)
            refused = reply.flags & (Flag.NACK | Flag.HARDWARE_FAULT) or reply.error
            if not refused and flags and not reply.flags & Flag.ACK:
                raise self._malformed(message, "no acknowledgement")
            if not refused and size not in (None, len(reply.data)):
                raise self._malformed(message, f"{len(reply.data)} bytes, not {size}")
        if refused:
            reason = obp.ERRORS.get(reply.error, f"error {reply.error}")
            if reply.flags & Flag.HARDWARE_FAULT:
                reason = f"hardware fault, {reason}" if reply.error else "hardware fault"
            kind = UnknownMessageError if reply.error == _UNKNOWN_MESSAGE else InstrumentError
            raise kind(
                f"{self._name}: the spectrometer refused {_words(message)!r} ({reason}); check "
                "the settings, and switch it off and on if this lasts"
            )
        return reply.data

    def _reply(self, message: Message) -> Frame:
        """Read the reply, skipping notices that it is deferred and answers to earlier probes."""
        for _ in range(8):
            header = self._line.read(obp.HEADER.size)
            try:
                reply = obp.decode(header + self._line.read(obp.remaining(header)))
            except obp.FrameError as error:
                raise self._malformed(message, str(error)) from error
            if reply.message == message and reply.error != obp.DEFERRED:
                if self._md5 and not reply.md5:
                    raise self._malformed(message, "no checksum; set checksum = false")
                return reply
            if reply.message not in (message, _PROBE_MESSAGE):
                break
        raise self._malformed(message, "it belongs to another request")

    def _malformed(self, message: Message, reason: str) -> ProtocolError:
        return ProtocolError(
            f"{self._name}: bad answer to {_words(message)!r} on {self._line.port} ({reason}); "
            "check the cable and the baud rate"
        )


def _words(message: Message) -> str:
    return message.name.lower().replace("_", " ")
