"""Renishaw WiRE WDF: single spectra, series and maps, also when the run was interrupted."""

from datetime import UTC, datetime

from spectrod_processing.errors import InputError
from spectrod_processing.formats.binary.block import floats, require, unpack
from spectrod_processing.formats.contents import Contents, check_size, cut_short
from spectrod_processing.formats.dates import since
from spectrod_processing.spectrum import Scalar, Spectrum

_BLOCK_HEADER = 16
_X_UNITS = {1: "cm-1", 2: "nm", 3: "nm", 4: "eV", 5: "um", 16: "pixel"}
_Y_UNITS = {6: "counts", 7: "electrons"}
_MEASURED = (b"WDF1", b"DATA", b"XLST", b"YLST", b"ORGN")
_MAX_SHORTFALL = 8
_TIME_ORIGIN = 11
_WINDOWS_EPOCH = datetime(1601, 1, 1, tzinfo=UTC)
_TICKS_PER_S = 1e7


def recognises(data: bytes) -> bool:
    return data.startswith(b"WDF1")


def read(data: bytes) -> Contents:
    blocks = _blocks(data)
    points, capacity, count = unpack(data, 60, "<IQQ")
    started, _, y_code, laser_cm1 = unpack(data, 136, "<QQIf")
    if not count:
        raise cut_short("it holds no finished spectrum")
    check_size(count, points)
    for name, needed in ((b"DATA", 4 * count * points), (b"XLST", 8 + 4 * points)):
        if name not in blocks:
            raise cut_short(f"its {name.decode()} block is missing")
        if blocks[name][1] < needed:
            raise InputError(f"the file is damaged: {count} spectra of {points} points do not fit")
    (x_code,) = unpack(data, blocks[b"XLST"][0] + 4, "<I")
    x = floats(data, blocks[b"XLST"][0] + 8, "<f4", points)
    ticks = _ticks(data, blocks[b"ORGN"][0], capacity, count) if b"ORGN" in blocks else None
    meta: dict[str, Scalar] = {"laser_nm": 1e7 / laser_cm1} if 5000 < laser_cm1 < 60000 else {}
    start, size = blocks.get(b"WXDM", (0, 0))
    exposure_s = _exposure_s(data[start : start + size])
    units = _X_UNITS.get(x_code, ""), _Y_UNITS.get(y_code, "")

    def load(index: int) -> Spectrum:
        y = floats(data, blocks[b"DATA"][0] + 4 * points * index, "<f4", points)
        time = since(_WINDOWS_EPOCH, (ticks[index] if ticks else started) / _TICKS_PER_S)
        # The title names the kind of measurement ("Single scan measurement 1"), not the sample.
        return Spectrum(x, y, "", *units, time, exposure_s, meta=meta)

    warnings = [f"the run stopped after {count} of {capacity} spectra"] if count < capacity else []
    return Contents("wdf", count, load, warnings)


def _blocks(data: bytes) -> dict[bytes, tuple[int, int]]:
    """The start and size of the contents of the first block of each name."""
    blocks: dict[bytes, tuple[int, int]] = {}
    offset = 0
    while offset < len(data):
        name, size = unpack(data, offset, "<4s4xQ")
        if size < _BLOCK_HEADER or not name.isascii():
            break
        # Some writers state the last block of metadata a few bytes longer than it is.
        require(data, offset, size - (0 if name in _MEASURED else _MAX_SHORTFALL))
        blocks.setdefault(name, (offset + _BLOCK_HEADER, size - _BLOCK_HEADER))
        offset += size
    return blocks


def _exposure_s(method: bytes) -> float | None:
    """Read the exposure of all accumulations, which WiRE adds up, from the method's properties.

    The header's count of accumulations is not used: it can exceed the one that was set.
    """

    def integer(name: bytes) -> int:
        # A property has a 16-bit key. An entry of type "k" names it, and one of type "i" holds it.
        end = method.rfind(len(name).to_bytes(4, "little") + name)
        if end < 4 or method[end - 4 : end - 2] != b"k\0":
            return 0
        start = method.rfind(b"i\0" + method[end - 2 : end])
        return int.from_bytes(method[start + 4 : start + 8], "little", signed=True) * (start >= 0)

    return max(integer(b"Exposure Time"), 0) / 1000 * max(integer(b"Accumulations"), 1) or None


def _ticks(data: bytes, offset: int, capacity: int, count: int) -> list[float] | None:
    """Each spectrum's time, from the lists of positions and times that follow the spectra."""
    (lists,) = unpack(data, offset, "<I")
    size = 24 + 8 * capacity
    for start in range(offset + 4, offset + 4 + min(lists, 64) * size, size):
        if unpack(data, start, "<I")[0] & 0x7FFFFFFF == _TIME_ORIGIN:
            return list(floats(data, start + 24, "<u8", count))
    return None
