"""The RF-5301PC's link: seven bits with odd parity, framed blocks, and a handshake for each.

Shimadzu publishes no protocol. This follows the recordings in octopode/spectackler.
"""

from functools import reduce
from operator import xor

from spectrod_drivers.errors import NoAnswerError, ProtocolError
from spectrod_drivers.transport import Line

STX, ETX, EOT, ENQ, ACK, ETB = (bytes([code]) for code in (0x02, 0x83, 0x04, 0x85, 0x86, 0x97))
BLOCK = rb"\A\x02[^\x83\x97]*[\x83\x97]."
"""The check byte can equal a control byte, so it is taken by its position."""

_MAX_BLOCKS = 16
_MAX_LEFTOVER_BLOCKS = 5000


def _with_parity(code: int) -> int:
    return code if code.bit_count() % 2 else code | 0x80


def frame(text: str, last: bool = True) -> bytes:
    """Frame one block of text, with its parity bits and check byte."""
    codes = [*text.encode("ascii"), (ETX if last else ETB)[0] & 0x7F]
    return STX + bytes(map(_with_parity, [*codes, reduce(xor, codes)]))


def unframe(block: bytes) -> tuple[str, bool] | None:
    """Return a block's text and whether it is the last, or None if it is damaged."""
    text, last = "".join(chr(code & 0x7F) for code in block[1:-2]), block[-2:-1] == ETX
    return (text, last) if frame(text, last) == block else None


class RF5301Link:
    """Carries commands and replies through the ENQ, ACK and EOT handshake."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._is_idle = False

    def open(self) -> None:
        self._is_idle = False
        self._line.open()

    def command(self, text: str, work_s: float = 0.0, stoppable: bool = True) -> list[str]:
        """Send a command and return the blocks of its reply, allowing `work_s` for each."""
        line = self._line
        with line.exchange(stoppable=stoppable, resync=False):
            was_idle, self._is_idle = self._is_idle, False
            if not was_idle:
                self._clear(work_s)
            self._step(ENQ, ACK)
            self._step(frame(text), ACK)
            self._step(EOT, ENQ, work_s)
            blocks: list[str] = []
            last = False
            while not last:
                line.allow(max(work_s, line.timeout_s))
                line.write(ACK)
                block = unframe(line.read_match(BLOCK, 64)[0])
                if block is None or len(blocks) == _MAX_BLOCKS:
                    raise self._garbled(f"its reply to {text!r} is damaged")
                blocks.append(block[0])
                last = block[1]
            self._step(ACK, EOT)
            self._is_idle = True
            return blocks

    def _step(self, request: bytes, expected: bytes, work_s: float = 0.0) -> None:
        self._line.allow(max(work_s, self._line.timeout_s))
        self._line.write(request)
        if (answer := self._line.read(1)) != expected:
            raise self._garbled(f"it sent {answer.hex()} in place of {expected.hex()}")

    def _clear(self, work_s: float) -> None:
        """End whatever exchange broke off, and take any reply that is still on offer."""
        line = self._line
        for _ in range(3):
            line.allow(max(work_s, line.timeout_s))
            line.write(EOT + ENQ)
            answer = line.read(1)
            if answer == ACK:
                line.write(EOT)
            elif answer == ENQ:
                self._discard_reply()
            line.allow(line.timeout_s)
            line.drain()
            if answer == ACK:
                return
        raise self._garbled("it does not acknowledge")

    def _discard_reply(self) -> None:
        line = self._line
        for _ in range(_MAX_LEFTOVER_BLOCKS):
            line.allow(line.timeout_s)
            line.write(ACK)
            try:
                while (first := line.read(1)) == ENQ:
                    pass
                if first != STX:
                    return
                line.read_match(rb"[\x83\x97].", 64)
            except NoAnswerError:
                return

    def _garbled(self, what: str) -> ProtocolError:
        return ProtocolError(
            f"{self._line.context.name}: {what}; check the cable, and that {self._line.port} "
            "leads to an RF-5301PC"
        )
