"""What the text around a table says: who wrote it, its units, time and exposure, and its length."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import islice

from spectrod_processing.formats import labels
from spectrod_processing.formats.contents import cut_short
from spectrod_processing.formats.dates import parse_time
from spectrod_processing.formats.tables.grid import Grid
from spectrod_processing.formats.text import cell_text, fold
from spectrod_processing.spectrum import Floats, Scalar, Spectrum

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
    "cary": r"_ex_\d{3}|cary eclipse",
}
_ENTRY = re.compile(r'[#"\s]*+([^=:;,\t"]*+)"?\s*[=:;,\t][\s=:;,"]*+(.*)')
_DATA_MARK = re.compile(r"(?i)#data|xydata|data points|\[data\]|>>>>>.*")
_UNIT_IN_KEY = re.compile(r"[(\[](.*)[)\]]")

_NAME_KEYS = {"labspec": "title", "jasco": "title", "rruff": "names", "enlighten": "label"}
_WHEN = r"acquired|timestamp|date and time|run date|collection time|date|datum|fecha|data"
_LASER = r"laser(?:[ _]wave ?length)?(?: ?\(nm\))?|raman (?:excitation )?wavelength.*"
_EXPOSURE = (
    r"(?:acq\. time|exposure(?: time)?|int[ei]gration times?|integrationszeit"
    r"|tiempo de integraci.n|temps d.int.gration)(?: ?[(\[].*)?"
)
_MAX_LINES = 400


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
            if (entry := _ENTRY.fullmatch(line.rstrip(' \t;,"'))) and entry[2]:
                metadata.entries.setdefault(fold(entry[1]), entry[2])
        return metadata

    def entry(self, keys: str) -> tuple[str, str]:
        """The first entry whose key matches, as key and value."""
        matching = (item for item in self.entries.items() if re.fullmatch(keys, item[0]))
        return next(matching, ("", ""))

    def get(self, keys: str) -> str:
        return self.entry(keys)[1]

    def number(self, keys: str) -> float | None:
        return labels.quantity(self.get(keys), {"": 1.0, "nm": 1.0})

    def describe(self, spectra: list[Spectrum]) -> list[Spectrum]:
        """The spectra of one table, with what their own headings left open filled in."""
        if not self.lines:
            return spectra
        x_unit, y_unit = self._units()
        laser = labels.laser_in(self.get(_LASER))
        meta: dict[str, Scalar] = {"laser_nm": laser} if laser else {}
        name = self.get(_NAME_KEYS.get(self.vendor, "sample name")) if len(spectra) == 1 else ""
        if self.vendor == "andor" and not x_unit:
            # Its axis is unlabelled, but wavelengths lie around the spectrograph's setting.
            x, centre = spectra[0].x, self.number(r"wavelength \(nm\)") or -1e9
            x_unit = "nm" if abs((x[0] + x[-1]) / 2 - centre) < 0.05 * (x[-1] - x[0]) else ""
        time, exposure_s = self.time(), self._exposure_s()
        # A ratio to a reference does not grow with the exposure.
        if fold(self.get("reference.* present")).startswith("y"):
            exposure_s = None
        return [
            spectrum.replace(
                name=spectrum.name or cell_text(name),
                x_unit=spectrum.x_unit or x_unit,
                y_unit=spectrum.y_unit or y_unit,
                time=time,
                exposure_s=exposure_s if (spectrum.y_unit or y_unit) in ("", "counts") else None,
                meta=meta,
            )
            for spectrum in spectra
        ]

    def time(self) -> datetime | None:
        order = {"jasco": "ymd", "pe-ascii": "ymd", "labspec": "dmy"}.get(self.vendor, "")
        if self.vendor == "pe-ascii":
            stamp = re.search(r"\d+/\d+/\d+\s+\d+:\S+", " ".join(self.lines[:8]))
            return parse_time(stamp[0], order) if stamp else None
        texts = (f"{self.get(key)} {self.get('time')}" for key in _WHEN.split("|") if self.get(key))
        return next((time for text in texts if (time := parse_time(text, order))), None)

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
        y_unit = labels.y_unit_of(y_label) or labels.signal_unit(self.get("data type")) or ""
        return x_unit or usual.get(self.vendor, ""), y_unit

    def _exposure_s(self) -> float | None:
        key, value = self.entry(_EXPOSURE)
        stated = _UNIT_IN_KEY.search(key)
        unit = stated[1] if stated else "ms" if self.vendor == "enlighten" else ""
        factors = labels.SECONDS | ({"": labels.SECONDS[unit]} if unit in labels.SECONDS else {})
        seconds = labels.quantity(value, factors)
        if not seconds or seconds < 0:
            return None
        # Andor adds accumulations up, where the others average them.
        repeats = {"andor": "number of accumulations", "bwspec": "time_multiply"}.get(self.vendor)
        return seconds * (self.number(repeats) or 1.0) if repeats else seconds

    def _graph(self) -> list[str]:
        """PerkinElmer's #GR block: two units, a scale, an offset, first x, step and point count."""
        marks = [n for n, line in enumerate(self.lines) if line.strip().upper() == "#GR"]
        block = [line.strip() for line in self.lines[marks[0] + 1 :]] if marks else []
        if len(block) > 1 and labels.quantity(block[1], {"": 1.0}) is not None:
            block.insert(1, "")  # an empty unit is a blank line, which the grid leaves out
        return block + [""] * 7

    def check_whole(self, rows: int, x: Floats) -> None:
        """Refuse a table of `rows` rows that ends before its header says it does."""
        stated = self.number(r"npoints|number of pixels in .*(?:spectrum|file)")
        if self.vendor == "pe-ascii":
            stated = labels.quantity(self._graph()[6], {"": 1.0})
        if self.get("all_data_save") == "1" and self.get("select_option") == "-1":
            stated = self.number("pixel_num")
        # Ocean's count is the detector's, also where only a part of the range was saved.
        marks = sum(line.startswith(">>>>>") for line in self.lines)
        partial = marks > 1 or any("subrange" in line.lower() for line in self.lines[:1])
        if stated and rows < stated and not partial:
            raise cut_short(f"it has {rows} of the {stated:.0f} points that its header states")
        if marks == 1 and any(line.startswith("+++++") for line in self.lines):
            raise cut_short("the >>>>>End line is missing")
        start, end = self.number("em start wl"), self.number("em end wl")
        if end and start == x[0] and x[-1] + (x[-1] - x[0]) / max(x.size - 1, 1) < end:
            raise cut_short(f"it stops at {x[-1]:g} of the {end:g} nm that its header states")


def _vendor(lines: Iterable[str]) -> str:
    text = "\n".join(line for line in lines if not line[:1].isdigit()).lower()
    return next((name for name, mark in _VENDORS.items() if re.search(mark, text, re.M)), "")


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
