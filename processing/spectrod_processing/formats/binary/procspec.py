"""Ocean SpectraSuite ProcSpec: a zip archive of XML, in which each processing step leaves a record.

The last record is the result. What it shares with earlier ones, it refers to by a relative path.
"""

import re
from xml.etree.ElementTree import Element

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats.contents import Contents, check_size
from spectrod_processing.formats.dates import UNIX_EPOCH, since
from spectrod_processing.formats.labels import laser_in
from spectrod_processing.formats.markup import open_archive, parse_xml
from spectrod_processing.spectrum import Floats, Scalar, Spectrum

_MEMBER = re.compile(r"(?:.*/)?ps_\d+\.xml")
_Y_UNITS = {"Counts": "counts", "Absorbance": "absorbance", "Transmi": "%T", "Reflect": "%R"}
_Y_UNITS |= {"Irradiance": "irradiance"}


def recognises(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"OOI" in data[-2000:] and b"ps_" in data


def read(data: bytes) -> Contents:
    """Read the processed spectrum of each member."""
    warnings: list[str] = []
    with open_archive(data) as archive:
        names = list(filter(_MEMBER.fullmatch, archive.namelist()))
        check_size(len(names), 1)
        # The text is in the code page of the PC, which touches no number.
        documents = (parse_xml(archive.read(name).decode("latin-1")) for name in names)
        return Contents.of("procspec", [_spectrum(root, warnings) for root in documents], warnings)


def _spectrum(root: Element, warnings: list[str]) -> Spectrum:
    records, sources = root.findall("certificates/*[processedPixels]"), root.find("sourceSpectra")
    if not records or sources is None:
        raise InputError("the ProcSpec file holds no processed spectrum; export it as text")
    record = records[-1]

    def numbers(tag: str) -> Floats:
        element = record.find(tag)
        if element is not None and (path := element.get("reference")):
            element = root.find(f"certificates/{record.tag}[last()]/{tag}/{path}")
        if element is None or not len(element):
            raise InputError(f"the file is damaged: its {tag} are missing; export it as text")
        return np.array([item.text for item in element], np.float64)

    def descriptor(tag: str) -> str:
        kind = "".join(item.get("class", "") for item in record.iterfind(tag))
        return kind.rpartition(".")[2].removesuffix("Descriptor")

    kind = descriptor("yUnits")
    y_unit = next((unit for word, unit in _Y_UNITS.items() if word in kind), kind)
    x_unit = "nm" if descriptor("xUnits") == "Wavelength" else ""
    time = since(UNIX_EPOCH, float(sources.findtext("*/acquisitionTime/milliTime") or 0) / 1000)
    exposure_s = float(sources.findtext("*/integrationTime") or 0) / 1e6
    laser = laser_in(sources.findtext("*/laserWavelength") or "")
    meta: dict[str, Scalar] = {"laser_nm": laser} if laser else {}
    if sources.findtext("*/saturated") == "true":
        warnings.append("the file says that the detector was saturated")
    x, y = numbers("processedWavelengths"), numbers("processedPixels")
    return Spectrum(x, y, "", x_unit, y_unit, time, exposure_s or None, meta=meta)
