"""Avantes AvaSoft 6, 7 and 8. The files hold sample, dark and reference, but not the result.

The suffix says which result AvaSoft showed. The header has a number for that too, but its meaning
differs between versions.
"""

import re
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats.binary.block import floats, packed_time, require, unpack
from spectrod_processing.formats.contents import Contents, check_size, cut_short
from spectrod_processing.spectrum import Floats, Spectrum

# By version, in 4-byte floats: where the polynomial, the range of pixels and the values start.
_OLD_LAYOUTS = {b"\0\0\x70\x42": (1, 15, 19), b"\0\0\x8c\x42": (74, 79, 100)}
_OLD_FOOTER = 3
_RESULTS = {"raw": "sample", "roh": "sample", "rwd": "corrected", "abs": "absorbance"}
_RESULTS |= {"trm": "transmittance", "rfl": "reflectance", "drk": "dark", "ref": "reference"}
_UNITS = {"absorbance": "absorbance", "transmittance": "%T", "reflectance": "%R"}
_MODES = {0: "sample", 3: "transmittance", 4: "reflectance", 5: "reflectance"}


@dataclass(frozen=True)
class _Channel:
    x: Floats
    steps: dict[str, Floats]
    exposure_ms: float
    mode: int | None
    time: datetime | None = None


def recognises(data: bytes) -> bool:
    if layout := _OLD_LAYOUTS.get(data[:4]):
        # The version is the only mark, so the range of pixels has to make sense too.
        pixels = np.frombuffer(data[4 * layout[1] :][:8].ljust(8, b"\xff"), "<f4")
        return bool(0 <= pixels[0] < pixels[1] < 2**16 and not (pixels % 1).any())
    return bool(re.match(rb"AVS8\d[\x01-\x20]", data)) and b"\0" in data[:32]


def read(data: bytes, suffix: str, column: str | None) -> Contents:
    """Compute each channel's result, or the step that `column` names."""
    channels = _new(data) if data.startswith(b"AVS") else [_old(data, suffix[1:4])]
    result = _RESULTS.get(suffix[1:4])
    if not result and suffix[1:4] not in ("irr", "rir"):
        result = _MODES.get(channels[0].mode if channels[0].mode is not None else -1)
    wanted = result if column in (None, "*") else str(column).casefold()
    spectra = []
    for channel in channels:
        steps = _with_results(channel.steps)
        if wanted not in steps:
            raise InputError(
                "the result of this AvaSoft file cannot be computed; export it as ASCII, or "
                f"choose one of {', '.join(steps)} with --column or a folder's `column` key"
            )
        y_unit, exposure_s = _UNITS.get(wanted, "counts"), channel.exposure_ms / 1000 or None
        spectra.append(
            Spectrum(channel.x, steps[wanted], "", "nm", y_unit, channel.time, exposure_s)
        )
    headings = [wanted or ""] * len(spectra)
    return Contents("avantes", len(spectra), spectra.__getitem__, headings=headings, matched=True)


def _with_results(steps: dict[str, Floats]) -> dict[str, Floats]:
    if "sample" not in steps or "dark" not in steps:
        return steps
    corrected = steps["sample"] - steps["dark"]
    if not steps["reference"].any():
        return steps | {"corrected": corrected}
    ratio = corrected / (steps["reference"] - steps["dark"])
    # Light below the dark is opaque, which must not pass for a missing value.
    absorbance = -np.log10(np.maximum(ratio, 1e-6))
    percent = {"transmittance": 100 * ratio, "reflectance": 100 * ratio}
    return steps | percent | {"corrected": corrected, "absorbance": absorbance}


def _new(data: bytes) -> list[_Channel]:
    channels, offset = [], 6
    for _ in range(data[5]):
        size, mode = unpack(data, offset, "<IxB")
        first, last, exposure_ms = unpack(data, offset + 83, "<HHf")
        points = last - first + 1
        check_size(1, points)
        require(data, offset, size)
        x, *rows = floats(data, offset + 322, "<f4", 4 * points).reshape(4, points)
        steps = dict(zip(("sample", "dark", "reference"), rows, strict=True))
        time = packed_time(unpack(data, offset + 128, "<I")[0])
        channels.append(_Channel(x, steps, exposure_ms, mode, time))
        # Later versions add to the block. The name of a merge group follows it.
        offset += max(size if data[3:5] > b"82" else 0, 322 + 16 * points) + 10
    require(data, 0, offset)
    return channels


def _old(data: bytes, kind: str) -> _Channel:
    polynomial, pixel_range, start = _OLD_LAYOUTS[data[:4]]
    first, last = map(int, floats(data, 4 * pixel_range, "<f4", 2))
    points = last - first + 1
    count, left = divmod(len(data) - 4 * (start + _OLD_FOOTER), 4 * points)
    if left or count not in (1, 3) or (count == 1 and kind in ("trm", "abs")):
        raise cut_short(f"its {len(data):,} bytes do not make whole spectra of {points} points")
    rows = floats(data, 4 * start, "<f4", count * points).reshape(points, count).T
    alone = _RESULTS[kind] if kind in ("drk", "ref") else "sample"
    steps = dict(zip((alone, "reference", "dark")[:count], rows, strict=True))
    coefficients = floats(data, 4 * polynomial, "<f4", 5)
    x = np.polynomial.polynomial.polyval(np.arange(first, last + 1.0), coefficients)
    (exposure_ms,) = unpack(data, len(data) - 4 * _OLD_FOOTER, "<f")
    return _Channel(x, steps, exposure_ms, 0 if count == 1 else None)
