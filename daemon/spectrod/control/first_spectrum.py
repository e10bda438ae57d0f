"""One spectrum from an instrument or a folder, to look at or to keep as a standard."""

import base64
import os
from fnmatch import fnmatch
from itertools import islice
from pathlib import Path

from spectrod.control.control import Control
from spectrod.store.codec import unpack_spectrum
from spectrod_drivers.settings import choose
from spectrod_processing.errors import InputError
from spectrod_processing.formats import read_spectra
from spectrod_processing.spectrum import Spectrum

_MAX_FILES_SEEN = 100_000
_MAX_FILE_BYTES = 8 * 10**6


def _newest_file(folder: Path, pattern: str, recursive: bool) -> Path:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    tree = islice(os.walk(folder), None if recursive else 1)
    found = (Path(parent, name) for parent, _, names in tree for name in names)
    chosen = (
        p for p in found if fnmatch(p.name.lower(), pattern.lower()) and p.name[0] not in ".~"
    )
    files = [p for p in islice(chosen, _MAX_FILES_SEEN) if p.is_file() and not p.is_symlink()]
    if not files:
        raise InputError(f"{folder} holds no spectrum yet; save one there")
    return max(files, key=lambda path: path.stat().st_mtime)


def take_spectrum(control: Control, instrument: str, stream: int | None = None) -> Spectrum:
    """Acquire one, or read the last of a folder's newest file. The station does not store it."""
    settings = control.settings
    table = settings.instruments[
        instrument := choose(instrument, settings.instruments, "instrument")
    ]
    if table.driver == "folder":
        keys = vars(table.settings)
        path = _newest_file(settings.folder / keys["path"], keys["pattern"], keys["recursive"])
        if path.stat().st_size > _MAX_FILE_BYTES:
            raise InputError(
                f"{path.name} is too large to show: over {_MAX_FILE_BYTES // 10**6} MB"
            )
        return read_spectra(path)[-1]
    if (stream is None) != (table.valve is None):
        raise InputError(f"name a stream if, and only if, {instrument} has a valve")
    users = (settings.measurements | settings.checks).values()
    purge_s = max((t.purge or 0.0 for t in users if t.instrument == instrument), default=None)
    [packed] = control.commands.acquire(instrument, 1, stream, purge_s)
    return unpack_spectrum(base64.b64decode(packed))
