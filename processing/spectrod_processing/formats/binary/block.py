"""Reads from a binary file that are checked against its length before they allocate."""

import struct
from datetime import datetime
from typing import Any

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats.contents import cut_short
from spectrod_processing.formats.dates import parse_time
from spectrod_processing.spectrum import Floats


def require(data: bytes, offset: int, size: int) -> None:
    """Refuse the file unless it holds `size` bytes at `offset`."""
    if offset < 0 or size < 0:
        raise InputError("the file is damaged: a block has a negative size or place")
    if offset + size > len(data):
        raise cut_short(f"it has {len(data):,} bytes and its header needs {offset + size:,}")


def unpack(data: bytes, offset: int, layout: str) -> tuple[Any, ...]:
    """Read the fields of a `struct` layout at `offset`."""
    require(data, offset, struct.calcsize(layout))
    return struct.unpack_from(layout, data, offset)


def floats(data: bytes, offset: int, dtype: str, count: int) -> Floats:
    """Read `count` numbers of type `dtype` at `offset`, as float64."""
    require(data, offset, count * np.dtype(dtype).itemsize)
    with np.errstate(invalid="ignore"):  # widening a signalling NaN
        return np.frombuffer(data, dtype, count, offset).astype(np.float64)


def time_of(*parts: int) -> datetime | None:
    """Make a local time of year, month, day, hour and minute; None if they are no date."""
    return parse_time("{:04}-{}-{} {}:{:02}".format(*parts))


def packed_time(word: int) -> datetime | None:
    """Unpack the 32-bit date of SPC, which AvaSoft uses too."""
    return time_of(word >> 20, word >> 16 & 15, word >> 11 & 31, word >> 6 & 31, word & 63)
