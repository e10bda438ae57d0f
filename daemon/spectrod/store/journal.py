"""A small file beside the database, from which alarms outlast whatever happens to that.

It has a fixed size and is written in place, so it also works on a full disk. Its first block
holds the stamp of the database's last commit. The rest is a ring of lines, one for each change of
an alarm or of the outbox. Every line starts with its checksum.
"""

import json
import os
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

SERIAL_KEY = "journal"
"""The key of the state that says which entry the database has last."""
SIZE_BYTES = 2**20
"""Room for about 2,000 changes."""
_RING_START = 4096
_JSON = json.JSONEncoder(separators=(",", ":"))


class Stamp(NamedTuple):
    """Which database it is, and how many commits it has had. Both fit in 31 bits."""

    identity: int
    commits: int

    def next(self) -> "Stamp":
        """Return the stamp after one more commit."""
        return Stamp(self.identity, (self.commits + 1) % 2**31)

    def behind(self, other: "Stamp") -> int:
        """Return how many of another stamp's commits this one lacks; negative if it has more."""
        return (other.commits - self.commits + 2**30) % 2**31 - 2**30


class Entry(NamedTuple):
    """One change: its serial number, the state that it set, and its records as plain data."""

    serial: int
    state: Mapping[str, Any]
    records: Sequence[Any]


def _line(value: object) -> bytes:
    text = _JSON.encode(value).encode()
    return b"\n%08x%s\n" % (zlib.crc32(text), text)


def _parse(line: bytes) -> Any:
    return json.loads(line[8:]) if line[8:] and line[:8] == b"%08x" % zlib.crc32(line[8:]) else None


class Journal:
    """For one thread at a time. No method raises: the database is the first copy.

    Attributes
    ----------
    stamp
        That of the last commit, or None if none is known.
    found
        The entries that the file held when it was opened, oldest first.
    serial, state
        The newest entry's number, and the state that all entries add up to.
    """

    def __init__(self, data_dir: Path) -> None:
        self._path = path = data_dir / "spectrod.alarms"
        self._file: BinaryIO | None = None
        data = b""
        with suppress(OSError):
            data = path.read_bytes()
        stamp = _parse(data[:_RING_START].lstrip(b"\n").partition(b"\n")[0])
        self.stamp = Stamp(*stamp) if stamp else None
        ends, end = [], _RING_START
        for line in data[_RING_START:].split(b"\n"):
            end += len(line) + 1
            if entry := _parse(line):
                ends.append((Entry(*entry), end))
        ends.sort(key=lambda each: each[0].serial)
        self.found = [entry for entry, _ in ends]
        self.serial, self._end = (ends[-1][0].serial, ends[-1][1]) if ends else (0, _RING_START)
        self._is_whole = bool(ends)
        self.state: dict[str, Any] = {}
        for entry in self.found:
            self.state |= entry.state

    def note(self, stamp: Stamp) -> None:
        """Note a commit, after it is on disk."""
        self.stamp = stamp
        if self._write(0, _line(stamp)) and not self._is_whole and self.state:
            self.append({}, [], sync=False)

    def append(self, state: Mapping[str, Any], records: Sequence[Any], sync: bool) -> None:
        """Add an entry. With `sync`, it is on the disk afterwards."""
        self.serial += 1
        self.state |= state
        line = _line(Entry(self.serial, state, records))
        self._write(0, b"")  # which finds out if the file has gone
        if self._end + len(line) > SIZE_BYTES or not self._is_whole:
            # Each turn of the ring starts with the whole state, as it overwrites the last one's.
            line = _line(Entry(self.serial, self.state, records))
            if self._end + len(line) > SIZE_BYTES:
                self._write(self._end, bytes(max(SIZE_BYTES - self._end, 0)))  # an earlier turn's
                self._end = _RING_START
            self.state = {key: value for key, value in self.state.items() if value is not None}
        self._is_whole = self._write(self._end, line, sync)
        self._end += len(line)

    def restart(self, serial: int, state: Mapping[str, Any]) -> None:
        """Go on from a state that is newer than the file's."""
        self.serial, self._is_whole = serial, False
        self.state = dict.fromkeys(self.state) | dict(state)

    def _write(self, offset: int, data: bytes, sync: bool = False) -> bool:
        try:
            file = self._open()
            file.seek(offset)
            is_whole = file.write(data) == len(data)
            if sync:
                os.fsync(file.fileno())
        except OSError:
            self.close()
            return False
        return is_whole

    def _open(self) -> BinaryIO:
        if self._file and os.fstat(self._file.fileno()).st_nlink:
            return self._file
        self.close()
        self._path.touch()
        self._file = file = self._path.open("r+b", buffering=0)
        if (missing := SIZE_BYTES - file.seek(0, os.SEEK_END)) > 0:
            self._is_whole = False
            with suppress(OSError):
                file.write(bytes(missing))
        return file

    def close(self) -> None:
        """Close the file. A later write opens it again."""
        file, self._file = self._file, None
        if file:
            with suppress(OSError):
                file.close()
