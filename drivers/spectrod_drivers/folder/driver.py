"""Decides when a file is finished, and what to do with one that is not."""

import os
from collections.abc import Generator, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from spectrod_drivers.base import Arrival, Checkpoints, Context, Delivery, Health, Settings, Source
from spectrod_drivers.durations import Duration, PositiveDuration
from spectrod_drivers.errors import DriverError, LinkError
from spectrod_drivers.folder.crashes import Crashes
from spectrod_drivers.folder.listing import FileInfo, list_files, mount_point
from spectrod_drivers.folder.pending import LISTING_S, PendingFile, PendingFiles
from spectrod_drivers.folder.record import FileRecord, axis_entry, digest, is_part_of_last_axis
from spectrod_drivers.folder.taking import take
from spectrod_processing.errors import InputError
from spectrod_processing.formats.contents import Contents, IncompleteFileError, check_bytes
from spectrod_processing.formats.reading import parse
from spectrod_processing.spectrum import Scalar, Spectrum

_SLOWEST_BYTES_PER_S = 100_000
_ATTEMPTS = 3
"""At a file that makes its reader fail, or the program end, before it counts as bad."""
_CRASHED = "crashed:"


class FolderSettings(Settings):
    """The station keys of the `folder` driver.

    `laser_nm`, `x_unit` and `y_unit` fill in what a file does not state. `column` is the heading
    or number of the column that holds the spectrum, in files that have several.
    """

    path: str = Field(min_length=1)
    pattern: str = Field(default="*", min_length=1, pattern=r"^[^/\\]*$")
    recursive: bool = False
    settle: Duration = 2.0
    patience: Duration = 30.0
    stale_after: PositiveDuration = 3600.0
    column: Annotated[str, Field(min_length=1)] | int | None = None
    laser_nm: float | None = Field(default=None, gt=150, lt=2000)
    x_unit: Literal["", "cm-1", "nm", "um", "pixel"] = ""
    y_unit: Literal["", "counts", "absorbance", "transmittance", "%T", "reflectance", "%R"] = ""


class Folder(Source[FolderSettings]):
    """Delivers every spectrum of every finished file, once. Files are only ever read."""

    settings_type = FolderSettings

    def __init__(self, settings: FolderSettings, context: Context | None = None) -> None:
        super().__init__(settings, context)
        self._root = self.context.folder / settings.path
        self._mount: Path | None = None
        self._stored: Checkpoints = {}
        self._pending = PendingFiles(settings.settle, self.context)
        self._unreadable: dict[str, str] = {}
        self._crashes = Crashes(None)

    def open(self) -> None:
        self._crashes = Crashes(self.context.state_dir)
        self._check_folder()

    def close(self) -> None:
        self._pending = PendingFiles(self.settings.settle, self.context)

    def health(self) -> Health:
        bad = sorted({*self._pending.bad.values(), *self._unreadable})
        values = {"files_waiting": len(self._pending.watched), "bad_files": len(bad)}
        if not bad:
            return Health(values=values)
        names = ", ".join(bad[:3]) + (f" and {len(bad) - 3} more" if bad[3:] else "")
        message = f"bad files in the folder: {names}; see the events, and mend or remove them"
        return Health("maintenance", _text(message), values)

    def pending_s(self) -> float | None:
        due = self._pending.next_look()
        return None if due is None else max(due - self.context.clock.monotonic(), 0.0)

    def poll(self, checkpoints: Checkpoints) -> Iterator[Delivery]:
        self._stored = checkpoints
        now = self.context.clock.monotonic()
        if not (due := self._pending.take_newcomers(now)):
            known = self._unreadable
            self._scan_folder()
            for name in sorted(self._unreadable.keys() - known.keys()):
                yield Delivery(problem=_text(f"{self._root / name}: {self._unreadable[name]}"))
            now = self.context.clock.monotonic()
            due = self._pending.due(now)
        for watch in due:
            if self.context.stop.is_set():
                return
            self.context.expect(LISTING_S + watch.file.size / _SLOWEST_BYTES_PER_S)
            file_arrival = watch.arrival
            for delivery in self._attempt(watch, now):
                spectrum = delivery.spectrum and self._completed(delivery.spectrum)
                problem = _text(delivery.problem)
                arrival = _within_series(file_arrival, spectrum)
                yield Delivery(spectrum, problem, delivery.checkpoints, arrival=arrival)
        if self._pending.next_look() is None:
            self._crashes.forget()

    def _attempt(self, watch: PendingFile, now: float) -> Iterator[Delivery]:
        """Examine a file such that nothing in it can stop the others for long."""
        file = watch.file
        record = FileRecord.load(self._stored, file.name) or FileRecord(file.name)
        key = digest(ascii((file.name, record.taken, record.problem)).encode())
        try:
            steps = self._examine(watch, record, now, self._crashes.count(key) >= _ATTEMPTS)
            for delivery in self._crashes.noting(key, steps):
                if delivery.problem:
                    self._pending.bad[hash(file)] = file.name
                yield delivery
        except DriverError:
            raise
        except Exception as error:
            watch.failures, watch.look_at = watch.failures + 1, now + max(self.settings.settle, 1)
            if watch.failures >= _ATTEMPTS:
                record = FileRecord.load(self._stored, file.name) or record
                problem = f"{self._root / file.name}: reading it fails ({type(error).__name__})"
                yield from _report(record, file, problem, file.signature, done=True)
                self._pending.bad[hash(file)] = file.name
                del self._pending.watched[file.name]

    def _check_folder(self) -> None:
        try:
            os.scandir(self._root).close()
            mount = mount_point(self._root)
        except OSError as error:
            raise self._gone(error.strerror) from error
        # An unmounted share leaves an empty folder, which would pass for a quiet instrument.
        if self._mount and mount in self._mount.parents:
            raise self._gone(f"{self._mount} is no longer mounted")
        self._mount = mount

    def _gone(self, cause: str | None) -> LinkError:
        return LinkError(
            f"cannot read the folder {self._root}: {cause}; check `path` and the share"
        )

    def _scan_folder(self) -> None:
        """List the folder, and bring the pending files up to date."""
        self.context.expect(LISTING_S)
        self._check_folder()
        unreadable: dict[str, str] = {}
        try:
            files = list_files(
                self._root, self.settings.pattern, self.settings.recursive, unreadable
            )
            self._pending.update(files, self._is_done)
        except OSError as error:
            raise self._gone(error.strerror) from error
        self._unreadable = unreadable

    def _is_done(self, file: FileInfo) -> bool:
        record = FileRecord.load(self._stored, file.name)
        if record is None or record.signature != file.signature:
            return False
        self._pending.bad.pop(hash(file), None)
        if record.is_bad:
            self._pending.bad[hash(file)] = file.name
        return True

    def _examine(
        self, watch: PendingFile, record: FileRecord, now: float, crashes: bool
    ) -> Iterator[Delivery]:
        file = watch.file
        rested_s = max(now - watch.unchanged_since, 0.0)
        settled = rested_s >= self.settings.settle
        may_wait = rested_s < max(self.settings.patience, self.settings.settle)
        try:
            data, unchanged = self._read(file)
        except FileNotFoundError:
            self._check_folder()
            del self._pending.watched[file.name]
            return
        except OSError as error:  # often the writer's lock, so it is tried again
            self._check_folder()
            watch.look_at = now + max(
                self.settings.settle if may_wait else self.settings.patience, 1
            )
            if not may_wait:
                yield from _report(record, file, f"{self._root / file.name}: {error.strerror}", "")
            return
        except InputError as error:
            yield from _report(record, file, f"{self._root / file.name}: {error}", "", done=True)
            del self._pending.watched[file.name]
            return
        if crashes or _holds_what_crashed(record, data):
            mark = f"{_CRASHED}{len(data)}:{digest(data)}" if crashes else record.problem
            record = replace(record, problem=mark, signature=file.signature, is_bad=True)
            cause = f"the program ended {_ATTEMPTS} times while reading it, perhaps out of memory"
            problem = f"{self._root / file.name}: {cause}" if crashes else ""
            yield Delivery(problem=problem, checkpoints=record.entries(file))
            self._pending.bad[hash(file)] = file.name
            del self._pending.watched[file.name]
            return
        if not record.length and (earlier := self._before_renaming(file, data)):
            fingerprints = earlier.fingerprints(self._stored).elements()
            record, entries = replace(earlier, name=file.name, signature="", taken=0).adding(
                fingerprints
            )
            yield Delivery(checkpoints=entries | record.entries(file))
        if not (settled and unchanged):
            yield from self._take_settled_lines(record, watch, data, now)
        elif (yield from self._take_all(record, file, data, may_wait)):
            del self._pending.watched[file.name]
        else:
            watch.look_at = watch.unchanged_since + self.settings.patience
            watch.growing_since, watch.settled_size = now, file.size

    def _read(self, file: FileInfo) -> tuple[bytes, bool]:
        """Read a file, and tell whether it is still as it was listed."""
        check_bytes(file.size)
        path = self._root / file.name
        with path.open("rb") as stream:
            data = stream.read(file.size)
        status = path.stat()
        return data, (status.st_size, status.st_mtime_ns) == (len(data), file.modified_ns)

    def _parse(self, data: bytes, file: FileInfo) -> Contents:
        column = None if self.settings.column is None else str(self.settings.column)
        path = self._root / file.name
        contents = parse(data, path, column, unattended=True)
        return contents.as_matrices(path.stem) if self.context.matrices else contents

    def _before_renaming(self, file: FileInfo, data: bytes) -> FileRecord | None:
        """Find the record of this file under an earlier name, as a rotated log has one."""
        earlier = FileRecord.of_inode(self._stored, file)
        if not earlier or earlier.name == file.name or not earlier.is_start_of(data):
            return None
        # A new file can get a deleted one's inode, and hold an identical measurement.
        renamed = len(data) > earlier.length or earlier.modified_ns == file.modified_ns
        return earlier if renamed else None

    def _take_settled_lines(
        self, record: FileRecord, watch: PendingFile, data: bytes, now: float
    ) -> Iterator[Delivery]:
        """Deliver the rows of a growing file that were whole `settle` ago."""
        end = max(data.rfind(eol, 0, watch.settled_size) for eol in (b"\n", b"\r")) + 1
        end += data[end - 2 : end - 1] == b"\0" == data[end : end + 1]  # UTF-16
        watch.after, watch.growing_since, watch.settled_size = watch.growing_since, now, len(data)
        watch.look_at = now + self.settings.settle
        if end <= record.length and record.is_start_of(data):
            return
        try:
            contents = self._parse(data := data[:end], watch.file)
        except InputError:
            return  # it is judged once it rests
        if contents.appendable:
            yield from take(
                self._stored, record, watch.file, data, contents, contents.count, finished=False
            )

    def _take_all(
        self, record: FileRecord, file: FileInfo, data: bytes, may_wait: bool
    ) -> Generator[Delivery, None, bool]:
        """Take a file that rests. Says whether it is done with, or worth waiting for."""
        try:
            contents = self._parse(data, file)
        except InputError as error:
            if may_wait and isinstance(error, IncompleteFileError):
                return False
            yield from _report(record, file, str(error), digest(data), done=True)
            return True
        # Plain columns cut at a line end look whole, unless the last file had more of that axis.
        x = contents.load(0).x if contents.open_ended else None
        shorter = x is not None and is_part_of_last_axis(self._stored, x)
        if may_wait and (contents.cut or contents.doubt or shorter):
            if contents.appendable and record.taken:  # a known log is not held up by its last row
                count = contents.count - bool(contents.doubt)
                yield from take(self._stored, record, file, data, contents, count, finished=False)
            return False
        deliveries = take(
            self._stored, record, file, data, contents, contents.count, finished=not contents.cut
        )
        for delivery in deliveries:
            yield (
                delivery
                if x is None
                else replace(delivery, checkpoints={**delivery.checkpoints, **axis_entry(x)})
            )
        if contents.cut:
            record = FileRecord.load(self._stored, file.name) or record
            yield from _report(record, file, contents.cut, digest(data), done=True)
        return True

    def _completed(self, spectrum: Spectrum) -> Spectrum:
        laser: dict[str, Scalar] = {}
        if self.settings.laser_nm:
            laser["laser_nm"] = self.settings.laser_nm
        return spectrum.replace(
            x_unit=spectrum.x_unit or self.settings.x_unit,
            y_unit=spectrum.y_unit or self.settings.y_unit,
            meta={**laser, **spectrum.meta},
        )


def _within_series(arrival: Arrival, spectrum: Spectrum | None) -> Arrival:
    """Date a spectrum of an undated series back from the saving of the series' last."""
    before_s = float(spectrum.meta.get("before_last_s", 0)) if spectrum else 0.0
    return replace(arrival, modified=arrival.modified and arrival.modified - before_s)


def _text(message: str) -> str:
    """Make a message with a file's name in it valid Unicode."""
    return message.encode("utf-8", "replace").decode()


def _holds_what_crashed(record: FileRecord, data: bytes) -> bool:
    """Tell whether a file has only grown since it was given up for ending the program."""
    if not record.problem.startswith(_CRASHED):
        return False
    _, length, known = record.problem.split(":")
    return 0 < int(length) <= len(data) and digest(memoryview(data)[: int(length)]) == known


def _report(
    record: FileRecord, file: FileInfo, problem: str, version: str, done: bool = False
) -> Iterator[Delivery]:
    """Deliver a problem once for each version of a file. `done` ends tries until it changes."""
    key = digest(f"{problem}{version}".encode("utf-8", "replace"))
    if done or key != record.problem:
        after = replace(record, problem=key, signature=file.signature if done else "", is_bad=True)
        yield Delivery(
            problem="" if key == record.problem else problem, checkpoints=after.entries(file)
        )
