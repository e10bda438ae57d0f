"""Spectra and reference values in the files that instruments and people save."""

from spectrod_processing.formats.reading import (
    SpectrumFile,
    read_file,
    read_matrices,
    read_reference,
    read_spectra,
)
from spectrod_processing.formats.tables.reference import ReferenceTable
from spectrod_processing.formats.text import safe_cell
from spectrod_processing.formats.writing import write_spectra, write_wide

__all__ = [
    "ReferenceTable",
    "SpectrumFile",
    "read_file",
    "read_matrices",
    "read_reference",
    "read_spectra",
    "safe_cell",
    "write_spectra",
    "write_wide",
]
