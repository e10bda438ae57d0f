"""Spectra and corrections as compact bytes. Nothing is rounded, so reprocessing repeats a run."""

import dataclasses
import json
import zlib
from datetime import datetime
from typing import Any

import numpy as np

from spectrod_processing.corrections import Corrections
from spectrod_processing.spectrum import Floats, Spectrum

_FLOAT64, _FLOAT32, _MAX_DECIMALS = 255, 254, 6
_SCALES = [10.0**decimals for decimals in range(_MAX_DECIMALS + 1)]
_JSON = json.JSONEncoder(separators=(",", ":"), default=lambda number: number.item())


def _by_byte(array: np.ndarray[Any, Any]) -> bytes:
    """All first bytes, then all second bytes, and so on: neighbours then compress well."""
    return zlib.compress(array.view(np.uint8).reshape(-1, array.itemsize).T.tobytes(), 3)


def pack_array(values: Floats) -> bytes:
    """Pack an array (n,): a byte for its form (decimals, or a float width), then the numbers."""
    some = values[:8].tolist()
    with np.errstate(over="ignore", invalid="ignore"):
        for decimals, scale in enumerate(_SCALES):
            # A few values rule out most numbers of decimals, at a fraction of the cost.
            if any(round(value * scale, 0) / scale != value for value in some):
                continue
            whole = np.rint(values * scale)
            if np.abs(whole).max() < 2**29 and np.array_equal(whole / scale, values):
                steps = np.diff(whole, prepend=0).astype("<i4")
                return bytes([decimals]) + _by_byte((steps << 1) ^ (steps >> 31))
        single = values.astype("<f4")
    if ((single == values) | np.isnan(values)).all():
        return bytes([_FLOAT32]) + _by_byte(single)
    return bytes([_FLOAT64]) + _by_byte(values.astype("<f8"))


def unpack_array(data: bytes) -> Floats:
    """Return exactly the values that `pack_array` was given."""
    form = data[0]
    dtype = np.dtype({_FLOAT64: "<f8", _FLOAT32: "<f4"}.get(form, "<i4"))
    planes = np.frombuffer(zlib.decompress(data[1:]), np.uint8).reshape(dtype.itemsize, -1)
    numbers = planes.T.copy().view(dtype).ravel()
    if form > _MAX_DECIMALS:
        return numbers.astype(np.float64)
    values: Floats = np.cumsum((numbers >> 1) ^ -(numbers & 1), dtype=np.int64) / 10.0**form
    return values


def _join(*parts: bytes) -> bytes:
    return b"".join(len(part).to_bytes(4, "little") + part for part in parts)


def _split(data: bytes) -> list[bytes]:
    parts, start = [], 0
    while start < len(data):
        end = start + 4 + int.from_bytes(data[start : start + 4], "little")
        parts.append(data[start + 4 : end])
        start = end
    return parts


def _json(value: object) -> bytes:
    return _JSON.encode(value).encode()


def pack_signal(spectrum: Spectrum) -> bytes:
    """Pack all of a spectrum but its axis."""
    header = {
        "name": spectrum.name,
        "x_unit": spectrum.x_unit,
        "y_unit": spectrum.y_unit,
        "time": spectrum.time and spectrum.time.isoformat(),
        "exposure_s": spectrum.exposure_s,
        "meta": dict(spectrum.meta),
    }
    saturated = b"" if spectrum.saturated is None else _by_byte(np.packbits(spectrum.saturated))
    excitation = [] if spectrum.excitation is None else [pack_array(spectrum.excitation)]
    return _join(_json(header), pack_array(spectrum.y), saturated, *excitation)


def unpack_signal(data: bytes, x: Floats) -> Spectrum:
    """Return the spectrum that `pack_signal` packed, on the axis `x`."""
    text, y, marks, *excitation = _split(data)
    header = json.loads(text) | {"excitation": unpack_array(*excitation) if excitation else None}
    header["time"] = header["time"] and datetime.fromisoformat(header["time"])
    if marks:
        bits = np.frombuffer(zlib.decompress(marks), np.uint8)
        header["saturated"] = np.unpackbits(bits, count=len(x)).astype(bool)
    return Spectrum(x, unpack_array(y), **header)


def pack_spectrum(spectrum: Spectrum) -> bytes:
    """Pack a spectrum with its axis."""
    return _join(pack_array(spectrum.x), pack_signal(spectrum))


def unpack_spectrum(data: bytes) -> Spectrum:
    """Undo `pack_spectrum`."""
    axis, signal = _split(data)
    return unpack_signal(signal, unpack_array(axis))


def pack_corrections(corrections: Corrections) -> bytes:
    """Pack corrections, with the spectra among them."""
    fields = {f.name: getattr(corrections, f.name) for f in dataclasses.fields(corrections)}
    curves = {name: value for name, value in fields.items() if isinstance(value, Spectrum)}
    numbers = {n: value for n, value in fields.items() if value is not None and n not in curves}
    return _join(_json([numbers, list(curves)]), *map(pack_spectrum, curves.values()))


def unpack_corrections(data: bytes) -> Corrections:
    """Undo `pack_corrections`."""
    header, *curves = _split(data)
    fields, names = json.loads(header)
    return Corrections(**fields | dict(zip(names, map(unpack_spectrum, curves), strict=True)))
