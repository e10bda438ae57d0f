"""Horiba LabSpec 6 XML: single spectra, series and maps."""

from xml.etree.ElementTree import Element

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats import labels
from spectrod_processing.formats.contents import Contents, check_size, cut_short
from spectrod_processing.formats.dates import after, read_time
from spectrod_processing.formats.exposure import exposure_s
from spectrod_processing.formats.markup import parse_xml
from spectrod_processing.formats.text import clean, fold
from spectrod_processing.spectrum import Floats, Scalar, Spectrum

_TYPE, _UNIT, _NAME, _TITLE = "0x6D707974", "0x7C696E75", "0x6D6D616E", "0x6C7469D9"
_AXES, _POINTS, _VALUE, _EXACT_VALUE = "0x7B697861", "0x7D6CD4DB", "0x7D6C61DB", "0x8736F70"


def recognises(text: str) -> bool:
    return "<LSX_Data" in text[:200]


def read(text: str) -> Contents:
    """Read each row of the matrix as a spectrum."""
    if not text.rstrip().endswith("</LSX_Data>"):
        raise cut_short("its XML is unfinished")
    root = parse_xml(text)
    axes = {_text(axis, _TYPE): axis for axis in root.iterfind(f".//LSX[@ID='{_AXES}']/LSX")}
    rows = root.findall("LSX_Matrix/LSX_Row")
    if "Spectr" not in axes or not rows:
        raise InputError("this LabSpec file holds an image or a profile, and no spectrum")
    x = _numbers(_text(axes["Spectr"], _POINTS))
    check_size(len(rows), x.size)
    x_label = _text(axes["Spectr"], _UNIT)
    y_unit = labels.y_unit_of(_text(axes["Intens"], _UNIT)) if "Intens" in axes else ""
    settings = {fold(name): item for item in root.iter("LSX") if (name := _text(item, _NAME))}
    entries = {key: _text(item, _VALUE) for key, item in settings.items()}
    lasers = (item for key, item in settings.items() if key in ("laser", "laser (nm)"))
    laser = next(
        (labels.laser_in(_text(i, _EXACT_VALUE) or _text(i, _VALUE)) for i in lasers), None
    )
    meta: dict[str, Scalar] = {"laser_nm": laser} if laser else {}
    warnings: list[str] = []
    start = read_time(entries.get("acquired") or entries.get("date", ""), "dmy", warnings)
    name = clean(_text(root[0], _TITLE)) if len(rows) == 1 else ""
    units, exposure = (labels.x_unit_of(x_label) or x_label, y_unit), exposure_s(entries, "labspec")
    elapsed_s = np.empty(0)
    if "Time" in axes:
        unit_s = labels.DURATIONS.get(fold(_text(axes["Time"], _UNIT)), 1.0)
        elapsed_s = _numbers(_text(axes["Time"], _POINTS)) * unit_s

    def load(index: int) -> Spectrum:
        y = _numbers(rows[index].text or "")
        spectrum = Spectrum(x, y, name, *units, start, exposure, meta=meta)
        return after(spectrum, elapsed_s[index]) if elapsed_s.size == len(rows) else spectrum

    return Contents("labspec-xml", len(rows), load, warnings)


def _text(parent: Element, key: str) -> str:
    return next((child.text or "" for child in parent if child.get("ID") == key), "").strip()


def _numbers(text: str) -> Floats:
    check_size(1, text.count(" ") + 1)
    return np.array(text.replace(",", ".").split(), np.float64)
