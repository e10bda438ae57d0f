"""Spectra with their known amounts: what a calibration starts from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from spectrod_processing.spectrum import Floats, Spectrum


@dataclass(frozen=True, eq=False)
class Standards:
    """Spectra with their known amounts, as `match_standards` makes them.

    Attributes
    ----------
    spectra : sequence of Spectrum, length n
    analytes : sequence of str, length k
    values : ndarray, shape (n, k)
        The amounts, NaN where one is unknown.
    groups : sequence of str, length n
        Spectra of one group are replicates, which validation never separates.
    batches : sequence of str, length n
        The session in which each was measured, or "".
    roles : sequence of str, length n
        "standard", or "check" for a sample that is never fitted.
    has_reference : bool
        False if there was no table, and each spectrum is a pure compound at amount 1.
    notes : sequence of str
        Remarks on the table, for the report.
    units : mapping of str to str
        The units that the table states, by analyte.
    source : (str, str), optional
        The name and the SHA-256 of the table's file.
    """

    spectra: Sequence[Spectrum]
    analytes: Sequence[str]
    values: Floats
    groups: Sequence[str]
    batches: Sequence[str]
    roles: Sequence[str]
    has_reference: bool = True
    notes: Sequence[str] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    source: tuple[str, str] | None = None
