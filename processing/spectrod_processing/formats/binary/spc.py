"""Galactic (Thermo GRAMS) SPC: the layout of 1996 in both byte orders, and the older one."""

import re
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats.binary.block import floats, packed_time, require, time_of, unpack
from spectrod_processing.formats.contents import Contents, check_size
from spectrod_processing.formats.dates import full_year, since
from spectrod_processing.formats.exposure import exposure_s
from spectrod_processing.formats.labels import laser_in, quantity, x_unit_of, y_unit_of
from spectrod_processing.formats.text import field_text, fold, wide_encoding
from spectrod_processing.spectrum import Floats, Scalar, Spectrum

_NEW, _NEW_BIG_ENDIAN, _OLD = 0x4B, 0x4C, 0x4D
_SHORT_Y, _MULTIPLE, _OWN_LABELS, _OWN_AXES, _LISTED_AXIS = 0x01, 0x04, 0x20, 0x40, 0x80
_LISTED_Z = 0x08 | 0x10
_Z_SECONDS = {4: 1.0, 5: 60.0, 23: 1e-3, 30: 3600.0}
_FLOAT_EXPONENT = -128
_SUBHEADER = 32
_RAMAN_SHIFT = 13
_LOG_ENTRY = re.compile(r"([^=:\r\n\0]{1,60}+)[=:]([^\r\n\0]*+)")
_X_UNITS = {1: "cm-1", 2: "um", 3: "nm", 4: "s", 5: "min", 6: "Hz", 9: "m/z", 10: "ppm"}
_X_UNITS |= {13: "cm-1", 14: "eV", 16: "pixel", 17: "pixel", 22: "pixel"}
_Y_UNITS = {1: "interferogram", 2: "absorbance", 3: "Kubelka-Munk", 4: "counts"}
_Y_UNITS |= {10: "absorbance", 128: "transmittance", 129: "reflectance"}


@dataclass(frozen=True)
class _Header:
    order: str
    old: bool
    flags: int
    exponent: int
    points: int
    first: float
    last: float
    subfiles: int
    x_type: int
    y_type: int
    time: datetime | None
    labels: bytes
    log_offset: int

    @property
    def y_bytes(self) -> int:
        return 2 if self.flags & _SHORT_Y else 4


def recognises(data: bytes) -> bool:
    # The version byte is a letter, so the rest of the header has to rule out text.
    versions = (_NEW, _NEW_BIG_ENDIAN, _OLD)
    return (
        len(data) > 32 and data[1] in versions and b"\0" in data[2:32] and not wide_encoding(data)
    )


def read(data: bytes) -> Contents:
    if data[1] == _OLD:
        header, offset = _old_header(data), 256 - _SUBHEADER
    else:
        header, offset = _new_header(data), 512
    axis = None
    if header.flags & _OWN_AXES and not header.old:
        check_size(header.subfiles, 1)
        require(data, offset, header.subfiles * _SUBHEADER)
    else:
        check_size(header.subfiles, header.points)
        require(data, offset, header.subfiles * (_SUBHEADER + header.points * header.y_bytes))
        if header.flags & _LISTED_AXIS and not header.old:
            axis = floats(data, offset, f"{header.order}f4", header.points)
            offset += 4 * header.points
        else:
            axis = np.linspace(header.first, header.last, header.points)
    places = _subfiles(data, header, offset, own_axes=axis is None)
    x_unit, y_unit = _units(header)
    log = _log(data, header)
    laser = _laser_nm(log) if header.x_type == _RAMAN_SHIFT else None
    meta: dict[str, Scalar] = {"laser_nm": laser} if laser else {}
    # WiRE writes "Exposure_time=Time: 3000".
    is_wire = log.get("exposure_time", "").startswith("Time:") or "xlisttype" in log
    exposure = exposure_s(log, "renishaw" if is_wire else "")

    def load(index: int) -> Spectrum:
        start, points = places[index]
        x, y_start = axis, start + _SUBHEADER
        if x is None:
            x = floats(data, y_start, f"{header.order}f4", points)
            y_start += 4 * points
        y = _intensities(data, header, start, y_start, points)
        time = header.time and since(header.time, _delay_s(data, header, places, index))
        return Spectrum(x, y, "", x_unit, y_unit, time, exposure, meta=meta)

    return Contents("spc", len(places), load)


def _new_header(data: bytes) -> _Header:
    order = "<" if data[1] == _NEW else ">"
    require(data, 0, 512)
    flags, exponent, points, first, last, subfiles, x_type, y_type, date = unpack(
        data, 0, f"{order}BxxbIddIBBxxI"
    )
    time = packed_time(date)
    (log_offset,) = unpack(data, 248, f"{order}I")
    subfiles = subfiles if flags & _MULTIPLE else 1
    layout = (flags, exponent, points, first, last, subfiles, x_type, y_type)
    return _Header(order, False, *layout, time, data[218:248], log_offset)


def _old_header(data: bytes) -> _Header:
    require(data, 0, 256)
    flags, exponent, count, first, last, x_type, y_type, year, *date = unpack(
        data, 0, "<BxhfffBBH4B"
    )
    if not np.isfinite(count):
        raise InputError("the file is damaged: its point count is not a number")
    points, subfiles = int(count), 1
    check_size(1, points)
    if flags & _MULTIPLE:
        # This layout stores no count. Rounding up makes a part of a subfile a cut file.
        size = _SUBHEADER + points * (2 if flags & _SHORT_Y else 4)
        subfiles, left = divmod(len(data) - 256 + _SUBHEADER, size)
        subfiles += bool(left and data[-left:].strip(b"\0\x1a"))
    time = time_of(full_year(year & 0xFFF), *date)
    layout = (flags, exponent, points, first, last, subfiles, x_type, y_type)
    return _Header("<", True, *layout, time, data[194:224], 0)


def _subfiles(data: bytes, header: _Header, offset: int, own_axes: bool) -> list[tuple[int, int]]:
    """Where each subheader starts, and how many points follow it."""
    # With an axis for each subfile, the header's point count is the place of a directory.
    directory = header.points if own_axes and header.flags & _MULTIPLE else 0
    require(data, directory, 12 * header.subfiles if directory else 0)
    places, total = [], 0
    for index in range(header.subfiles):
        points = header.points
        if directory:
            (offset,) = unpack(data, directory + 12 * index, f"{header.order}I")
        if own_axes:
            points = unpack(data, offset + 16, f"{header.order}I")[0]
            points = points or (0 if header.flags & _MULTIPLE else header.points)
            check_size(1, points)
        size = _SUBHEADER + points * (header.y_bytes + 4 * own_axes)
        total += size
        require(data, offset, size)
        require(data, 0, total)  # a directory could list the same bytes many times
        places.append((offset, points))
        offset += size
    return places


def _delay_s(data: bytes, header: _Header, places: list[tuple[int, int]], index: int) -> float:
    """How long after the first spectrum this one was taken, if the file's z axis is time."""
    seconds = 0 if header.old else _Z_SECONDS.get(data[30], 0)
    if not seconds or not index:
        return 0.0
    first, following = unpack(data, places[0][0] + 4, f"{header.order}2f")
    if header.flags & _LISTED_Z:
        return float(unpack(data, places[index][0] + 4, f"{header.order}f")[0] - first) * seconds
    (step,) = unpack(data, 312, f"{header.order}f")
    return float(step or following - first) * index * seconds


def _intensities(data: bytes, header: _Header, subheader: int, start: int, points: int) -> Floats:
    # A subheader's exponent counts only in a file of several integer spectra; writers of single
    # or float spectra often leave it 0.
    exponent = header.exponent
    if header.flags & _MULTIPLE and exponent != _FLOAT_EXPONENT:
        (exponent,) = unpack(data, subheader + 1, "b")
    if exponent == _FLOAT_EXPONENT:
        return floats(data, start, f"{header.order}f4", points)
    if not -128 < exponent <= 128:
        raise InputError(f"the file is damaged: its scale is 2 to the power of {exponent}")
    if header.flags & _SHORT_Y:
        return np.ldexp(floats(data, start, f"{header.order}i2", points), exponent - 16)
    if header.old:  # the more significant 16 bits come first
        high = floats(data, start, "<i2", 2 * points)[::2]
        low = floats(data, start, "<u2", 2 * points)[1::2]
        return np.ldexp(high * 65536 + low, exponent - 32)
    return np.ldexp(floats(data, start, f"{header.order}i4", points), exponent - 32)


def _units(header: _Header) -> tuple[str, str]:
    x_unit, y_unit = _X_UNITS.get(header.x_type, ""), _Y_UNITS.get(header.y_type, "")
    if header.flags & _OWN_LABELS:
        x_label, y_label, *_ = map(field_text, (header.labels + b"\0").split(b"\0"))
        return x_unit_of(x_label) or x_unit, y_unit_of(y_label) or y_unit
    return x_unit, y_unit


def _log(data: bytes, header: _Header) -> dict[str, str]:
    """Read the entries of the text log behind the spectra, with their keys folded."""
    if header.log_offset in (0, len(data)):
        return {}
    _, _, text_offset = unpack(data, header.log_offset, f"{header.order}3I")
    start = header.log_offset + text_offset
    log = data[start : start + 65536].decode("latin-1")
    return {fold(key): value.strip() for key, value in _LOG_ENTRY.findall(log)[::-1]}


def _laser_nm(log: dict[str, str]) -> float | None:
    if per_cm := quantity(log.get("ramanfreq", ""), {"": 1.0}):
        return laser_in(str(1e7 / per_cm))
    keys = ("laser", "laser wavelength", "laser_wavelength", "laserwavelength", "laser (nm)")
    return next((laser_in(log[key]) for key in keys if key in log), None)
