"""Which columns of a table are axes, which are spectra and which are neither."""

import re
from dataclasses import dataclass, field

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats import labels
from spectrod_processing.formats.contents import NoTableError
from spectrod_processing.formats.tables.body import Body
from spectrod_processing.formats.tables.grid import Grid, subsample
from spectrod_processing.formats.tables.layout import is_counter, is_monotonic, values_in
from spectrod_processing.formats.tables.notation import is_number
from spectrod_processing.formats.text import cell_text, fold
from spectrod_processing.spectrum import Floats

_AXIS_PREFERENCE = ("shift", "wavenumber", "wavelength", "other", "pixel")
# Software that exports the steps on the way to a result beside it, and the result, best first.
_STEP = r"(?:dark|ref(?:erence)?|raw(?: data)?)(?: ?#\d+)?"
_RESULTS = (
    r"dark ?subtracted.*|processed|corrected|scope corrected.*",
    r"absorbance|transmittance|reflectance",
    r"raw(?: data)?(?: ?#\d+)?",
)
_AXIS_UNIT = re.compile(r"\W*(?:nm|cm-1|1/cm)\W*")
_SPREAD = r"std?\.? ?dev\.?|standard deviation"
_FRAME = r"frame|roi|row"


@dataclass(frozen=True)
class Curve:
    """The columns, name and units of one spectrum."""

    x: int
    y: int
    name: str
    x_unit: str
    y_unit: str


@dataclass(frozen=True)
class Roles:
    """What the columns of a table hold.

    `keys` are the columns of a long table that tell its spectra apart; `name` is one of them.
    """

    curves: list[Curve]
    labelled: bool
    keys: list[int] = field(default_factory=list)
    name: int | None = None


def assign_roles(grid: Grid, body: Body, headings: list[list[str]], vendor: str) -> Roles:
    """Find the axes and spectra among the columns. `headings` come nearest row first."""
    middle = len(body.rows) // 2
    start = [grid.cells(index) for index in body.rows[:40]]
    probes = [*start[:3], *map(grid.cells, subsample(body.rows, 50))]
    numeric = [n for n in range(body.width) if any(map(is_number, _column(probes, n)))]
    if len(numeric) < 2:
        raise NoTableError("no spectrum found: the table has a single column of numbers")
    texts = [[row[n] for row in headings if row[n].strip()] for n in range(body.width)]
    kinds = {n: kind for n in numeric if (kind := _kind(texts[n]))}
    if len(kinds) > 1:
        # A spectrum named "Channel 1" and a stage's "X" sound like axes, but do not run like one.
        stretches = start, [grid.cells(index) for index in body.rows[middle : middle + 40]]
        kinds = {
            n: kind
            for n, kind in kinds.items()
            if any(is_monotonic(_numbers(rows, n), 0.8) for rows in stretches)
        } or dict(list(kinds.items())[:1])
    if kinds:
        axes = _labelled_axes(kinds, numeric, probes)
    elif _has_axis_last(numeric, texts, probes[3:]):
        axes = numeric[-1:]
    else:
        axes = _unlabelled_axes(numeric, {n: values_in(_column(start, n)) for n in numeric[:6]})
    # A camera's frame and row numbers tell spectra apart wherever they stand.
    frames = [n for n in numeric if n > axes[0] and kinds and _is_headed(texts[n], _FRAME)]
    spreads = [n for n in numeric if _is_headed(texts[n], _SPREAD) and len(numeric) > 2]
    others = sorted(set(numeric) - {*kinds, *axes, *frames, *spreads})
    signals = [n for n in others if n > axes[0]]
    keys = [n for n in range(axes[0]) if signals and n not in kinds and _repeats(grid, body, n)]
    keys += frames
    signals = _results(signals or others, texts, vendor)
    if not signals:
        raise NoTableError("no spectrum found: the table has axes but no intensities")
    if not keys and any(labels.is_sample_label(t) for n in range(axes[0]) for t in texts[n]):
        raise NoTableError("no spectrum found: the headings beside `sample` are no axis values")
    named = (n for n in keys if n not in numeric or any(map(labels.is_sample_label, texts[n])))
    return Roles(_curves(axes, signals, headings, texts), bool(kinds), keys, next(named, None))


def _is_headed(texts: list[str], pattern: str) -> bool:
    return any(re.fullmatch(pattern, fold(text)) for text in texts)


def _has_axis_last(numeric: list[int], texts: list[list[str]], probes: list[list[str]]) -> bool:
    """Whether the corner cell `sample` of a transposed table stands above the last column."""
    cornered = [n for n in numeric if any(map(labels.is_sample_label, texts[n]))]
    if cornered != numeric[-1:] or not is_monotonic(_numbers(probes, numeric[-1])):
        return False
    return len(numeric) > 2 or not is_monotonic(_numbers(probes, numeric[0]))


def _curves(
    axes: list[int], signals: list[int], headings: list[list[str]], texts: list[list[str]]
) -> list[Curve]:
    """Each signal with the nearest axis on its left."""
    several = len(signals) > 1
    owners = [axes[max(n - 1, 0)] for n in np.searchsorted(axes, signals).tolist()]
    # Cary writes a spectrum's name above its axis column.
    rows = [
        [
            _name(row[y] or (row[x] if len(axes) > 1 and not _kind([row[x]]) else ""), several)
            for x, y in zip(owners, signals, strict=True)
        ]
        for row in headings
    ]
    # Units and group names repeat along their rows, where names differ.
    if len(rows) > 1 and _AXIS_UNIT.fullmatch(fold(headings[0][axes[0]])):
        rows.reverse()  # of two rows that differ as much, the nearer one holds units
    names = max(rows, key=lambda row: len(set(row) - {""}), default=[""] * len(signals))
    x_units = {x: next(filter(None, map(labels.x_unit_of, texts[x])), "") for x in axes}
    return [
        Curve(x, y, name, x_units[x], next(filter(None, (_unit(t, several) for t in texts[y])), ""))
        for x, y, name in zip(owners, signals, names, strict=True)
    ]


def _column(rows: list[list[str]], column: int) -> list[str]:
    return [row[column] if column < len(row) else "" for row in rows]


def _numbers(rows: list[list[str]], column: int) -> Floats:
    values = values_in(_column(rows, column))
    return values[~np.isnan(values)]


def _kind(texts: list[str]) -> labels.AxisKind | None:
    kinds = [kind for text in texts if not is_number(text) and (kind := labels.axis_kind(text))]
    return min(kinds, key=_AXIS_PREFERENCE.index, default=None)


def _labelled_axes(
    kinds: dict[int, labels.AxisKind], numeric: list[int], probes: list[list[str]]
) -> list[int]:
    """The columns of the most useful kind of axis."""
    columns: dict[str, int] = {kind: n for n, kind in kinds.items()}
    if {"wavenumber", "wavelength"} <= set(columns):
        per_cm, nm = (values_in(_column(probes, columns[k])) for k in ("wavenumber", "wavelength"))
        if (np.abs(per_cm * nm - 1e7) < 1e4).sum() > 1:
            del columns["wavenumber"]  # an absolute one, which would pass for a Raman shift
    best = min(columns, key=_AXIS_PREFERENCE.index)
    axes = [n for n, kind in kinds.items() if kind == best]
    if len(axes) > 1 and all(n in kinds for n in numeric if axes[0] < n < axes[1]):
        if not np.array_equal(_numbers(probes, axes[0]), _numbers(probes, axes[1])):
            raise InputError("the table holds the axes of several spectrometers; export each alone")
        return axes[:1]
    return axes


def _unlabelled_axes(numeric: list[int], values: dict[int, Floats]) -> list[int]:
    first = values[numeric[0]]
    paired = len(numeric) % 2 == 0 and len(numeric) > 2
    if paired and np.array_equal(first, values[numeric[2]]) and is_monotonic(first):
        return numeric[::2]
    like_axes = [n for n, column in values.items() if is_monotonic(column, 0.9)]
    if like_axes[:2] == numeric[:2] and len(numeric) > 2 and first.size > 15 and is_counter(first):
        return numeric[1:2]  # behind a row or pixel number
    steps = np.diff(first)
    # A constant first column is a map's position; an erratic one of two is the intensity.
    erratic = len(numeric) == 2 and min((steps > 0).sum(), (steps < 0).sum()) > 0.1 * steps.size
    return like_axes[:1] if like_axes and (erratic or not steps.any()) else numeric[:1]


def _repeats(grid: Grid, body: Body, column: int) -> bool:
    """Whether a column before the axis labels spectra, rather than numbering rows."""
    cells = [grid.cells(index)[column].strip() for index in body.rows[:2000]]
    return all(cells) and len(set(cells)) <= len(cells) / 2


def _results(signals: list[int], texts: list[list[str]], vendor: str) -> list[int]:
    """Of dark, reference, raw and result columns, the result."""

    def headed(pattern: str) -> list[int]:
        return [n for n in signals if _is_headed(texts[n], pattern)]

    if vendor == "jasco" and not any(texts[n] for n in signals):
        return signals[:1]  # further channels are the detector's voltage and the like
    # In anyone else's table, "raw" beside "cooked" is a sample.
    known = headed("|".join((_STEP, *_RESULTS, "sample")))
    if vendor in ("bwspec", "enlighten") or (headed(_STEP) and known == signals):
        return next(filter(None, map(headed, _RESULTS)), signals)
    return signals


def _unit(text: str, several: bool) -> str | None:
    # "A" or "T" above a lone column is its unit. Any other single letter is a sample's name.
    is_name = len(text.strip()) == 1 and text.strip() not in ("" if several else "yYATR")
    return None if is_name else labels.signal_unit(text)


def _name(text: str, several: bool) -> str:
    is_role = _unit(text, several) is not None or re.fullmatch(_RESULTS[0], fold(text))
    return "" if is_role or not any(map(str.isalnum, text)) else cell_text(text)
