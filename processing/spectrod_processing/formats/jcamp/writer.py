"""Spectra as JCAMP-DX 5.01 in plain numbers, which every reader of the format takes."""

import json
import math
from collections.abc import Iterator, Sequence

import numpy as np

from spectrod_processing.formats.details import details_of
from spectrod_processing.matrix import split_matrices
from spectrod_processing.spectrum import Spectrum

_WIDTH = 80
_X_UNITS = {"cm-1": "1/CM", "nm": "NANOMETERS", "um": "MICROMETERS", "": "ARBITRARY UNITS"}
_Y_UNITS = {"": "ARBITRARY UNITS", "%T": "% TRANSMITTANCE", "%R": "% REFLECTANCE"}
_CONDITIONS = {
    "path_m": "##PATH LENGTH={} m",
    "pressure_kpa": "##PRESSURE={} kPa",
    "temperature_c": "##TEMPERATURE={} C",
    "laser_nm": "##$LASER WAVELENGTH={} nm",
}


def jcamp_lines(spectra: Sequence[Spectrum], title: str) -> Iterator[str]:
    """One block for one spectrum; a LINK block of this title around several."""
    spectra = list(split_matrices(spectra))
    if len(spectra) == 1:
        yield from _block(spectra[0])
        return
    yield from _opening(title, "LINK")
    yield f"##BLOCKS={len(spectra)}"
    for number, spectrum in enumerate(spectra, 1):
        yield from _block(spectrum, number)
    yield "##END="


def _text(text: str) -> str:
    """Users' text as one ASCII line that starts no comment. The details keep the exact text."""
    plain = "".join(char if " " <= char <= "~" else "?" for char in text)
    return plain.replace("$", "?")[:70]


def _number(value: float) -> str:
    return repr(float(value)).upper().removesuffix(".0") if math.isfinite(value) else "?"


def _opening(title: str, kind: str) -> list[str]:
    version = "##JCAMP-DX=5.01"
    return [f"##TITLE={_text(title)}", version, f"##DATA TYPE={kind}", "##ORIGIN=", "##OWNER="]


def _block(spectrum: Spectrum, number: int | None = None) -> Iterator[str]:
    x, y = spectrum.x, spectrum.y
    kind = "UV/VIS" if spectrum.x_unit == "nm" else "INFRARED"
    yield from _opening(
        spectrum.name, f"{'RAMAN' if 'laser_nm' in spectrum.meta else kind} SPECTRUM"
    )
    if number:
        yield f"##BLOCK_ID={number}"
    if spectrum.time:
        yield f"##LONGDATE={spectrum.time:%Y/%m/%d %H:%M:%S.%f%z}"
    for key, record in _CONDITIONS.items():
        if isinstance(value := spectrum.meta.get(key), (int, float)):
            yield record.format(_number(value))
    # Spaces and dollars are escaped, since a reader trims lines and drops comments.
    details = json.dumps(details_of(spectrum), separators=(",", ":"))
    details = details.replace(" ", r"\u0020").replace("$", r"\u0024")
    for part, start in enumerate(range(0, len(details), 60), 1):
        yield f"##$SPECTROD {part}={details[start : start + 60]}"
    yield f"##XUNITS={_text(_X_UNITS.get(spectrum.x_unit, spectrum.x_unit.upper()))}"
    yield f"##YUNITS={_text(_Y_UNITS.get(spectrum.y_unit, spectrum.y_unit.upper()))}"
    yield from ("##XFACTOR=1", "##YFACTOR=1", f"##NPOINTS={x.size}")
    yield from (f"##FIRSTX={_number(x[0])}", f"##LASTX={_number(x[-1])}")
    yield f"##FIRSTY={_number(y[0])}"
    if x.size > 1 and np.abs(x - np.linspace(x[0], x[-1], x.size)).max() <= 1e-12 * np.ptp(x):
        yield f"##DELTAX={_number(np.ptp(x) / (x.size - 1))}"
        yield "##XYDATA=(X++(Y..Y))"
        line = ""
        for position, text in zip(x, map(_number, y), strict=True):
            if line and len(line) + 1 + len(text) > _WIDTH:
                yield line
                line = ""
            line = f"{line or format(position, '.10G')} {text}"
        yield line
    else:
        yield "##XYPOINTS=(XY..XY)"
        yield from (f"{_number(a)}, {_number(b)}" for a, b in zip(x, y, strict=True))
    yield "##END="
