"""The times of a table's spectra, from cells that hold stamps, serial dates or elapsed time."""

import re
from collections.abc import Sequence
from datetime import datetime

from spectrod_processing.formats import labels
from spectrod_processing.formats.dates import (
    SPREADSHEET_EPOCH,
    UNIX_EPOCH,
    after,
    date_order,
    read_time,
    since,
    zone_in,
)
from spectrod_processing.formats.text import fold
from spectrod_processing.spectrum import Spectrum

_NUMBER = re.compile(r"\d+(?:[.,]\d*)?(?:[Ee][-+]?\d+)?")
_CLOCK_ALONE = re.compile(r"(\d{1,3}):(\d\d):(\d\d(?:[.,]\d+)?)")
_DURATION = re.compile(r"(?:t(?:ime)? ?=? ?)?\d[\d.,]* ?(?:ms|s|secs?|min|h)")
_DAY_S = 86400.0
_SERIAL_DAYS = 32874, 73051  # 1990 to 2100
_UNIX_S = 6e8, 4.1e9


class TimeColumn:
    """Reads the cells of one column or row of times, with one order of day and month for all.

    Parameters
    ----------
    heading : str
        May name a zone, or the unit of elapsed times.
    cells : sequence of str
        All of its cells, in order.
    notes : list of str
        Gets a note for the first time that is dropped.
    """

    def __init__(self, heading: str, cells: Sequence[str], notes: list[str]) -> None:
        self._cells, self._notes = cells, notes
        self._order, self._zone = date_order(cells), zone_in(heading)
        self._unit_s = labels.duration_unit(heading)
        self._first = next((cell for cell in cells if cell), "")

    def dated(self, spectrum: Spectrum, index: int) -> Spectrum:
        """Give a spectrum the time of a cell. Elapsed time counts from the time that it has."""
        cell = self._cells[index]
        time = self._stamp(cell)
        if time is None and (elapsed_s := self._elapsed_s(cell, spectrum.time)) is not None:
            if spectrum.time is None:
                self._note("its times count from a start that the file does not state")
            return after(spectrum, elapsed_s)
        if time is None and cell:
            self._note(f"the time {cell[:40]!r} is unclear and is not used; write 2024-03-21 14:30")
        if time and self._zone and not time.tzinfo:
            time = time.replace(tzinfo=self._zone)
        return spectrum.replace(time=time) if time or cell else spectrum

    def _note(self, text: str) -> None:
        if not any(note[:9] == text[:9] for note in self._notes):
            self._notes.append(text)

    def _stamp(self, cell: str) -> datetime | None:
        if not _NUMBER.fullmatch(cell):
            notes: list[str] = []
            if time := read_time(cell, self._order, notes):
                for note in notes:
                    self._note(note)
            return time
        # The first cell tells what kind they all are, since elapsed seconds grow to any size.
        value, first = _value(cell), _value(self._first) if _NUMBER.fullmatch(self._first) else 0
        if _SERIAL_DAYS[0] < first < _SERIAL_DAYS[1] and not self._unit_s:
            return since(SPREADSHEET_EPOCH, round(value * _DAY_S, 2))
        per_s = next((n for n in (1, 1000) if _UNIX_S[0] < first / n < _UNIX_S[1]), None)
        return since(UNIX_EPOCH, value / per_s) if per_s else None

    def _elapsed_s(self, cell: str, start: datetime | None) -> float | None:
        if _NUMBER.fullmatch(cell):
            return _value(cell) * self._unit_s if self._unit_s else None
        if is_duration(cell):
            return labels.quantity(cell, labels.DURATIONS)
        now, first = _clock_s(cell), _clock_s(self._first)
        if now is None or first is None:
            return None
        if start and first >= 60:  # times of day, on the day of the file's own stamp
            first = 3600 * start.hour + 60 * start.minute + start.second
            return (now - first + 3600) % _DAY_S - 3600
        return now if first < 60 else (now - first) % _DAY_S


def is_duration(cell: str) -> bool:
    """Whether a cell is a time with its unit, such as "t = 5 min"."""
    return bool(_DURATION.fullmatch(fold(cell)))


def _value(cell: str) -> float:
    return float(cell.replace(",", "."))


def _clock_s(cell: str) -> float | None:
    clock = _CLOCK_ALONE.fullmatch(cell)
    return 3600 * int(clock[1]) + 60 * int(clock[2]) + _value(clock[3]) if clock else None


def joined(date: str, time: str) -> str:
    """Make one cell of a date and a time of day, either of which may be a spreadsheet's number."""
    if _NUMBER.fullmatch(date) and _NUMBER.fullmatch(time):
        return repr(_value(date) + _value(time) % 1)
    return f"{date.removesuffix('T00:00:00')} {time}".strip()
