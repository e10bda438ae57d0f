"""What every reader returns, how it refuses a file, and the limits that all of them keep."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from spectrod_processing.errors import InputError
from spectrod_processing.matrix import join_scans
from spectrod_processing.spectrum import Spectrum

# A file at these limits is read within the memory of a board with 1 GB.
MAX_BYTES = 128 * 2**20
MAX_POINTS = 1_200_000
MAX_SPECTRA = 100_000
MAX_VALUES = 16_000_000
MAX_LINES = 1_250_000
MAX_LINE_LENGTH = 16_000_000


class IncompleteFileError(InputError):
    """The file ends before its data do, so it may still be being written."""


class NoTableError(InputError):
    """Nothing here has the shape of the table that was looked for."""


class UnknownFormatError(NoTableError):
    """The file is of no format that is read."""


@dataclass
class Contents:
    """A recognised file. `load(i)` gives spectrum i, or raises `InputError` for that one alone.

    `appendable` says that each spectrum is a line, which lines added later cannot change.
    `cut` says why something is missing after the last whole spectrum, and `doubt` why the
    last spectrum, although it reads, may have been cut. `open_ended` says that the file would
    read as well with its last points lost.

    `headings` has each spectrum's heading or title, where these may name the steps of one
    measurement. `chosen` says that the reader has left such steps out, and `matched` that it has
    kept the columns that the user named. `undecided` says why some spectra may be no samples.
    """

    format: str
    count: int
    load: Callable[[int], Spectrum]
    warnings: list[str] = field(default_factory=list)
    appendable: bool = False
    cut: str = ""
    doubt: str = ""
    open_ended: bool = False
    headings: Sequence[str] = ()
    chosen: bool = False
    matched: bool = False
    undecided: str = ""

    @classmethod
    def of(cls, name: str, spectra: Sequence[Spectrum], warnings: Sequence[str] = ()) -> "Contents":
        """Wrap spectra that are already read."""
        return cls(name, len(spectra), spectra.__getitem__, list(warnings))

    @classmethod
    def joined(cls, name: str, parts: Sequence["Contents"]) -> "Contents":
        """Read and join the blocks or sheets of a file: those that matched, if any did."""
        kept = [part for part in parts if part.matched] or parts
        check_size(sum(part.count for part in kept), 1)
        spectra = [part.load(n) for part in kept for n in range(part.count)]
        return replace(
            cls.of(name, spectra, [text for part in kept for text in part.warnings]),
            headings=[text for part in kept for text in part.headings or [""] * part.count],
            chosen=any(part.chosen for part in kept),
            matched=kept[0].matched,
            undecided=next((part.undecided for part in kept if part.undecided), ""),
        )

    def as_matrices(self, name: str) -> "Contents":
        """Join the scans into matrices. A file that is cut gives none, as a part is no matrix."""
        if self.cut:
            raise IncompleteFileError(self.cut)
        matrices = join_scans([self.load(n) for n in range(self.count)], name)
        return replace(Contents.of(self.format, matrices, self.warnings), doubt=self.doubt)


def cut_short(evidence: str) -> IncompleteFileError:
    """Make the error for a file that ends early, as `evidence` shows."""
    return IncompleteFileError(f"the file is cut short: {evidence}; save or copy it again")


def no_axis() -> InputError:
    """Make the error for an axis that has one value throughout."""
    return InputError("its axis values are all the same; calibrate the instrument and export again")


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
