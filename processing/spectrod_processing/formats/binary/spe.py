"""Princeton Instruments SPE: WinSpec's version 2, and LightField's version 3 with its XML footer.

Every row of every region of every frame is one spectrum.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from xml.etree import ElementTree

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats.binary.block import floats, require, unpack
from spectrod_processing.formats.contents import Contents, check_size, cut_short
from spectrod_processing.formats.dates import after, parse_time
from spectrod_processing.formats.labels import laser_in
from spectrod_processing.formats.markup import parse_xml
from spectrod_processing.formats.text import field_text
from spectrod_processing.spectrum import Floats, Scalar, Spectrum

_HEADER = 4100
_TYPES = {0: "<f4", 1: "<i4", 2: "<i2", 3: "<u2", 5: "<f8", 6: "u1", 8: "<u4"}
_PIXEL_FORMATS = {
    "MonochromeUnsigned16": "<u2",
    "MonochromeUnsigned32": "<u4",
    "MonochromeFloating32": "<f4",
}
_RAMAN_SHIFT = 6
_X_UNITS = {4: "nm", _RAMAN_SHIFT: "cm-1"}


@dataclass(frozen=True)
class _Layout:
    dtype: str
    frames: int
    stride: int
    rows: list[tuple[int, Floats, str]]
    """Each row's offset in its frame, its axis and that axis's unit."""
    time: datetime | None
    exposure_s: float | None
    laser_nm: float | None
    elapsed_s: Sequence[float] = ()
    """Each frame's seconds since `time`, where the camera stamps its frames."""


def recognises(data: bytes) -> bool:
    if len(data) < 2000 or b"\0" not in data[:200]:
        return False
    if data[2996:3000] == b"\x67\x45\x23\x01" or data[4098:4100] == b"\x55\x55":
        return True
    # Some writers leave out both marks. Then the sizes have to account for the file exactly.
    code, width, height, frames = _shape(data)
    size = np.dtype(_TYPES.get(code, "V0")).itemsize * width * height * frames
    return size > 0 and len(data) == _HEADER + size


def read(data: bytes) -> Contents:
    require(data, 0, _HEADER)
    layout = _lightfield(data) if unpack(data, 1992, "<f")[0] >= 3 else _winspec(data)
    meta: dict[str, Scalar] = {"laser_nm": layout.laser_nm} if layout.laser_nm else {}

    def load(index: int) -> Spectrum:
        frame, row = divmod(index, len(layout.rows))
        offset, x, x_unit = layout.rows[row]
        y = floats(data, _HEADER + frame * layout.stride + offset, layout.dtype, x.size)
        one = Spectrum(x, y, "", x_unit, "counts", layout.time, layout.exposure_s, meta=meta)
        return after(one, layout.elapsed_s[frame]) if layout.elapsed_s else one

    return Contents("spe", layout.frames * len(layout.rows), load)


def _shape(data: bytes) -> tuple[int, int, int, int]:
    code, width = unpack(data, 108, "<h")[0], unpack(data, 42, "<H")[0]
    return code, width, unpack(data, 656, "<H")[0], unpack(data, 1446, "<i")[0]


def _winspec(data: bytes) -> _Layout:
    code, width, height, frames = _shape(data)
    if code not in _TYPES:
        raise InputError(f"the file is damaged: {code} is no SPE data type")
    check_size(frames * height, width)
    row_bytes = width * np.dtype(_TYPES[code]).itemsize
    require(data, _HEADER, frames * height * row_bytes)
    x, x_unit = np.arange(1.0, width + 1), "pixel"
    unit, order = unpack(data, 3100, "BB")
    coefficients = floats(data, 3263, "<f8", min(order, 5) + 1)
    if coefficients[1:].any() and list(np.trim_zeros(coefficients, "b")) != [0, 1]:
        x = np.polynomial.polynomial.polyval(x, coefficients)  # pixels count from 1
        x_unit = _X_UNITS.get(unit, "")
    clock = field_text(data[172:179])
    time = parse_time(f"{field_text(data[20:30])} {clock[:2]}:{clock[2:4]}:{clock[4:]}")
    exposure_s = unpack(data, 10, "<f")[0] * max(unpack(data, 668, "<i")[0], 1)
    # The field keeps its last value whether or not the experiment has a laser.
    raman = _RAMAN_SHIFT in (data[3016], data[3099])  # the units of the display and of the input
    laser_nm = laser_in(str(unpack(data, 3311, "<d")[0])) if raman else None
    rows = [(row * row_bytes, x, x_unit) for row in range(height)]
    exposure = exposure_s if 0 < exposure_s < 1e9 else None
    return _Layout(_TYPES[code], frames, height * row_bytes, rows, time, exposure, laser_nm)


def _footer(data: bytes) -> tuple[int, ElementTree.Element]:
    (start,) = unpack(data, 678, "<Q")
    footer = data[start:].rstrip(b"\0 \r\n") if start >= _HEADER else b""
    if not footer.endswith(b"SpeFormat>"):
        raise cut_short("its XML footer is missing or unfinished")
    return start, parse_xml(footer.decode("utf-8", "replace"))


def _lightfield(data: bytes) -> _Layout:
    end, root = _footer(data)
    frame = root.find("{*}DataFormat/{*}DataBlock")
    if frame is None or frame.get("pixelFormat") not in _PIXEL_FORMATS:
        raise InputError("the SPE footer describes no frame of a known pixel format")
    dtype = _PIXEL_FORMATS[frame.attrib["pixelFormat"]]
    frames, stride = int(frame.attrib["count"]), int(frame.attrib["stride"])
    calibrations = {item.get("id"): item for item in root.iterfind("{*}Calibrations/*")}
    rows: list[tuple[int, Floats, str]] = []
    offset = 0
    for region in frame.iterfind("{*}DataBlock"):
        width, height = int(region.attrib["width"]), int(region.attrib["height"])
        check_size(frames * (len(rows) + height), width)
        row_bytes = width * np.dtype(dtype).itemsize
        if offset + height * row_bytes > stride or _HEADER + frames * stride > end:
            raise InputError("the file is damaged: its footer claims more frames than it holds")
        ids = f"{frame.get('calibrations', '')},{region.get('calibrations', '')}".split(",")
        axis = _axis([calibrations[key] for key in ids if key in calibrations], width)
        rows += [(offset + row * row_bytes, *axis) for row in range(height)]
        offset += max(int(region.get("stride", 0)), height * row_bytes)
    origin, mapping = root.find(".//{*}Origin"), root.find(".//{*}WavelengthMapping")
    time = parse_time(origin.get("created", "")) if origin is not None else None
    laser_nm = laser_in(mapping.get("laserLine", "")) if mapping is not None else None
    exposure_s = float(root.findtext(".//{*}ShutterTiming/{*}ExposureTime") or 0) / 1000
    if root.findtext(".//{*}FrameCombination/{*}Method") == "Sum":
        exposure_s *= float(root.findtext(".//{*}FrameCombination/{*}FramesCombined") or 1)
    elapsed_s = []
    stamp = root.find("{*}MetaFormat/{*}MetaBlock/*")  # its first item follows a frame's pixels
    if (
        stamp is not None
        and stamp.tag.endswith("TimeStamp")
        and frames > 1
        and offset + 8 <= stride
    ):
        per_s = float(stamp.get("resolution", 1e6))
        places = range(_HEADER + offset, _HEADER + frames * stride, stride)
        elapsed_s = [unpack(data, place, "<q")[0] / per_s for place in places]
        time = parse_time(stamp.get("absoluteTime", "")) or time
    return _Layout(dtype, frames, stride, rows, time, exposure_s or None, laser_nm, elapsed_s)


def _axis(calibrations: list[ElementTree.Element], width: int) -> tuple[Floats, str]:
    """A region's wavelengths, which the file may list for the whole, unbinned sensor."""
    wavelengths, start, binning = np.empty(0), 0, 1
    for item in calibrations:
        if listed := item.findtext("{*}Wavelength"):
            wavelengths = np.array(listed.split(","), dtype=np.float64)
        elif pairs := item.findtext("{*}WavelengthError"):
            wavelengths = np.array([pair.split(",")[0] for pair in pairs.split()], np.float64)
        elif item.tag.endswith("SensorMapping"):
            start, binning = int(item.get("x", 0)), int(item.get("xBinning", 1))
    if wavelengths.size == width:
        return wavelengths, "nm"
    covered = wavelengths[start : start + width * binning]
    if covered.size and covered.size == width * binning:
        return covered.reshape(width, binning).mean(axis=1), "nm"
    return np.arange(1.0, width + 1), "pixel"
