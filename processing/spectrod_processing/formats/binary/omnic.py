"""Thermo OMNIC SPA and SPG, through spectrochempy-omnic."""

from spectrod_processing.errors import InputError
from spectrod_processing.formats.binary.block import require, unpack
from spectrod_processing.formats.contents import Contents, check_size, cut_short
from spectrod_processing.formats.dates import plausible
from spectrod_processing.formats.labels import x_unit_of
from spectrod_processing.formats.text import clean
from spectrod_processing.spectrum import Scalar, Spectrum

_HEADER, _INTENSITIES = 2, 3
_Y_UNITS = {
    ("absorbance", False): "absorbance",
    ("log(1/R)", False): "absorbance",
    ("transmittance", True): "%T",
    ("reflectance", True): "%R",
    ("reflectance", False): "reflectance",
    ("detector signal", False): "interferogram",
    ("Raman intensity", False): "",
    ("intensity", False): "",
}


def recognises(data: bytes) -> bool:
    return data.startswith(b"Spectral Data File")


def read(data: bytes) -> Contents:
    from spectrochempy_omnic import OMNICReader

    headers = _check_blocks(data)
    # The library looks for the end of a text without heeding the end of the file.
    padded = data + bytes(512)
    file = OMNICReader(padded, suffix=".spa" if len(headers) == 1 else ".spg")
    x_unit = "pixel" if file.x_title == "data points" else x_unit_of(file.x_units or "")
    y_unit = _Y_UNITS.get((file.title, file.units == "percent"), file.title)
    meta: dict[str, Scalar] = {}
    (laser_cm1,) = unpack(padded, headers[0] + 96, "<f")
    if file.x_title == "raman shift" and 5000 < laser_cm1 < 60000:
        meta["laser_nm"] = 1e7 / laser_cm1
    times, titles = file.y_labels
    spectra = [
        Spectrum(
            file.x, y, clean(title.partition("\n")[0]), x_unit, y_unit, plausible(time), meta=meta
        )
        for y, time, title in zip(file.data, times, titles, strict=True)
    ]
    return Contents.of("spa", spectra)


def _check_blocks(data: bytes) -> list[int]:
    """The place of each spectrum's header, once every block is known to be whole."""
    (count,) = unpack(data, 294, "<H")
    entries = [unpack(data, 304 + 16 * index, "<BxII") for index in range(count)]
    for key, start, size in entries:
        if key > 1:
            require(data, start, size)
    headers = [start for key, start, _ in entries if key == _HEADER]
    sizes = [size for key, _, size in entries if key == _INTENSITIES]
    if not headers or len(headers) != len(sizes):
        raise cut_short("its directory lists no whole spectrum")
    require(data, 0, sum(sizes))
    for header, size in zip(headers, sizes, strict=True):
        (points,) = unpack(data, header + 4, "<I")
        check_size(len(headers), points)
        if 4 * points != size:
            raise InputError(f"the file is damaged: it claims {points} points in {size} bytes")
    return headers
