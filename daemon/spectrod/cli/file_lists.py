"""The files that a command's arguments stand for: a file, a folder or a wildcard."""

import glob
from collections.abc import Iterable
from pathlib import Path

from spectrod_processing.errors import InputError

# What spectrod itself keeps beside spectra.
_OWN_SUFFIXES = (".json", ".model", ".html", ".toml")


def expand(argument: Path) -> list[Path]:
    """List the files of a folder or of a wildcard, which Windows' shells leave to the program."""
    if argument.is_dir():
        found, what = list(argument.iterdir()), "the folder holds no file of spectra"
    elif not argument.exists() and glob.has_magic(pattern := str(argument.expanduser())):
        found, what = list(map(Path, glob.glob(pattern, recursive=True))), "no file matches"  # noqa: PTH207
    else:
        return [argument]
    files = sorted(
        path
        for path in found
        if path.is_file()
        and not path.name.startswith((".", "~$"))
        and path.suffix.lower() not in _OWN_SUFFIXES
    )
    if not files:
        raise InputError(f"{argument}: {what}")
    return files


def is_among(path: Path, others: Iterable[Path | None]) -> bool:
    """Whether a file is one of the others, by whichever name."""
    return path.exists() and any(one and one.exists() and path.samefile(one) for one in others)
