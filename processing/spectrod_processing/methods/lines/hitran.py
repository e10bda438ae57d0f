"""Reading HITRAN's 160-character line files, and what HITRAN tabulates about each molecule."""

import contextlib
import io
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.methods.lines.cross_sections import KELVINS, Gas

MAX_BYTES = 256 * 2**20
_RECORD = 160
# The position, intensity, air and self half-widths, lower state, exponent and pressure shift.
_FIELDS = ((3, 15), (15, 25), (35, 40), (40, 45), (45, 55), (55, 59), (59, 67))
_ISOTOPOLOGUES = "1234567890AB"
_INTENSITY_CODE = 128
# The upper end of each uncertainty class. A line that states none is given that of class 5.
_UNCERTAINTY = {"3": 0.4, "4": 0.2, "5": 0.1, "6": 0.05, "7": 0.02, "8": 0.01}
_WHERE = "download it from hitran.org in the 160-character .par format"


def read_lines(paths: Sequence[str | Path]) -> list[Gas]:
    """Read line files, in which molecules may be mixed. A repeated line counts once.

    Raises
    ------
    InputError
        If a file is cut, is no line file, names an unknown molecule, or overlaps another.
    """
    seen: set[str] = set()
    found: dict[int, list[list[float]]] = {}
    spans: list[tuple[int, float, float, float, Path]] = []
    for path in map(Path, paths):
        rows = np.array([*_records(path, seen)]).reshape(-1, len(_FIELDS) + 3)
        for molecule, isotopologue in np.unique(rows[:, :2], axis=0).astype(int).tolist():
            if (molecule, isotopologue) not in _hapi().ISO:
                raise InputError(
                    f"{path}: molecule {molecule}, isotopologue {isotopologue} is unknown, so it "
                    "has no partition sum; leave it out of the download"
                )
            own = rows[(rows[:, 0] == molecule) & (rows[:, 1] == isotopologue)]
            low, high = own[:, 2].min(), own[:, 2].max()
            for *kind, start, stop, other in spans:
                if kind == [molecule, isotopologue] and start < high and low < stop:
                    raise InputError(
                        f"{path} and {other} both hold {_hapi().moleculeName(molecule)} near "
                        f"{max(low, start):.0f} cm⁻¹, which would count twice; keep one"
                    )
            spans.append((molecule, isotopologue, low, high, path))
            found.setdefault(molecule, []).extend(own[:, 1:].tolist())
    return [_gas(molecule, sorted(rows)) for molecule, rows in sorted(found.items())]


def _records(path: Path, seen: set[str]) -> Iterator[list[float]]:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: a line file has at most {MAX_BYTES >> 20} MB; cut its range")
        text = path.read_bytes().decode("utf-8-sig", "replace")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from error
    lines = [(n, line) for n, line in enumerate(text.splitlines(), 1) if line.strip(" \t\x1a")]
    if not lines:
        raise InputError(f"{path}: it is empty; {_WHERE}")
    for number, line in lines:
        try:
            record = _parse(line)
        except ValueError:
            if number == lines[0][0]:
                raise InputError(f"{path}: this is no HITRAN line file; {_WHERE}") from None
            fault = "cut short" if len(line) < _RECORD else "damaged"
            raise InputError(f"{path}: line {number} is {fault}; download it again") from None
        if (key := line[:_RECORD]) not in seen:
            yield record
        seen.add(key)


def _parse(line: str) -> list[float]:
    if len(line) < _RECORD or line[_RECORD:].strip():
        raise ValueError
    # Fortran drops the E of an exponent with three digits.
    fields = [float(re.sub(r"(?<=\d)-", "E-", line[start:stop])) for start, stop in _FIELDS]
    if not all(map(math.isfinite, fields)) or min(fields[:4]) < 0:
        raise ValueError
    uncertainty = _UNCERTAINTY.get(line[_INTENSITY_CODE], _UNCERTAINTY["5"])
    return [int(line[:2]), _ISOTOPOLOGUES.index(line[2]) + 1, *fields, uncertainty]


def _gas(molecule: int, rows: list[list[float]]) -> Gas:
    hapi, table = _hapi(), np.array(rows)
    kinds, index = np.unique(table[:, 0].astype(int), return_inverse=True)
    name = hapi.moleculeName(molecule)
    try:
        sums = [hapi.partitionSum(molecule, kind, KELVINS.tolist()) for kind in kinds.tolist()]
    except Exception as error:  # HAPI raises nothing narrower
        raise InputError(f"HITRAN has no partition sums for {name}; leave it out") from error
    masses = np.array([hapi.molecularMass(molecule, kind) for kind in kinds.tolist()])
    return Gas(name, table[:, 1:].T, index, masses, np.array(sums, np.float64))


def _hapi() -> Any:
    """Import HITRAN's own library, which prints a banner and changes the warning filters."""
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import hapi
    return hapi
