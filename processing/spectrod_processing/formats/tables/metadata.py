"""What the text around a table says: who wrote it, its units, time and exposure, and its length."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import islice

import numpy as np

from spectrod_processing.formats import exposure, labels
from spectrod_processing.formats.contents import cut_short
from spectrod_processing.formats.dates import date_order, parse_time, read_time
from spectrod_processing.formats.tables.grid import Grid
from spectrod_processing.formats.text import cell_text, fold
from spectrod_processing.spectrum import Floats, Scalar, Spectrum
from spectrod_processing.units import grows_with_exposure

_VENDORS = {
    "pe-ascii": r"\Ape \w+ .*ascii",
    "labspec": r"^#(?:acq\. time|axistype\[|acquired=)",
    "ocean": r"^>>>>>|\A(?:spectrasuite|ooibase32)",
    "bwspec": r"^(?:intigration times|coefs_a0)|\Afile version.bw",
    "enlighten": r"^enlighten version|^ccd c0",
    "jasco": r"^origin.jasco|^xydata\W*$",
    "andor": r"^date and time:|^vertical shift speed",
    "rruff": r"^##rruffid",
    "renishaw": r"#wave\s+#intensity",
    "hitachi": r"^rom version:|^e[mx] +start wl:",
    "edinburgh": r"^fixed/offset",
    "cary": r"_ex_\d{3}|_syn_\d|cary eclipse",
    "avantes": r"^data measured with spectrometer",
    "svc": r"\A/\*+ spectra vista|\A///ger signatur",
    "sed": r"^columns \[\d+\]:",
}
ENTRY = re.compile(r'[#"\s]*+([^=:;,\t"]*+)"?\s*[=:;,\t][\s=:;,"]*+(.*)')
_DATA_MARK = re.compile(r"(?i)#data|data=|xydata|data points|\[data\]|>>>>>.*")

_NAME_KEYS = {"labspec": "title", "jasco": "title", "rruff": "names", "enlighten": "label"}
WHEN = (
    r"acquired|timestamp|date and time|run date|collection time|date|datum|fecha|data"
    r"|date.?time|start time|acquisition date|measurement date|測定日時|测量时间"
)
_LASER = r"laser(?:[ _]wave ?length)?(?: ?\(nm\))?|raman (?:excitation )?wavelength.*"
_UNIT_KEYS = r"data type|(?:data|photometric|processing) mode|y.?axis(?: mode)?|ordinate(?: mode)?"
# These may name the way of the light, as in "transmission", whatever the unit of the values.
_MODE_KEYS = r"(?:measurement|measuring|spectrum|scan)(?: mode| type)?|mode|technique|units?"
_OCEAN_TITLE = re.compile(r"(?i).*?(?<![^\W_])(absorbance|transmission|reflection|irradiance)")
_IN_PERCENT = ("enlighten", "jasco", "ocean", "avantes", "hitachi")
_MAX_LINES = 400
_MAX_ABSORBANCE, _MAX_PERCENT = 10.0, 200.0
# The median second difference of one count of noise. Quiet, cooled detectors have two or three.
_LEAST_ROUGHNESS = 1.65


@dataclass
class Metadata:
    """The "key: value" entries of the lines that are not data, in any of the usual spellings."""

    vendor: str
    lines: list[str]
    entries: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, grid: Grid, rows: Iterable[int], vendor: str = "") -> "Metadata":
        return cls._of_lines([grid.text(row)[:300] for row in islice(rows, _MAX_LINES)], vendor)

    @classmethod
    def by_column(cls, grid: Grid, rows: range, columns: list[int]) -> list["Metadata"]:
        """Read each column's own entries, which ENLIGHTEN's export of a session has above it."""
        table = [grid.cells(row) for row in rows[:_MAX_LINES]]

        def line(cells: list[str], column: int) -> str:
            own = cells[1:] if len(cells) == 2 else cells[column : column + 1]
            return "\t".join([cells[0], *own])

        return [cls._of_lines([line(cells, n) for cells in table], "enlighten") for n in columns]

    @classmethod
    def _of_lines(cls, lines: list[str], vendor: str) -> "Metadata":
        metadata = cls(_vendor(lines) or vendor, lines)
        for line in lines:
            if (entry := ENTRY.fullmatch(line.rstrip(' \t;,"'))) and entry[2]:
                metadata.entries.setdefault(fold(entry[1]), entry[2])
        return metadata

    def entry(self, keys: str) -> tuple[str, str]:
        """The first entry whose key matches, as key and value."""
        key = next(filter(re.compile(keys).fullmatch, self.entries), None)
        return ("", "") if key is None else (key, self.entries[key])

    def get(self, keys: str) -> str:
        return self.entry(keys)[1]

    def number(self, keys: str) -> float | None:
        return labels.quantity(self.get(keys), {"": 1.0, "nm": 1.0})

    def describe(self, spectra: list[Spectrum], notes: list[str]) -> list[Spectrum]:
        """Fill in what the headings of one table's spectra left open. `notes` get what is lost."""
        if not self.lines:
            return spectra
        x_unit, y_unit = self._units()
        laser = labels.laser_in(self.get(_LASER))
        meta: dict[str, Scalar] = {"laser_nm": laser} if laser else {}
        if excitation := labels.laser_in(self.get("ex wl")):
            meta["excitation_nm"] = excitation
        name = self.get(_NAME_KEYS.get(self.vendor, "sample name")) if len(spectra) == 1 else ""
        if self.vendor == "andor" and not x_unit:
            # Its axis is unlabelled, but wavelengths lie around the spectrograph's setting.
            x, centre = spectra[0].x, self.number(r"wavelength \(nm\)") or -1e9
            x_unit = "nm" if abs((x[0] + x[-1]) / 2 - centre) < 0.05 * (x[-1] - x[0]) else ""
        y_unit = y_unit or self._unit_by_mode(spectra[0].y)
        if y_unit in ("reflectance", "%R") and spectra[0].y_unit == "%T" and self.vendor:
            # Arithmetic finds a ratio, but not whether the light passed through or came back.
            spectra = [spectrum.replace(y_unit="%R") for spectrum in spectra]
        exposure_s = exposure.exposure_s(self.entries, self.vendor)
        key, stated = self.entry(exposure.KEY.pattern)
        is_signal = grows_with_exposure(spectra[0].y_unit or y_unit)
        if not exposure_s and is_signal and re.search("[1-9]", stated):
            meta["exposure_missing"] = True
            notes.append(f"the {key} {cell_text(stated)!r} is not understood, and is not used")
        if exposure_s and not (spectra[0].y_unit or y_unit) and self._is_ratio(spectra[0].y):
            exposure_s = None
            notes.append("the values seem to be a ratio of unknown unit, so no exposure is used")
        time = self._time(notes)
        return [
            spectrum.replace(
                name=spectrum.name or cell_text(name),
                x_unit=spectrum.x_unit or x_unit,
                y_unit=self._scaled(spectrum.y_unit or y_unit),
                time=time,
                exposure_s=exposure_s,
                meta=meta,
            )
            for spectrum in spectra
        ]

    def _scaled(self, unit: str) -> str:
        return labels.PERCENT.get(unit, unit) if self.vendor in _IN_PERCENT else unit

    def _unit_by_mode(self, y: Floats) -> str:
        """Infer the unit from the kind of measurement, where the values bear that out."""
        titled = self.vendor == "ocean" and _OCEAN_TITLE.match(self.lines[0])
        texts = [value for key, value in self.entries.items() if re.fullmatch(_MODE_KEYS, key)]
        size = np.nan_to_num(np.abs(y))
        for text in [titled[1]] if titled else texts:
            unit = labels.signal_unit(text.partition("/")[0]) if len(text) > 1 else None
            if "irradiance" in text.lower():
                return "irradiance"
            if unit == "absorbance" and np.median(size) < _MAX_ABSORBANCE:
                return unit
            if unit and unit in labels.RATIOS[1:] and np.median(size) < _MAX_PERCENT:
                # Values that are small enough to be absorbances may be so, in any geometry.
                is_sure = "%" in unit or self.vendor in _IN_PERCENT or size.max() > _MAX_ABSORBANCE
                return unit if is_sure else ""
        return ""

    def _is_ratio(self, y: Floats) -> bool:
        """Whether values without a unit are relative to a reference, and so no counts."""
        if fold(self.get(r"reference.* present|espectro de referencia.*"))[:1] in ("y", "s", "t"):
            return True
        modes = (value for key, value in self.entries.items() if re.fullmatch(_MODE_KEYS, key))
        if any(labels.signal_unit(text) in labels.RATIOS for text in modes):
            return bool(np.nanmedian(np.abs(y)) < _MAX_PERCENT)
        y = y[np.isfinite(y)]
        if self.vendor != "ocean" or y.size <= 16:
            return False
        # OceanView states no unit. No detector's counts are both as small and as smooth as this.
        if np.abs(y).max() <= _MAX_ABSORBANCE and np.median(np.abs(np.diff(y))) < 0.02:
            return True
        scans = max(self.number("scans to average|spectra averaged") or 1.0, 1.0)
        pixels = 2 * max(self.number("boxcar (?:width|smoothing)") or 0.0, 0.0) + 1
        roughness = np.median(np.abs(np.diff(y, 2))) * scans**0.5 * pixels
        return bool(roughness < _LEAST_ROUGHNESS and np.quantile(np.abs(y), 0.8) < _MAX_PERCENT)

    def _time(self, notes: list[str]) -> datetime | None:
        order = {"jasco": "ymd", "pe-ascii": "ymd", "labspec": "dmy"}.get(self.vendor, "")
        if self.vendor == "pe-ascii":
            stamp = re.search(r"\d+/\d+/\d+\s+\d+:\S+", " ".join(self.lines[:8]))
            return read_time(stamp[0], order, notes) if stamp else None
        order = order or date_order(self.entries.values())
        if self.vendor in ("svc", "sed"):  # the reference's time comes first
            stamp_parts = (self.get(key).rpartition(",")[2] for key in ("date", "time"))
            return read_time(" ".join(stamp_parts), "mdy" if self.vendor == "sed" else order, notes)
        clock = f"{self.get('time|uhrzeit|heure|hora')} {self.get('time ?zone')}"
        texts = [f"{self.get(key)} {clock}" for key in WHEN.split("|") if self.get(key)] or [clock]
        best = next((text for text in texts if parse_time(text, order)), texts[0])
        return read_time(best, order, notes)

    def _units(self) -> tuple[str, str]:
        if self.vendor == "pe-ascii":
            x_label, y_label = self._graph()[:2]
            return labels.x_unit_of(x_label), labels.signal_unit(y_label) or ""
        x_label = self.get(r"x ?(?:axis ?)?units?|axisunit\[1\]|xaxis(?: mode)?")
        x_unit = labels.x_unit_of(x_label) or labels.x_unit_of(self.entry(r"range \(.*")[0])
        usual = {"rruff": "cm-1", "renishaw": "cm-1", "hitachi": "nm", "cary": "nm"}
        if self.vendor == "ocean" and not x_label:
            x_unit = "nm"
        y_label = self.get(r"y ?units?|axisunit\[0\]|dataunit")
        y_unit = labels.y_unit_of(y_label) or labels.signal_unit(self.get(_UNIT_KEYS)) or ""
        return x_unit or usual.get(self.vendor, ""), y_unit

    def _graph(self) -> list[str]:
        """PerkinElmer's #GR block: two units, a scale, an offset, first x, step and point count."""
        marks = [n for n, line in enumerate(self.lines) if line.strip().upper() == "#GR"]
        block = [line.strip() for line in self.lines[marks[0] + 1 :]] if marks else []
        if len(block) > 1 and labels.quantity(block[1], {"": 1.0}) is not None:
            block.insert(1, "")  # an empty unit is a blank line, which the grid leaves out
        return block + [""] * 7

    def check_whole(self, rows: int, x: Floats) -> None:
        """Refuse a table of `rows` rows that ends before its header says it does."""
        if not self.lines:
            return
        stated = self.number(r"npoints|number of pixels in .*(?:spectrum|file)|n.mero de p.xeles.*")
        if self.vendor == "pe-ascii":
            stated = labels.quantity(self._graph()[6], {"": 1.0})
        if self.get("all_data_save") == "1" and self.get("select_option") == "-1":
            stated = self.number("pixel_num")
        # Ocean's count is the detector's, also where only a part of the range was saved.
        marks = sum(line.startswith(">>>>>") for line in self.lines)
        partial = marks > 1 or any("subrange" in line.lower() for line in self.lines[:1])
        if stated and rows < stated and not partial:
            raise cut_short(f"it has {rows} of the {stated:.0f} points that its header states")
        if marks == 1 and not stated and any(line.startswith("+++++") for line in self.lines):
            raise cut_short("the >>>>>End line is missing")
        start, end = self.number("em start wl"), self.number("em end wl")
        if end and start == x[0] and x[-1] + (x[-1] - x[0]) / max(x.size - 1, 1) < end:
            raise cut_short(f"it stops at {x[-1]:g} of the {end:g} nm that its header states")


def _vendor(lines: Iterable[str]) -> str:
    text = "\n".join(line for line in lines if not line[:1].isdigit()).lower()
    marks = _VENDORS.items() if text else ()
    return next((name for name, mark in marks if re.search(mark, text, re.M)), "")


def vendor_of(grid: Grid) -> str:
    """Whose software the first lines point to, else ""."""
    return _vendor(grid.text(row)[:300] for row in range(min(len(grid), 100)))


def data_start(grid: Grid) -> int:
    """The row after the line with which some vendors announce their data, else 0."""
    for index in range(min(len(grid), _MAX_LINES)):
        text = grid.text(index)
        if text[:1].isdigit() and index > 100 and grid.text(index - 100)[:1].isdigit():
            break
        if _DATA_MARK.fullmatch(text[:200].strip(' \t,;"')):
            later = range(index + 1, min(index + 4, len(grid)))
            if not later or any(grid.text(row).lstrip(' \t"-+')[:1].isdigit() for row in later):
                return index + 1
    return 0


def last_value_doubt(cells: Sequence[str]) -> str:
    """Why the last of these cells, which no line end follows, may have lost digits."""
    *earlier, last = (cell.strip() for cell in cells[-201:])
    if not last:
        raise cut_short("its last line stops before its last value")
    if len(earlier) < 5:
        return ""
    tails = {len(re.sub(r"^[-+]?\d*", "", cell)) for cell in earlier}
    tail = len(re.sub(r"^[-+]?\d*", "", last))
    if len(earlier) >= 50 and len(tails) == 1 and tail < min(tails):
        raise cut_short(f"its last value, {last}, has fewer decimals than all before it")
    shortest = min(len(cell.lstrip("-")) for cell in earlier[-10:])
    if len(last.lstrip("-")) < shortest or ("e" in earlier[-1].lower() and tail < min(tails)):
        return f"the last value, {last}, is shorter than its neighbours and no line end follows it"
    return ""
