"""Takes from one version of a file the spectra that no earlier version has given."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from spectrod_drivers.base import Delivery, Ledger
from spectrod_drivers.folder.listing import Listed
from spectrod_drivers.folder.record import FAULTY, Record, digest, fingerprint
from spectrod_processing.errors import InputError
from spectrod_processing.formats.contents import Contents
from spectrod_processing.spectrum import Spectrum


def take(
    ledger: Ledger,
    record: Record,
    file: Listed,
    data: bytes,
    contents: Contents,
    *,
    count: int,
    finished: bool,
) -> Iterator[Delivery]:
    """Deliver what is new among the first `count` spectra. `finished` marks the file as done.

    Each delivery's marks describe the state just after it, so a kill anywhere loses nothing.
    """
    start, known = _resume_point(record, data, contents), Counter[str]()
    marks: dict[str, str] = {}
    if start is None:
        start, earlier = 0, record.fingerprints(ledger)
        if earlier:
            present = Counter(fingerprint(_load(contents, index)) for index in range(count))
            known = earlier & present
            if known == present:
                # Perhaps the first half of a rewrite, so nothing is forgotten yet.
                count = 0
            elif not any(mark.startswith(FAULTY) for mark in present - known):
                # Forget what is gone, unless it may only have become unreadable.
                record, marks = replace(record, taken=0).adding(known.elements())
    record = replace(
        record, signature="", modified_ns=file.modified_ns, length=len(data), digest=digest(data)
    )
    record = replace(record, resume=start if count else None)
    waiting = known.total()
    sealed = False
    for index in range(start, count):
        item = _load(contents, index)
        mark = fingerprint(item)
        if known[mark]:
            known[mark] -= 1
            waiting -= 1
            continue
        sealed = finished and index == count - 1
        record, added = record.adding([mark])
        resume = None if waiting else index + 1
        record = replace(record, resume=resume, signature=file.signature if sealed else "")
        marks |= added | record.marks(file)
        if isinstance(item, Spectrum):
            yield Delivery(item, marks=marks)
        else:
            yield Delivery(problem=str(item), marks=marks)
        marks = {}
    if finished and not sealed:
        yield Delivery(marks=replace(record, signature=file.signature).marks(file))


def _resume_point(record: Record, data: bytes, contents: Contents) -> int | None:
    """Where to go on without comparing spectra: in the same bytes, or after added lines."""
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
