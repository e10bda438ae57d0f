"""The OPUS command server: one request for each connection, and bare text in return."""

import re
from collections.abc import Sequence

import numpy as np

from spectrod_drivers.base import Context
from spectrod_drivers.durations import format_duration
from spectrod_drivers.errors import InstrumentError, LinkError, NoAnswerError, ProtocolError
from spectrod_drivers.transport import Line
from spectrod_processing.spectrum import Floats

MAX_POINTS = 1 << 20

_ENCODING = "cp1252"
_SHORT_REPLY = 1 << 14
_BYTES_PER_POINT = 32
_CONTROL = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f\x81\x8d\x8f\x90\x9d]")
_FILE_ID = re.compile(r'"[^"]+" \d+')
_ERROR_ID = re.compile(r"Error.*ID: *(\d+)")
_ERRORS = {
    "1": "it is not an OPUS command",
    "2": "the command is unknown",
    "3": "a square bracket is missing",
    "4": "the function is not available",
    "5": "a parameter name is wrong",
    "6": "the parameters are incomplete",
    "7": "the file argument is badly formed",
    "8": "a file is missing or damaged; check `experiment`",
    "9": "OPUS could not finish",
}


class RefusedError(InstrumentError):
    """OPUS answered with something other than OK."""


class CommandServer:
    """Sends each command once. It keeps no connection, so there is nothing to open or close."""

    def __init__(self, port: str, context: Context, timeout_s: float) -> None:
        self._name = context.name
        self._line = Line(port, context, timeout_s=timeout_s)

    def version(self) -> str:
        lines = _lines(self._send("GET_VERSION_EXTENDED"))
        if len(lines) != 1 or not re.search(r"\d{8}", lines[0]):
            raise self._not_opus(lines)
        return lines[0]

    def ask(
        self, command: str, timeout_s: float | None = None, limit: int = _SHORT_REPLY
    ) -> list[str]:
        """Send a command, and return the lines that follow OK."""
        reply = self._send(command, timeout_s, limit)
        status, *lines = _lines(reply)
        if status != "OK":
            error = _ERROR_ID.fullmatch(status)
            reason = _ERRORS.get(error[1], status) if error else repr(status[:80])
            raise RefusedError(f"{self._name}: OPUS refused {_verb(command)}: {reason}")
        # The close is the only end mark, and a number that is cut short is still a number.
        if lines and not reply.endswith("\n"):
            raise ProtocolError(f"{self._name}: the answer to {_verb(command)} was cut short")
        return lines

    def parameter(self, key: str) -> str | None:
        """Read a parameter, or return None if this instrument does not have it."""
        try:
            return next(iter(self.ask(f"READ_PARAMETER {key}")), None)
        except RefusedError:
            return None

    def selected(self) -> str | None:
        """Ask for the id of the selected file, if there is one."""
        try:
            return file_id(self.ask("GET_SELECTED"))
        except RefusedError:
            return None

    def read_data(self) -> tuple[Floats, Floats]:
        """Read the axis and values of the chosen block, in the order sent."""
        lines = self.ask("READ_DATA", limit=MAX_POINTS * _BYTES_PER_POINT)
        try:
            return parse_data(lines)
        except ValueError as error:
            raise ProtocolError(f"{self._name}: OPUS sent no whole spectrum: {error}") from error

    def _send(self, command: str, timeout_s: float | None = None, limit: int = _SHORT_REPLY) -> str:
        line = self._line
        request = f"GET /OpusCommand.htm?{command.replace(' ', '%20')}\r\nHost: localhost\r\n\r\n"
        try:
            line.open()
        except LinkError as error:
            raise LinkError(f"{error} (OPUS must be started with /HTTPSERVER=ON)") from error
        try:
            with line.exchange(timeout_s, resync=False):
                line.write(request.encode(_ENCODING))
                reply = line.read_to_close(limit)
        except NoAnswerError as error:
            raise NoAnswerError(
                f"{self._name}: OPUS did not finish {_verb(command)} within "
                f"{format_duration(timeout_s or line.timeout_s)}; look for an open dialog or a "
                "running measurement on its PC"
            ) from error
        finally:
            line.close()
        text = reply.decode(_ENCODING, "replace")
        if _CONTROL.search(reply) or not text.strip() or text.startswith(("HTTP/", "<")):
            raise self._not_opus(_lines(text))
        return text

    def _not_opus(self, lines: Sequence[str]) -> ProtocolError:
        what = f"{lines[0][:40]!r}, which is no answer of OPUS" if lines else "an empty answer"
        return ProtocolError(
            f"{self._name}: {self._line.port} sent {what}; check the address, and that OPUS is "
            "logged in"
        )


def file_id(lines: Sequence[str]) -> str | None:
    """Find the first file id among the lines, without a block name that may follow it."""
    return next((match[0] for line in lines if (match := _FILE_ID.match(line))), None)


def parse_data(lines: Sequence[str]) -> tuple[Floats, Floats]:
    """Parse count, first x, last x, scale and that many values, or raise `ValueError`."""
    if lines and lines[-1] == "OK":
        lines = lines[:-1]
    try:
        numbers = np.array(lines, dtype=np.float64)
    except ValueError:
        raise ValueError("a line is not a number") from None
    if numbers.size < 4 or not np.isfinite(numbers[:4]).all():
        raise ValueError("its header is incomplete")
    (count, first, last, scale), y = numbers[:4], numbers[4:]
    if y.size != count or count < 2:
        raise ValueError(f"{y.size} values for {count:g} points")
    if first == last or min(first, last) < 0 or scale <= 0:
        raise ValueError(f"an axis from {first:g} to {last:g} and a scale of {scale:g}")
    return np.linspace(first, last, y.size), np.where(np.isfinite(y), y * scale, np.nan)


def _lines(text: str) -> list[str]:
    return [line for part in text.splitlines() if (line := part.strip())]


def _verb(command: str) -> str:
    return command.removeprefix("COMMAND_LINE ").partition(" ")[0]
