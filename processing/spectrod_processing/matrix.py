"""Excitation-emission matrices: joined from their scans, laid on a grid, and split again.

A matrix travels as one `Spectrum` with an `excitation` for each point, so that it is acquired,
stored and reprocessed like any other.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from spectrod_processing.errors import InputError, UnusableSpectrumError
from spectrod_processing.spectrum import Floats, Spectrum

EXCITATION = "excitation_nm"
"""The key of `meta` that holds an emission scan's excitation."""
MAX_CELLS = 200_000  # a fit with four unknowns then stays under 100 MB


@dataclass(frozen=True, eq=False)
class Grid:
    """A matrix in rows and columns.

    Attributes
    ----------
    excitation, emission : ndarray, shapes (m,) and (n,)
        Rising wavelengths in nm.
    values : ndarray, shape (m, n)
        Intensities. NaN marks a cell that was not measured, or is not to be used.
    """

    excitation: Floats
    emission: Floats
    values: Floats

    @classmethod
    def of(cls, matrix: Spectrum, values: Floats | None = None) -> "Grid":
        """Lay out a matrix's intensities, or other `values` of its points. Repeats are averaged."""
        if matrix.excitation is None:
            raise UnusableSpectrumError("it is one spectrum, not a matrix", "wrong-axis")
        excitation, row = np.unique(matrix.excitation, return_inverse=True)
        emission, column = np.unique(matrix.x, return_inverse=True)
        size = excitation.size * emission.size
        if size > MAX_CELLS:
            raise UnusableSpectrumError(
                f"its grid has {size} cells, and at most {MAX_CELLS} are taken; scan in larger "
                "steps, with the same emission wavelengths for every excitation",
                "wrong-axis",
            )
        cell = row * emission.size + column
        with np.errstate(invalid="ignore"):
            means = np.bincount(cell, matrix.y if values is None else values, size) / np.bincount(
                cell, minlength=size
            )
        return cls(excitation, emission, means.reshape(excitation.size, -1))

    def on(self, excitation: Floats, emission: Floats) -> "Grid":
        """Interpolate linearly. A cell outside the grid, or beside a missing one, is missing."""
        values = _interpolate(self.excitation, self.values, excitation)
        return Grid(excitation, emission, _interpolate(self.emission, values.T, emission).T)

    def to_spectrum(self, name: str = "") -> Spectrum:
        """The cells that have a value, as a matrix."""
        rows, columns = np.nonzero(np.isfinite(self.values))
        x, y = self.emission[columns], self.values[rows, columns]
        return Spectrum(x, y, name, "nm", excitation=self.excitation[rows])

    def with_values(self, values: Floats) -> "Grid":
        """The same wavelengths with other values."""
        return Grid(self.excitation, self.emission, values)


def _interpolate(axis: Floats, rows: Floats, at: Floats) -> Floats:
    position = np.interp(at, axis, np.arange(axis.size))
    # Wavelengths that differ only by the instrument's read-back are the same.
    position = np.where(abs(position - position.round()) < 0.05, position.round(), position)
    lower, upper = np.floor(position).astype(int), np.ceil(position).astype(int)
    share = (position - lower)[:, None]
    inside = (at > axis[0] - 0.2) & (at < axis[-1] + 0.2)
    return np.where(inside[:, None], (1 - share) * rows[lower] + share * rows[upper], np.nan)


def join_scans(scans: Sequence[Spectrum], name: str = "") -> list[Spectrum]:
    """Join the emission scans of one file into matrices.

    Parameters
    ----------
    scans : sequence of Spectrum
        As `read_spectra` gives them. Scans named like ``river@250`` belong to the matrix
        ``river``; all others make one matrix.
    name : str
        The name of that one. Default: its file's name without the ending.

    Returns
    -------
    list of Spectrum
        One for each matrix, with `excitation` set and the time of its first scan.
    """
    groups: dict[str, list[Spectrum]] = {}
    for scan in scans:
        file = str(scan.meta.get("file", ""))
        if _excitation(scan) is None:
            raise InputError(
                f"{file or scan.name}: no excitation wavelength is given for {scan.name!r}, so "
                "this is no matrix; save it with the emission down the first "
                "column and the excitation along the first row"
            )
        label = scan.name.rpartition("@")[0] or name or PurePath(file).stem
        groups.setdefault(label, []).append(scan)
    matrices = []
    for label, group in groups.items():
        size = len({scan.meta[EXCITATION] for scan in group})
        if size < 3:
            raise InputError(
                f"{label}: a matrix has three or more excitations, and this has {size}"
            )
        # Whole repeats are matrices of their own; a scan that was repeated alone is averaged.
        size = len(group) if len(group) % size else size
        matrices += [_joined(label, group[n : n + size]) for n in range(0, len(group), size)]
    return matrices


def is_matrix_series(scans: Sequence[Spectrum], count: int) -> bool:
    """Whether these are the scans of matrices, rather than `count` spectra in their own right."""
    excitations = {_excitation(scan) for scan in scans}
    return len(scans) != count and None not in excitations and len(excitations) >= 3


def _excitation(scan: Spectrum) -> float | None:
    """The excitation in nm that a scan states."""
    stated = scan.meta.get(EXCITATION)
    return float(stated) if isinstance(stated, int | float) else None


def similarity(matrix: Spectrum, other: Spectrum) -> tuple[float, float]:
    """The cosine of two matrices where both have values, and the first in multiples of `other`."""
    first = Grid.of(matrix)
    second = Grid.of(other).on(first.excitation, first.emission).values
    a, b = (each[np.isfinite(first.values + second)] for each in (first.values, second))
    if not a @ b > 0:
        return 0.0, 0.0
    return float(a @ b / np.sqrt((a @ a) * (b @ b))), float(a @ b / (b @ b))


def _joined(name: str, scans: Sequence[Spectrum]) -> Spectrum:
    excitations = [float(scan.meta[EXCITATION]) for scan in scans]
    first = scans[0]
    marks = [np.zeros(s.x.size, np.bool_) if s.saturated is None else s.saturated for s in scans]
    return first.replace(
        x=_common_wavelengths([scan.x for scan in scans]),
        y=np.concatenate([scan.y for scan in scans]),
        name=name,
        x_unit="nm",
        saturated=None if all(s.saturated is None for s in scans) else np.concatenate(marks),
        meta={key: value for key, value in first.meta.items() if key != EXCITATION},
        excitation=np.repeat(excitations, [scan.x.size for scan in scans]),
    )


def _common_wavelengths(axes: Sequence[Floats]) -> Floats:
    """The scans' axes end to end, with read-backs of one wavelength made equal."""
    x = np.concatenate(axes)
    longest = max(axes, key=len)
    step = float(np.median(np.diff(longest))) if longest.size > 1 else 0.0
    distinct, index = np.unique(x, return_inverse=True)
    cluster = np.cumsum(np.diff(distinct, prepend=distinct[0]) > 0.3 * step)
    centres = (np.bincount(cluster, distinct) / np.bincount(cluster))[cluster][index]
    return np.asarray(centres if abs(centres - x).max() <= 0.15 * step else x, dtype=np.float64)


def split_matrices(spectra: Iterable[Spectrum]) -> Iterator[Spectrum]:
    """Replace each matrix by its emission scans, named like ``river@250`` and all on one axis."""
    for spectrum in spectra:
        if spectrum.excitation is None:
            yield spectrum
            continue
        grid, saturated = Grid.of(spectrum), spectrum.saturated
        marks = None if saturated is None else Grid.of(spectrum, saturated.astype(float)).values > 0
        for row, nm in enumerate(grid.excitation.tolist()):
            yield spectrum.replace(
                x=grid.emission,
                y=grid.values[row],
                name=f"{spectrum.name or 'matrix'}@{nm:.7g}",
                saturated=None if marks is None else marks[row],
                meta={**spectrum.meta, EXCITATION: nm},
                excitation=None,
            )
