"""What every reader returns, how it refuses a file, and the limits that all of them keep."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from spectrod_processing.errors import InputError
from spectrod_processing.spectrum import Spectrum

MAX_BYTES = 512 * 2**20
MAX_POINTS = 10_000_000
MAX_SPECTRA = 1_000_000
MAX_VALUES = 128_000_000
MAX_LINES = 10_000_000
MAX_LINE_LENGTH = 20_000_000


class IncompleteFileError(InputError):
    """The file ends before its data do, so it may still be being written."""


class NoTableError(InputError):
    """Nothing here has the shape of the table that was looked for."""


@dataclass
class Contents:
    """A recognised file. `load(i)` gives spectrum i, or raises `InputError` for that one alone.

    `appendable` says that each spectrum is a line, which lines added later cannot change.
    `cut` says why something is missing after the last whole spectrum, and `doubt` why the
    last spectrum, although it reads, may have been cut. `open_ended` says that the file would
    read as well with its last points lost.
    """

    format: str
    count: int
    load: Callable[[int], Spectrum]
    warnings: list[str] = field(default_factory=list)
    appendable: bool = False
    cut: str = ""
    doubt: str = ""
    open_ended: bool = False

    @classmethod
    def of(cls, name: str, spectra: Sequence[Spectrum], warnings: Sequence[str] = ()) -> "Contents":
        """Wrap spectra that are already read."""
        return cls(name, len(spectra), spectra.__getitem__, list(warnings))


def cut_short(evidence: str) -> IncompleteFileError:
    """Make the error for a file that ends early, as `evidence` shows."""
    return IncompleteFileError(f"the file is cut short: {evidence}; save or copy it again")


def check_bytes(size: int) -> None:
    """Refuse a file of `size` bytes if that is past the limit."""
    if size > MAX_BYTES:
        raise InputError(f"{size >> 20} MiB is over the limit of {MAX_BYTES >> 20} MiB; split it")


def check_size(spectra: int, points: int) -> None:
    """Refuse counts that are impossible or past the limits, before anything is allocated."""
    if spectra < 1 or points < 1:
        raise InputError(f"the file claims {spectra} spectra of {points} points; save it again")
    for count, limit, what in (
        (points, MAX_POINTS, "points in a spectrum"),
        (spectra, MAX_SPECTRA, "spectra"),
        (spectra * points, MAX_VALUES, "values"),
    ):
        if count > limit:
            raise InputError(f"{count:,} {what} are over the limit of {limit:,}; export fewer")
