"""MKS MultiGas `.lab`: named lists of numbers, then named curves, all big-endian.

The curve "Main" is the absorbance. The others are the interferograms that it came from.
"""

import re
from datetime import UTC, datetime

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats.binary.block import floats, require, unpack
from spectrod_processing.formats.contents import Contents, check_size
from spectrod_processing.formats.dates import since
from spectrod_processing.formats.labels import KILOPASCALS
from spectrod_processing.spectrum import Scalar, Spectrum

_START = re.compile(rb"\0{7}(?:[\x01-\x40]|\0{4}[\x01-\x10])\0{3}[\x01-\x40][A-Za-z][ -~]")
_LABVIEW_EPOCH = datetime(1904, 1, 1, tzinfo=UTC)
_MAX_CURVES = 64


def recognises(data: bytes) -> bool:
    return bool(_START.match(data))


def read(data: bytes) -> Contents:
    """Read the absorbance, with the cell's temperature and pressure."""
    offset, meta = 8, {}
    for _ in range(data[7]):
        name, offset = _name(data, offset)
        (count,) = unpack(data, offset, ">I")
        if name == b"QUANT TPCP" and count >= 2:
            meta = _cell(*unpack(data, offset + 4, ">2d"))
        offset += 4 + 8 * count
    (curves,) = unpack(data, offset, ">I")
    offset += 4
    spectra = []
    for _ in range(min(curves, _MAX_CURVES)):
        name, offset = _name(data, offset)
        seconds, first, step, points = unpack(data, offset, ">IddI")
        require(data, offset + 24, 4 * points)
        if name == b"Main":
            check_size(1, points)
            x, y = first + step * np.arange(points), floats(data, offset + 24, ">f4", points)
            time = since(_LABVIEW_EPOCH, seconds)
            spectra.append(Spectrum(x, y, "", "cm-1", "absorbance", time, meta=meta))
        offset += 24 + 4 * points
    if not spectra:
        raise InputError("this MultiGas file holds no absorbance spectrum; export it as SPC")
    return Contents.of("mks", spectra)


def _name(data: bytes, offset: int) -> tuple[bytes, int]:
    (size,) = unpack(data, offset, ">I")
    require(data, offset + 4, size)
    return data[offset + 4 : offset + 4 + size], offset + 4 + size


def _cell(temperature_c: float, pressure_atm: float) -> dict[str, Scalar]:
    if not (-100 < temperature_c < 1000 and 0 < pressure_atm < 100):
        return {}
    return {"temperature_c": temperature_c, "pressure_kpa": pressure_atm * KILOPASCALS["atm"]}
