"""Andor SIF. Every row of every track of every frame is one spectrum.

The header is text whose lines vary with the version, so its parts are found by their shape. The
library sif-parser is not used: it never returns from a file that is cut inside the header.
"""

import re

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats import labels
from spectrod_processing.formats.binary.block import floats, require
from spectrod_processing.formats.contents import Contents, check_size, cut_short
from spectrod_processing.formats.dates import UNIX_EPOCH, after, since
from spectrod_processing.spectrum import Floats, Scalar, Spectrum

_MAX_HEADER = 2**21
_ACQUISITION = re.compile(
    rb"[^\n]*\n[^\n]*\n(?P<version>\d+) \S+ \S+ \S+ (?P<time>-?\d+) \S+ (?:. ){5}\S+ "
    rb"(?P<exposure>\S+) \S+ \S+ (?P<accumulations>\d+) . (?P<cycle>\S+) ",
    re.DOTALL,
)
_CALIBRATION = re.compile(
    rb"\n655\d\d (?:. ){5}.\n([-+.\deE ]++)\n[^\n]*+\n[^\n]*+\n([^\n]*+)\n", re.DOTALL
)
# The labels of the axis, the values and the rows, each followed by the length of the next.
_IMAGE = re.compile(
    rb"\n([^\n\d]*+)[^\n]{1,80}+\n([^\n\d]*+)[^\n]{1,80}+\n[^\n]{0,80}?"
    rb"655\d\d(?: -?\d++){4} (\d++) (\d++) (\d++) \d++ ?\n"
)
_TRACK = re.compile(rb"655\d\d (\d+) (\d+) (\d+) (\d+) (\d+) (\d+)[ \d-]*\n")
_NUMBER_LINE = re.compile(rb"\s*-?\d+\n")
_XML = re.compile(rb"0\n<(?:\?xml|[?xm]*$)")
_FRAME_CALIBRATION = re.compile(rb"Calibration data for frame \d+: *([-+.,\deE ]+)")


def recognises(data: bytes) -> bool:
    return data.startswith((b"Andor Technology Multi-Channel File", b"Oriel Instruments Multi"))


def read(data: bytes) -> Contents:
    """Read the signal. A background or reference that is stored behind it is no sample."""
    head = _ACQUISITION.match(data, 0, 1000)
    calibration = _CALIBRATION.search(data, 0, _MAX_HEADER)
    image = calibration and _IMAGE.search(data, calibration.end(), calibration.end() + 1000)
    if not (head and calibration and image):
        raise cut_short("its header is unfinished")
    frames, tracks, total = map(int, image.groups()[2:])
    check_size(frames * tracks, 1)
    rows, offset = _rows(data, image.end(), tracks)
    width = rows[0].size
    check_size(frames * len(rows), width)
    if total != frames * len(rows) * width or any(row.size != width for row in rows):
        raise InputError(f"the file is damaged: its tracks do not hold its {total} values")
    offset = _skip_lines(data, offset, frames)
    if data[offset : offset + 2] == b"0\n":
        offset += 2
    elif data[offset : offset + 2] == b"1\n" and int(head["version"]) >= 65567:
        offset = _skip_lines(data, offset + 2, frames)
    require(data, offset, 4 * total)
    trailer = data[offset + 4 * total :]
    if not trailer or (_XML.search(trailer) and not trailer.rstrip(b"\0").endswith(b"SIFX")):
        raise cut_short("its closing part is unfinished")

    own = _FRAME_CALIBRATION.findall(data, 0, image.start())
    polynomials = own if len(own) == frames else [calibration[1]] * frames
    is_raman = labels.axis_kind(image[1].decode("latin-1")) == "shift"
    laser = labels.laser_in(calibration[2].decode("latin-1")) if is_raman else None
    meta: dict[str, Scalar] = {"laser_nm": laser} if laser else {}
    y_label = image[2].decode("latin-1")
    y_unit = labels.y_unit_of(y_label)
    exposure_s = float(head["exposure"]) * max(int(head["accumulations"]), 1)  # they are summed
    start = since(UNIX_EPOCH, int(head["time"]))

    def load(index: int) -> Spectrum:
        frame, row = divmod(index, len(rows))
        x, x_unit = _axis(rows[row], polynomials[frame], laser)
        y = floats(data, offset + 4 * width * index, "<f4", width)
        spectrum = Spectrum(x, y, "", x_unit, y_unit, start, exposure_s or None, meta=meta)
        return after(spectrum, frame * float(head["cycle"])) if frames > 1 else spectrum

    return Contents("sif", frames * len(rows), load)


def _rows(data: bytes, offset: int, tracks: int) -> tuple[list[Floats], int]:
    """List the detector pixels, from 1, that each row of a frame covers; and where they end."""
    rows: list[Floats] = []
    for _ in range(tracks):
        if not (track := _TRACK.match(data, offset)):
            raise cut_short("its list of tracks is unfinished")
        left, top, right, bottom, row_binning, binning = map(int, track.groups())
        width, height = (right - left + 1) // binning, (top - bottom + 1) // row_binning
        check_size(len(rows) + height, width)
        require(data, 0, 4 * (len(rows) + height) * width)
        rows += [left + (binning - 1) / 2 + binning * np.arange(width, dtype=np.float64)] * height
        offset = track.end()
    return rows, offset


def _skip_lines(data: bytes, offset: int, count: int) -> int:
    for _ in range(count):
        if not (line := _NUMBER_LINE.match(data, offset)):
            raise cut_short("its list of frames is unfinished")
        offset = line.end()
    return offset


def _axis(pixels: Floats, polynomial: bytes, laser_nm: float | None) -> tuple[Floats, str]:
    coefficients = [float(word) for word in polynomial.replace(b",", b" ").split()]
    x = np.polynomial.polynomial.polyval(pixels, coefficients).astype(np.float64)
    if np.array_equal(x, pixels):
        return pixels, "pixel"
    if laser_nm is None:
        return x, "nm"
    # A spectrograph's calibration is in nm, where one made by hand may be in shifts already.
    in_nm = x.min() > 0.7 * laser_nm and x.max() < 2 * laser_nm
    return (1e7 / laser_nm - 1e7 / x if in_nm else x), "cm-1"
