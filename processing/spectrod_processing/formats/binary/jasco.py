"""JASCO JWS and JRS: the flat layout, and the compound file, which is opened through olefile."""

import io
from datetime import UTC, datetime

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats.binary.block import floats, require, unpack
from spectrod_processing.formats.contents import Contents, check_size, cut_short
from spectrod_processing.formats.dates import SPREADSHEET_EPOCH, UNIX_EPOCH, since
from spectrod_processing.formats.text import clean, field_text
from spectrod_processing.spectrum import Floats, Spectrum

_FLAT_HEADER = 0x740
_SPECTRAL_AXIS = 0x10
_X_UNITS = {0: "cm-1", 1: "cm-1", 3: "nm"}
_Y_UNITS = {0: "%T", 2: "%R", 3: "absorbance", 0x1001: "mdeg"}
_Y_UNITS |= dict.fromkeys((8, 9, 10), "single beam")
_NO_DATE = 36494.0
_NO_VALUE = -float(np.finfo(np.float32).tiny)
"""What the instrument stores where it could not form its ratio."""
_STREAMS = ("DataInfo", "Y-Data", "X-Data", "SampleInfo")


def recognises(data: bytes) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return any(f"{name}\0".encode("utf-16-le") in data for name in _STREAMS[:2])
    return data.startswith(b"L~S ")


def read(data: bytes) -> Contents:
    """Read the first channel. Further ones are the detector's voltage and the like."""
    return Contents.of("jws", [_flat(data) if data.startswith(b"L~") else _compound(data)])


def _flat(data: bytes) -> Spectrum:
    require(data, 0, _FLAT_HEADER)
    points, first, _, step, *codes = unpack(data, 0x84, "<i3d2I")
    (size,) = unpack(data, 0xC8, "<I")
    check_size(1, points)
    require(data, _FLAT_HEADER, size)
    if not size or size % (4 * points) or data[_FLAT_HEADER + size :].strip(b"\0"):
        raise InputError(f"it claims {points} points in {size} bytes; export it as CSV")
    y = floats(data, _FLAT_HEADER, "<f4", points)
    time = since(UNIX_EPOCH, unpack(data, 0x2C0, "<I")[0])
    return _spectrum(
        first + step * np.arange(points), y, codes, field_text(data[0x180:0x1C0]), time
    )


def _compound(data: bytes) -> Spectrum:
    import olefile

    if len(data) % 512:
        raise cut_short("it ends inside a sector")
    try:
        with olefile.OleFileIO(io.BytesIO(data), olefile.DEFECT_INCORRECT) as file:
            present = [name for name in _STREAMS if file.exists(name)]
            require(data, 0, sum(map(file.get_size, present)))
            streams = {name: file.openstream(name).read() for name in present}
    except OSError as error:
        raise cut_short(f"its sectors do not add up ({error})") from error
    if not {"DataInfo", "Y-Data"} <= set(streams):
        raise InputError("this JASCO file holds no single spectrum; export it as CSV")
    channels, _, points, first, _, step, *codes = unpack(streams["DataInfo"], 12, "<3I3d2I")
    check_size(channels, points)
    if (size := len(streams["Y-Data"])) != 4 * channels * points:
        raise InputError(f"it claims {points} points in {size} bytes; export it as CSV")
    if listed := streams.get("X-Data"):
        x = floats(listed, 0, "<f8" if len(listed) == 8 * points else "<f4", points)
    else:
        x = first + step * np.arange(points)
    y = floats(streams["Y-Data"], 0, "<f4", points)
    return _spectrum(x, y, codes, *_sample(streams.get("SampleInfo", b"")))


def _sample(info: bytes) -> tuple[str, datetime | None]:
    """Read the sample's name and, behind the comment, the time of measurement."""
    size = int.from_bytes(info[4:8], "little")
    name = clean(info[8 : 8 + size].decode("utf-16-le", "replace").partition("\0")[0])
    start = 12 + size + int.from_bytes(info[8 + size : 12 + size], "little")
    if len(info) < start + 18 or unpack(info, start + 4, "<IH") != (1, 5):
        return name, None
    (days,) = unpack(info, start + 10, "<d")
    epoch = SPREADSHEET_EPOCH.replace(tzinfo=UTC)
    return name, None if days == _NO_DATE else since(epoch, 86400 * days)


def _spectrum(x: Floats, y: Floats, codes: list[int], name: str, time: datetime | None) -> Spectrum:
    if codes[0] >> 24 != _SPECTRAL_AXIS:
        raise InputError("this JASCO file is a course of time or temperature, and no spectrum")
    units = _X_UNITS.get(codes[0] & 0xFF, ""), _Y_UNITS.get(codes[1], "")
    invalid = y == _NO_VALUE
    return Spectrum(x, y, name, *units, time, saturated=invalid if invalid.any() else None)
