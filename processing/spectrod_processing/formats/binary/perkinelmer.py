"""PerkinElmer `.sp`: nested blocks, each a 16-bit id and a 32-bit size before its contents."""

import re
from datetime import datetime

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats.binary.block import floats, require, unpack
from spectrod_processing.formats.contents import Contents, check_size, cut_short
from spectrod_processing.formats.dates import parse_time
from spectrod_processing.formats.labels import x_unit_of, y_unit_of
from spectrod_processing.formats.text import field_text
from spectrod_processing.spectrum import Spectrum

_FIRST_BLOCK = 44
_DATA_SET = 120
_RANGE, _POINTS, _X_LABEL, _Y_LABEL, _VALUES = 35698, 35701, 35703, 35704, 35708
_HISTORY, _ALIAS = 35711, 35713
_DATE = re.compile(
    rb"(?i)[a-z]{3} [a-z]{3} [ \d]\d \d\d:\d\d:\d\d \d{4}(?: [ -~]*?GMT[-+][\d:]+\))?"
)


def recognises(data: bytes) -> bool:
    return data.startswith(b"PEPE")


def read(data: bytes) -> Contents:
    members = _members(data)
    if not {_RANGE, _POINTS, _VALUES} <= set(members):
        if b"2D constant interval" not in data[:_FIRST_BLOCK]:
            raise InputError("this PerkinElmer file is no single spectrum; export .sp or .csv")
        raise cut_short("its data block is missing")
    # Each member starts with a 16-bit type.
    first, last = unpack(members[_RANGE], 2, "<2d")
    (points,) = unpack(members[_POINTS], 2, "<I")
    (size,) = unpack(members[_VALUES], 2, "<I")
    check_size(1, points)
    if size not in (4 * points, 8 * points):
        raise InputError(f"the file is damaged: it claims {points} points in {size} bytes")
    y = floats(members[_VALUES], 6, f"<f{size // points}", points)
    name, x_label, y_label = (
        field_text(members.get(key, b"")[4:]) for key in (_ALIAS, _X_LABEL, _Y_LABEL)
    )
    x = np.linspace(first, last, points)
    time = _created(members.get(_HISTORY, b""))
    return Contents.of(
        "pe-sp", [Spectrum(x, y, name, x_unit_of(x_label), y_unit_of(y_label), time)]
    )


def _members(data: bytes) -> dict[int, bytes]:
    members: dict[int, bytes] = {}
    require(data, 0, _FIRST_BLOCK)
    offset, end = _FIRST_BLOCK, len(data)
    while offset < end:
        key, size = unpack(data, offset, "<Hi")
        offset += 6
        require(data, offset, size)
        if not key:
            break
        if key == _DATA_SET:
            end = offset + size
        else:
            members.setdefault(key, data[offset : offset + size])
            offset += size
    return members


def _created(history: bytes) -> datetime | None:
    """The history lists the latest step first, so its last date is the measurement's."""
    dates = [text.decode("ascii") for text in _DATE.findall(history)]
    if not dates:
        return None
    zone = re.search(r"GMT[-+][\d:]+", dates[-1])
    day, clock, year = dates[-1][4:10], dates[-1][11:19], dates[-1][20:24]
    return parse_time(f"{day} {year} {clock} {zone[0] if zone else ''}")
