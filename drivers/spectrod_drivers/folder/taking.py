"""Takes from one version of a file the spectra that no earlier version has given."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from spectrod_drivers.base import Checkpoints, Delivery
from spectrod_drivers.folder.listing import FileInfo
from spectrod_drivers.folder.record import FAULTY, FileRecord, digest, fingerprint
from spectrod_processing.errors import InputError
from spectrod_processing.formats.contents import Contents
from spectrod_processing.spectrum import Spectrum


def take(
    checkpoints: Checkpoints,
    record: FileRecord,
    file: FileInfo,
    data: bytes,
    contents: Contents,
    count: int,
    *,
    finished: bool,
) -> Iterator[Delivery]:
    """Deliver what is new among the first `count` spectra. `finished` marks the file as done.

    Each delivery's entries describe the state just after it, so a kill anywhere loses nothing.
    """
    start, known = _resume_point(record, data, contents), Counter[str]()
    entries: dict[str, str] = {}
    if start is None:
        start, earlier = 0, record.fingerprints(checkpoints)
        if earlier:
            present = Counter(fingerprint(_load(contents, index)) for index in range(count))
            known = earlier & present
            if known == present:
                # Perhaps the first half of a rewrite, so nothing is forgotten yet.
                count = 0
            elif not any(key.startswith(FAULTY) for key in present - known):
                # Forget what is gone, unless it may only have become unreadable.
                record, entries = replace(record, taken=0).adding(known.elements())
    record = replace(
        record, signature="", modified_ns=file.modified_ns, length=len(data), digest=digest(data)
    )
    record = replace(record, resume=start if count else None, is_bad=False)
    waiting = known.total()
    marked_done = False
    for index in range(start, count):
        item = _load(contents, index)
        key = fingerprint(item)
        if known[key]:
            known[key] -= 1
            waiting -= 1
            continue
        marked_done = finished and index == count - 1
        record, added = record.adding([key])
        record = replace(record, is_bad=record.is_bad or key.startswith(FAULTY))
        resume = None if waiting else index + 1
        record = replace(record, resume=resume, signature=file.signature if marked_done else "")
        entries |= added | record.entries(file)
        if isinstance(item, Spectrum):
            yield Delivery(item, checkpoints=entries)
        else:
            problem = str(item) if Path(file.name).name in str(item) else f"{file.name}: {item}"
            yield Delivery(problem=problem, checkpoints=entries)
        entries = {}
    if finished and not marked_done:
        yield Delivery(checkpoints=replace(record, signature=file.signature).entries(file))


def _resume_point(record: FileRecord, data: bytes, contents: Contents) -> int | None:
    """Find where to go on without comparing spectra: in the same bytes, or after added lines."""
    if record.resume is None or not record.is_start_of(data):
        return None
    seam = data[record.length - 1 : record.length + 1]
    whole_lines = contents.appendable and (b"\n" in seam or b"\r" in seam)
    return record.resume if whole_lines or len(data) == record.length else None


def _load(contents: Contents, index: int) -> Spectrum | InputError:
    try:
        return contents.load(index)
    except InputError as error:
        return error
    except Exception as error:  # such as MemoryError; the other rows are still taken
        return InputError(f"spectrum {index + 1} cannot be read ({type(error).__name__})")
