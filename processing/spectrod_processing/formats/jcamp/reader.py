"""Spectra from the blocks of a JCAMP-DX file."""

import json
import re
from datetime import datetime

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats import labels
from spectrod_processing.formats.contents import MAX_POINTS, Contents, check_size
from spectrod_processing.formats.dates import parse_time
from spectrod_processing.formats.details import with_details
from spectrod_processing.formats.jcamp import asdf
from spectrod_processing.formats.jcamp.blocks import Block, split_blocks
from spectrod_processing.formats.text import clean
from spectrod_processing.spectrum import Floats, Scalar, Spectrum

_LABEL = re.compile(r"(?im)^[ \t]*+##\s*(?:JCAMP.?DX|XY.?DATA|XY.?POINTS|[XY].?FACTOR)\s*=")
_TITLE = re.compile(r"(?i)\s*##\s*TITLE\s*=")
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_LASER_LABELS = ("$LASERWAVELENGTH", "LASERWAVELENGTH", "$EXCITATIONWAVELENGTH", "$LASER")


def recognises(text: str) -> bool:
    start = text[:20000].replace("\r", "\n")
    # Records alone are the start of a cut file. With lines of data and none of the labels that
    # only JCAMP-DX has, they are the header of a table, as RRUFF and Shimadzu write one.
    only_records = all(line.startswith("#") for line in start.split("\n") if line.strip())
    return bool(_LABEL.search(start) or (_TITLE.match(start) and only_records))


def read(lines: list[str]) -> Contents:
    """Read the spectrum of each block and page."""
    blocks = [part for block in split_blocks(lines) for part in _with_pages(block)]
    tables = [block for block in blocks if block.table in ("XYDATA", "XYPOINTS")]
    if not tables:
        raise InputError("the JCAMP-DX file holds no spectrum, only peaks or text; export XYDATA")
    claimed = [int(block.number("NPOINTS") or 1) for block in tables]
    check_size(1, max(claimed))
    check_size(len(tables), max(sum(claimed) // len(tables), 1))
    warnings: list[str] = []
    return Contents.of("jcamp", [_spectrum(block, warnings) for block in tables], warnings)


def _with_pages(block: Block) -> list[Block]:
    """The block, and each page of its NTUPLES rewritten as a simple block."""

    def column(label: str, symbol: str) -> str:
        symbols = [part.strip().upper() for part in block.text("SYMBOL").split(",")]
        return dict(zip(symbols, block.text(label).split(","), strict=False)).get(symbol, "")

    simple = [block]
    for page in block.pages:
        form = page.text("DATATABLE").upper().replace(" ", "")
        match = re.match(r"\((\w+)\+\+\((\w+)\.\.", form) or re.match(r"\((\w)(\w)\.\.", form)
        if not match or "PEAKS" in form:
            continue
        x, y = match.groups()
        table = "XYDATA" if "++" in form else "XYPOINTS"
        records = block.records | {
            "TITLE": f"{block.text('TITLE')} {page.text('PAGE')}",
            "FIRSTX": column("FIRST", x),
            "LASTX": column("LAST", x),
            "NPOINTS": page.text("NPOINTS") or column("VARDIM", x),
            "XFACTOR": column("FACTOR", x),
            "YFACTOR": column("FACTOR", y),
            "XUNITS": column("UNITS", x),
            "YUNITS": column("UNITS", y),
            table: form,
        }
        simple.append(Block(records, table, page.lines))
    return simple


def _spectrum(block: Block, warnings: list[str]) -> Spectrum:
    title = clean(block.text("TITLE"))
    notes: list[str] = []
    stated = block.number("NPOINTS")
    points = None if stated is None else int(stated)
    if "++" in block.text(block.table):
        x, y = _incremental(block, points, notes)
    else:
        x, y = _pairs(block, points)
    y = y * (block.number("YFACTOR") or 1.0)
    _compare_ordinates(block, y, notes)
    x_label = block.text("XUNITS")
    x_unit = labels.x_unit_of(x_label) or ("" if labels.signal_unit(x_label) == "" else x_label)
    y_unit = labels.y_unit_of(block.text("YUNITS"))
    spectrum = Spectrum(x, y, title, x_unit, y_unit, _time(block), meta=_conditions(block, notes))
    if parts := [text for label, text in block.records.items() if label.startswith("$SPECTROD")]:
        spectrum = with_details(spectrum, json.loads("".join(part.strip() for part in parts)))
    warnings += [f"{title or 'spectrum'}: {note}" for note in notes]
    return spectrum


def _has_decimal_commas(block: Block) -> bool:
    numbers = ("FIRSTX", "LASTX", "DELTAX", "FIRSTY", "MAXY", "MINY", "XFACTOR", "YFACTOR")
    if any("." in line for _, line in block.lines):
        return False
    return any(_DECIMAL_COMMA.search(block.text(label)) for label in numbers) or any(
        _DECIMAL_COMMA.search(line) and re.search(r"\d,?[ \t]+[-+\d]", line)
        for _, line in block.lines[:50]
    )


def _readings(block: Block) -> list[list[asdf.Line]]:
    """The data lines with their commas taken in each possible way, the likelier first."""
    if not _has_decimal_commas(block):
        return [block.lines]
    return [[(n, _DECIMAL_COMMA.sub(".", line)) for n, line in block.lines], block.lines]


def _miscount(found: int, points: int | None) -> InputError:
    return InputError(
        f"a block holds {found} points but ##NPOINTS says {points}; export the file again"
    )


def _pairs(block: Block, points: int | None) -> tuple[Floats, Floats]:
    width = 3 if re.search(r"XY[A-Z]\.", block.text(block.table).upper()) else 2
    counts = []
    for lines in _readings(block):
        numbers = asdf.plain_numbers(lines)
        counts.append(numbers.size // width)
        if numbers.size and not numbers.size % width and points in (None, counts[-1]):
            x, factor = numbers[::width], block.number("XFACTOR") or 1.0
            # Some writers state a factor that they have not divided by.
            if np.isclose(x[0], block.number("FIRSTX") or np.nan, rtol=1e-5, atol=0):
                factor = 1.0
            return x * factor, numbers[1::width]
    raise _miscount(counts[0], points)


def _incremental(block: Block, points: int | None, notes: list[str]) -> tuple[Floats, Floats]:
    # Without a stated count nothing bounds a repeat, so the size of the text has to.
    limit = points or min(1000 * sum(len(line) for _, line in block.lines), MAX_POINTS)
    counts = []
    for lines in _readings(block):
        table = asdf.ordinates(lines, points, limit)
        counts.append(table.values.size)
        if table.values.size and points in (None, table.values.size):
            break
    else:
        raise _miscount(counts[0], points)
    count = table.values.size
    line_x = table.line_x * (block.number("XFACTOR") or 1.0)
    first, last = block.number("FIRSTX"), block.number("LASTX")
    first = float(line_x[0]) if first is None else first
    if last is None:
        step = block.number("DELTAX")
        if step is None and table.line_index[-1] > 0:
            step = (line_x[-1] - line_x[0]) / table.line_index[-1]
        if not step:
            raise InputError("a block has no ##LASTX, so its axis is unknown; export it again")
        last = first + step * (count - 1)
    x = np.linspace(first, last, count)
    slack = 1.5 * abs(last - first) / max(count - 1, 1) + abs(block.number("XFACTOR") or 1.0)
    apart = np.abs(x[table.line_index.astype(int)] - line_x)
    rounding = abs(block.number("XFACTOR") or 1.0) * (not (table.line_x % 1).any())
    least = max(10 * apart[0], 10 * apart[-1], 0.1 * abs(last - first) / count, rounding)
    if line_x.size == count and apart.max() > least:
        return line_x, table.values  # a point a line, on an axis that is not evenly spaced
    if (apart > slack).any():
        notes.append("the lines' x values disagree with FIRSTX and LASTX, which were used")
    return x, table.values


def _compare_ordinates(block: Block, y: Floats, notes: list[str]) -> None:
    known = y[np.isfinite(y)]
    if not known.size:
        return
    slack = 0.01 * np.abs(known).max()
    for label, found in (("FIRSTY", y[0]), ("MAXY", known.max()), ("MINY", known.min())):
        try:
            stated = block.number(label)
        except InputError:
            notes.append(f"{label} is not a number")
            continue
        if stated is not None and abs(stated - found) > slack:
            notes.append(f"{label} says {stated:.6g} but the data give {found:.6g}")


def _time(block: Block) -> datetime | None:
    return parse_time(block.text("LONGDATE"), "ymd") or parse_time(
        f"{block.text('LONGDATE') or block.text('DATE')} {block.text('TIME')}", "ymd"
    )


def _conditions(block: Block, notes: list[str]) -> dict[str, Scalar]:
    pressure = labels.quantity(block.text("PRESSURE"), labels.KILOPASCALS)
    if pressure and pressure < 1 and block.text("$NISTSOURCE") == "QUANT-IR":
        # Some files of NIST's quantitative database give one atmosphere as "101.3 Pa".
        notes.append(f"PRESSURE={block.text('PRESSURE')} is taken to mean kPa")
        pressure *= 1000
    total = block.text("STATE").upper().partition("TOTAL PRESSURE OF")[2]
    temperature = block.text("TEMPERATURE")
    kelvin = labels.quantity(temperature, {"k": 1.0})
    found = {
        "path_m": labels.quantity(block.text("PATHLENGTH"), labels.METRES),
        "pressure_kpa": pressure or labels.quantity(total, labels.KILOPASCALS),
        "partial_pressure_kpa": labels.quantity(block.text("PARTIALPRESSURE"), labels.KILOPASCALS),
        "temperature_c": kelvin - 273.15
        if kelvin
        else labels.quantity(temperature, {"c": 1.0, "°c": 1.0}),
        "laser_nm": labels.laser_in(" ".join(map(block.text, _LASER_LABELS))),
    }
    return {key: value for key, value in found.items() if value is not None}
