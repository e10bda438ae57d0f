"""Spectra from the blocks of a JCAMP-DX file."""

import json
import re
from dataclasses import replace
from datetime import datetime

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats import labels
from spectrod_processing.formats.contents import (
    MAX_POINTS,
    MAX_VALUES,
    Contents,
    check_size,
    cut_short,
)
from spectrod_processing.formats.dates import after, parse_time, read_time
from spectrod_processing.formats.details import with_details
from spectrod_processing.formats.jcamp import asdf
from spectrod_processing.formats.jcamp.blocks import Block, split_blocks
from spectrod_processing.formats.steps.words import step_named
from spectrod_processing.formats.text import clean
from spectrod_processing.spectrum import Floats, Scalar, Spectrum

_LABEL = re.compile(r"(?im)^[ \t]*+##\s*(?:JCAMP.?DX|XY.?DATA|XY.?POINTS|[XY].?FACTOR)\s*=")
_TITLE = re.compile(r"(?i)\s*##\s*TITLE\s*=")
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_MIN_CURVE_POINTS = 50
_MIN_COUNTS = 300  # a median that no percentage reaches, and any dark level does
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
    tables = tables or list(filter(_is_whole_curve, blocks))
    if not tables:
        raise InputError("the JCAMP-DX file holds no spectrum, only peaks or text; export XYDATA")
    claimed = [int(block.number("NPOINTS") or 1) for block in tables]
    check_size(len(tables), 1)
    check_size(1, max(claimed))
    # A few characters can repeat a value without end, so the size of the text bounds the points.
    room = most = min(max(sum(map(len, lines)), MAX_POINTS), MAX_VALUES // 2)
    warnings: list[str] = []
    spectra: list[Spectrum] = []
    for block, points in zip(tables, claimed, strict=True):
        if max(sum(claimed) if not spectra else points, 1) > room:
            raise InputError(
                f"its points are over the limit of {most:,} for its size; export fewer"
            )
        spectra.append(_spectrum(block, room, warnings))
        room -= spectra[-1].x.size
    # What spectrod wrote itself are samples, whatever they are called.
    headings, is_own = list(map(_heading, tables)), "$SPECTROD1" in tables[0].records
    return replace(Contents.of("jcamp", spectra, warnings), headings=headings, chosen=is_own)


def _is_whole_curve(block: Block) -> bool:
    """Whether a peak table is a spectrum, with many points that follow closely on one another."""
    if block.table != "PEAKTABLE" or re.search("MASS|NMR", block.text("DATATYPE").upper()):
        return False
    steps = np.abs(np.diff(_pairs(block, None)[0]))
    # Steps even in wavelength are far from even in wavenumber, but neighbours are still alike.
    alike = np.abs(np.diff(steps)) <= 0.5 * steps[1:]
    return steps.size >= _MIN_CURVE_POINTS and bool(alike.mean() > 0.9)


def _heading(block: Block) -> str:
    texts = [clean(block.text(label)) for label in ("TITLE", "SAMPLEDESCRIPTION")]
    return next((text.rpartition(": ")[2] for text in texts if step_named(text)), texts[0])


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
        symbol, _, value = page.text("PAGE").partition("=")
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
            "ELAPSED": f"{value} {column('UNITS', symbol.strip().upper()).strip()}",
            table: form,
        }
        simple.append(Block(records, table, page.lines))
    return simple


def _spectrum(block: Block, room: int, warnings: list[str]) -> Spectrum:
    title = clean(block.text("TITLE"))
    notes: list[str] = []
    stated = block.number("NPOINTS")
    points = None if stated is None else int(stated)
    if "++" in block.text(block.table):
        x, y = _incremental(block, points, room, notes)
    else:
        x, y = _pairs(block, points)
    y = y * (block.number("YFACTOR") or 1.0)
    _compare_ordinates(block, y, notes)
    x_label = block.text("XUNITS")
    x_unit = labels.x_unit_of(x_label) or ("" if labels.signal_unit(x_label) == "" else x_label)
    y_unit = labels.y_unit_of(block.text("YUNITS"))
    if _is_ocean(block) and y_unit in labels.RATIOS and np.nanmedian(y) > _MIN_COUNTS:
        # SpectraSuite labels every block with the unit on its screen, yet stores counts.
        notes.append(f"the values are counts, although YUNITS says {block.text('YUNITS')}")
        y_unit = "counts"
    spectrum = Spectrum(
        x,
        y,
        title,
        x_unit,
        y_unit,
        _time(block, notes),
        _exposure_s(block),
        meta=_conditions(block, notes),
    )
    if (elapsed_s := labels.quantity(block.text("ELAPSED"), labels.DURATIONS)) is not None:
        spectrum = after(spectrum, elapsed_s)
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


def _miscount(block: Block, found: int, points: int | None) -> InputError:
    if block.is_open:
        return cut_short(f"it has {found} of its {points} points and no ##END=")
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
    raise _miscount(block, counts[0], points)


def _incremental(
    block: Block, points: int | None, room: int, notes: list[str]
) -> tuple[Floats, Floats]:
    # Without a stated count nothing bounds a repeat, so the size of the text has to.
    limit = points or min(1000 * sum(len(line) for _, line in block.lines), MAX_POINTS, room)
    counts = []
    for lines in _readings(block):
        table = asdf.ordinates(lines, points, limit)
        counts.append(table.values.size)
        if table.values.size and points in (None, table.values.size):
            break
    else:
        raise _miscount(block, counts[0], points)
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


def _time(block: Block, notes: list[str]) -> datetime | None:
    return parse_time(block.text("LONGDATE"), "ymd") or read_time(
        f"{block.text('LONGDATE') or block.text('DATE')} {block.text('TIME')}", "ymd", notes
    )


def _is_ocean(block: Block) -> bool:
    return "OCEAN" in block.text("ORIGIN").upper()


def _exposure_s(block: Block) -> float | None:
    if _is_ocean(block):  # in milliseconds, of scans that it averages
        return labels.quantity(block.text(".ACQUISITIONTIME"), {"": 1e-3}) or None
    stated = (block.text(f"${label}TIME") for label in ("EXPOSURE", "INTEGRATION"))
    return labels.quantity(" ".join(stated), labels.SECONDS) or None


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
