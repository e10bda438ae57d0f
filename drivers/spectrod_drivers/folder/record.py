"""The checkpoints of a file, and which of the file's spectra are therefore new.

The keys are `file:NAME` for a `FileRecord`, `taken:NAME:N` for the fingerprint of each spectrum
taken from it, and `inode:N` for a copy of the record by which a renamed file is known. `axis`
describes the axis of the last plain x-y file.
"""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from urllib.parse import quote

from spectrod_drivers.base import Checkpoints
from spectrod_drivers.folder.listing import FileInfo
from spectrod_processing.errors import InputError
from spectrod_processing.spectrum import Floats, Spectrum

FAULTY = "!"
"""Starts the fingerprint of a row that could not be read."""


@dataclass(frozen=True)
class FileRecord:
    """The checkpoint of one file: how much of it has been read and delivered."""

    name: str
    signature: str = ""
    """The file's signature when nothing more was to be had from it."""
    modified_ns: int = 0
    length: int = 0
    digest: str = ""
    """Of the `length` bytes last read."""
    taken: int = 0
    """How many fingerprints the checkpoints hold."""
    resume: int | None = None
    """The first spectrum of those bytes not taken, if all before it are and none after it is."""
    problem: str = ""
    """Stands for the last problem reported about the file as a whole."""
    is_bad: bool = False
    """Whether the file, or a row that was last added to it, could not be read."""

    @classmethod
    def load(cls, checkpoints: Checkpoints, name: str) -> "FileRecord | None":
        return _parse(checkpoints.get(f"file:{_key(name)}"))

    @classmethod
    def of_inode(cls, checkpoints: Checkpoints, file: FileInfo) -> "FileRecord | None":
        return _parse(checkpoints.get(f"inode:{file.inode}")) if file.inode else None

    def entries(self, file: FileInfo) -> dict[str, str]:
        """Return the checkpoints that store this record."""
        text = json.dumps(list(vars(self).values()), separators=(",", ":"))
        by_inode = {f"inode:{file.inode}": text} if file.inode else {}
        return {f"file:{_key(self.name)}": text, **by_inode}

    def is_start_of(self, data: bytes) -> bool:
        """Tell whether `data` begins with the bytes last read."""
        return (
            0 < self.length <= len(data) and digest(memoryview(data)[: self.length]) == self.digest
        )

    def fingerprints(self, checkpoints: Checkpoints) -> Counter[str]:
        return Counter(checkpoints.get(self._taken_key(n)) or "" for n in range(self.taken))

    def adding(self, fingerprints: Iterable[str]) -> tuple["FileRecord", dict[str, str]]:
        """Return the record with more spectra taken, and the checkpoints of their fingerprints."""
        entries = {self._taken_key(n): text for n, text in enumerate(fingerprints, self.taken)}
        return replace(self, taken=self.taken + len(entries)), entries

    def _taken_key(self, number: int) -> str:
        return f"taken:{_key(self.name)}:{number}"


def _parse(text: str | None) -> FileRecord | None:
    try:
        return FileRecord(*json.loads(text)) if text else None
    except (ValueError, TypeError):
        return None  # damaged, so the file is taken as a new one


def _key(name: str) -> str:
    """Escape a file name, which need not be valid Unicode, for use in a key."""
    return quote(name, safe="/ ", errors="surrogatepass")


def digest(data: bytes | memoryview) -> str:
    """Hash bytes to 24 hexadecimal digits."""
    return hashlib.sha256(data).hexdigest()[:24]


def fingerprint(item: Spectrum | InputError) -> str:
    """Hash a measurement, such that saving its file again gives the same text."""
    if isinstance(item, InputError):
        return FAULTY + digest(str(item).encode("utf-8", "replace"))
    # A name made from the file's changes when a second spectrum joins the first.
    name = "" if item.name.startswith(str(item.meta["file"])) else item.name
    points = item.x.tobytes() + (item.y + 0.0).tobytes()
    return digest(f"{name}\0{item.time}\0".encode("utf-8", "replace") + points)


def axis_entry(x: Floats) -> dict[str, str]:
    """Return the checkpoint that describes an axis."""
    return {"axis": json.dumps([x.size, x[:2].tolist(), x[-2:].tolist()])}


def is_part_of_last_axis(checkpoints: Checkpoints, x: Floats) -> bool:
    """Tell whether `x` starts or ends like the last axis, but has fewer points."""
    size, start, end = json.loads(checkpoints.get("axis") or "[0, [], []]")
    return bool(x.size < size and (x[:2].tolist() == start or x[-2:].tolist() == end))
