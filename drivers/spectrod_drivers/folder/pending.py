"""The files that are not done with, and the order in which to read them."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from spectrod_drivers.base import Arrival, Context
from spectrod_drivers.folder.listing import FileInfo

LISTING_S = 60.0
_MAX_LOOK_UPS = 3000
"""For each listing, so that a folder of years of files holds up no new one."""
_BACKLOG_FILES, _BACKLOG_BYTES = 500, 4 * 2**20
"""More than this takes over a few seconds, and is read newest first."""


@dataclass(slots=True)
class PendingFile:
    """A file that is not done with. Times are monotonic, so no machine's date can mislead."""

    file: FileInfo
    unchanged_since: float
    look_at: float
    """When to read it, if it stays as it is."""
    growing_since: float
    settled_size: int
    """Its size at `growing_since`."""
    after: float | None
    """When the folder was last listed without what is new in it; None if it was found waiting."""
    failures: int = 0
    """How often reading it has raised an error that no reader expects."""

    @property
    def rank(self) -> str:
        """Its name, spelt so that scan9 sorts before scan10."""
        return re.sub(r"\d+", lambda digits: digits[0].zfill(20), self.file.name)

    @property
    def arrival(self) -> Arrival:
        return Arrival(self.file.modified_ns / 1e9, self.after, self.unchanged_since, self.rank)


class PendingFiles:
    """Follows a folder from one listing to the next. `watched` has the pending files by name."""

    def __init__(self, settle_s: float, context: Context) -> None:
        self.watched: dict[str, PendingFile] = {}
        self.bad: dict[int, str] = {}
        """The names of the listed files that could not be read in full, by their hashes."""
        self._settle_s = settle_s
        self._context = context
        self._listed: float | None = None
        self._may_skip_listing = False
        # Hashes of files: those that the checkpoints show as done, and those not yet looked up.
        self._done: set[int] = set()
        self._unknown: set[int] = set()

    def update(self, listing: Iterable[FileInfo], is_done: Callable[[FileInfo], bool]) -> None:
        """Take a new listing. Of the files that it has not seen, the newest are looked up first."""
        began = self._context.clock.monotonic()
        self._context.expect(LISTING_S + len(self._done) / 100)
        done, watched, fresh, older = set(), {}, list[FileInfo](), list[FileInfo]()
        for number, file in enumerate(listing, 1):
            if (known := hash(file)) in self._done:
                done.add(known)
            elif (watch := self.watched.get(file.name)) and watch.file == file:
                watched[file.name] = watch
            else:
                (older if known in self._unknown else fresh).append(file)
            if not number % 1000:
                self._context.expect(LISTING_S)
        # One time for all, so that files found together also settle together.
        now = self._context.clock.monotonic()
        count = _MAX_LOOK_UPS if len(watched) < _MAX_LOOK_UPS else min(len(fresh), _MAX_LOOK_UPS)
        files = _newest_first(fresh) + (_newest_first(older) if count > len(fresh) else older)
        for file in files[:count]:
            if is_done(file):
                done.add(hash(file))
            else:
                after = None if hash(file) in self._unknown else self._listed
                watched[file.name] = self._watch(file, now, after)
        self.watched, self._done, self._listed = watched, done, began
        pending = {hash(watch.file) for watch in watched.values()}
        self.bad = {key: name for key, name in self.bad.items() if key in done or key in pending}
        self._unknown = set(map(hash, files[count:]))
        self._may_skip_listing = bool(self._unknown and self._settle_s)

    def _watch(self, file: FileInfo, now: float, after: float | None) -> PendingFile:
        watch = self.watched.get(file.name)
        if watch and file.size > watch.file.size and file.inode == watch.file.inode:
            # A log may never rest for `settle`, but its earlier lines do.
            look_at = max(watch.growing_since + self._settle_s, now)
            return replace(watch, file=file, unchanged_since=now, look_at=look_at)
        after = watch.after if watch else after
        return PendingFile(file, now, now + self._settle_s, now, file.size, after)

    def due(self, now: float) -> list[PendingFile]:
        """The files to read, oldest first; but of a backlog, what came last goes first."""
        due = [watch for watch in self.watched.values() if watch.look_at <= now]
        due.sort(key=lambda watch: (watch.file.modified_ns, watch.rank))
        size = sum(watch.file.size for watch in due)
        if self._unknown or len(due) > _BACKLOG_FILES or size > _BACKLOG_BYTES:
            due.sort(key=lambda watch: float("-inf") if watch.after is None else watch.after)
            due.reverse()
        return due

    def take_newcomers(self, now: float) -> list[PendingFile]:
        """The files to read that came during a long backlog. It answers once for each listing.

        They need not wait for a further listing, which takes long in so large a folder.
        """
        may_skip, self._may_skip_listing = self._may_skip_listing, False
        return [watch for watch in self.due(now) if watch.after is not None] if may_skip else []

    def next_look(self) -> float | None:
        """When there is next something to do, on the monotonic clock."""
        if self._unknown:
            return self._listed
        return min((watch.look_at for watch in self.watched.values()), default=None)


def _newest_first(files: Iterable[FileInfo]) -> list[FileInfo]:
    return sorted(files, key=lambda file: (file.modified_ns, file.name), reverse=True)
