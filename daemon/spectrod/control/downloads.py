"""Tables and spectra as the contents of files."""

import io
from collections.abc import Iterable, Sequence

from spectrod_processing.formats.jcamp.writer import jcamp_lines
from spectrod_processing.result_rows import Row, write_csv
from spectrod_processing.spectrum import Spectrum


def csv_text(columns: Sequence[str], rows: Iterable[Row]) -> str:
    """A CSV table with its heading."""
    write_csv(text := io.StringIO(), columns, rows)
    return text.getvalue()


def jcamp_file(spectra: Sequence[Spectrum], title: str) -> bytes:
    """A JCAMP-DX file with one block for each spectrum."""
    return "".join(f"{line}\n" for line in jcamp_lines(spectra, title)).encode()
