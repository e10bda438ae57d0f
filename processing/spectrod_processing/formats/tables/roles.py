"""Which columns of a table are axes, which are spectra and which are neither."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats import labels
from spectrod_processing.formats.contents import NoTableError, no_axis
from spectrod_processing.formats.steps import arithmetic, choice
from spectrod_processing.formats.steps.words import Step, step_of
from spectrod_processing.formats.tables.body import Body
from spectrod_processing.formats.tables.grid import Grid, subsample
from spectrod_processing.formats.tables.layout import is_counter, is_monotonic, values_in
from spectrod_processing.formats.tables.notation import is_number
from spectrod_processing.formats.text import cell_text, fold
from spectrod_processing.spectrum import Floats

_AXIS_PREFERENCE = ("shift", "wavenumber", "wavelength", "other", "pixel")
# FluorEssence's names for its signal, its monitor of the lamp, and what it computes from them.
_FLUORESSENCE = {r"s\d": "raw", r"s\dc": "corrected", r"r\dc?": "reference"}
_FLUORESSENCE |= {r"s\dc? ?/ ?r\dc?": "processed"}
_DERIVED = {"irradiance": "irrad", "Kubelka-Munk": "kubelka"}  # units, by a word in the heading
_RESULT = re.compile(r"dark ?subtracted.*|processed|corrected|scope corrected.*")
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
    heading: str


@dataclass(frozen=True)
class Roles:
    """What the columns of a table hold.

    `keys` are the columns of a long table that tell its spectra apart; `name` is one of them.
    `chosen`, `matched` and `undecided` are as in `Contents`.
    """

    curves: list[Curve]
    labelled: bool
    keys: list[int] = field(default_factory=list)
    name: int | None = None
    key_headings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    chosen: bool = False
    matched: bool = False
    undecided: str = ""


def assign_roles(
    grid: Grid, body: Body, headings: list[list[str]], vendor: str, column: str | None
) -> Roles:
    """Find the axes and spectra among the columns. `headings` come nearest row first."""
    middle = len(body.rows) // 2
    start = [grid.cells(index) for index in body.rows[:40]]
    probes = [*start[:3], *map(grid.cells, subsample(body.rows, 50))]
    numeric = [n for n in range(body.width) if any(map(is_number, _column(probes, n)))]
    if len(numeric) < 2:
        raise NoTableError("no spectrum found: the table has a single column of numbers")
    texts = [[row[n] for row in headings if row[n].strip()] for n in range(body.width)]
    kinds = {n: kind for n in numeric if (kind := _kind(texts[n]))}
    unset = _unset_axes(kinds, numeric, start, probes)
    kinds, numeric = (
        {n: kinds[n] for n in kinds if n not in unset},
        [n for n in numeric if n not in unset],
    )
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
    if not (signals := signals or others):
        raise NoTableError("no spectrum found: the table has axes but no intensities")
    if not keys and any(labels.is_sample_label(t) for n in range(axes[0]) for t in texts[n]):
        raise NoTableError("no spectrum found: the headings beside `sample` are no axis values")
    named = (n for n in keys if n not in numeric or any(map(labels.is_sample_label, texts[n])))
    own = [texts[n] for n in signals]
    if len(axes) > 1:  # Cary writes a spectrum's name above its axis column
        own = [
            texts[n] + [t for t in texts[n - 1] if n - 1 in axes and not _kind([t])]
            for n in signals
        ]
    asked = choice.matching(own, [n + 1 for n in signals], column) if column is not None else []
    if column is None:
        found = _results(own, vendor, lambda picks: _values(probes, [signals[n] for n in picks]))
    else:
        found = choice.Choice(asked or list(range(len(signals))))
    kept = [signals[n] for n in found.kept]
    curves = [
        replace(curve, y_unit=curve.y_unit or found.units.get(n, ""))
        for n, curve in zip(found.kept, _curves(axes, kept, headings, texts), strict=True)
    ]
    is_step = len(kept) == 1 and step_of(own[found.kept[0]])
    if (is_step and vendor) or (len(kept) == 1 < len(signals) and (column is None or is_step)):
        curves = [replace(curves[0], name="")]  # a step's name is no name for the sample
    return Roles(
        curves,
        bool(kinds),
        keys,
        next(named, None),
        [" ".join(texts[n]) for n in keys],
        found.note(own) if column is None and not vendor else [],
        len(signals) > 1,
        bool(asked),
        found.undecided,
    )


def _unset_axes(
    kinds: dict[int, labels.AxisKind],
    numeric: list[int],
    start: list[list[str]],
    probes: list[list[str]],
) -> list[int]:
    """Find the axis columns of zeros that an uncalibrated instrument writes. Refuse if all are."""
    axes = (
        [n for n, kind in kinds.items() if kind not in ("pixel", "other")] if kinds else numeric[:1]
    )
    unset = [n for n in axes if not _numbers(probes, n).any()]
    if not unset or unset != axes:
        return unset
    # Before an axis and its intensities, zeros are the position in a map.
    if kinds or not any(_is_smooth_axis(_numbers(start, n)) for n in numeric[1:-1][:3]):
        raise no_axis()
    return []


def _is_smooth_axis(values: Floats) -> bool:
    steps = np.abs(np.diff(values))
    return is_monotonic(values, 0.8) and bool(
        np.median(np.abs(steps - np.median(steps))) < 0.1 * np.median(steps)
    )


def _values(probes: list[list[str]], columns: list[int]) -> Floats:
    rows = probes[3:][:: max(len(probes) // arithmetic.ROWS, 1)]
    return np.array([values_in(_column(rows, n)) for n in columns])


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
        Curve(
            x, y, name, x_units[x], _column_unit(texts[y], several), name or "".join(texts[y][-1:])
        )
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


def _results(
    headings: list[list[str]], vendor: str, values: Callable[[list[int]], Floats]
) -> choice.Choice:
    """Of dark, reference, raw and result columns, find the results."""
    if len(headings) == 1 or (vendor == "jasco" and not any(headings)):
        return choice.Choice(
            [0]
        )  # JASCO's further channels are the detector's voltage and the like
    if vendor in ("bwspec", "enlighten"):
        # BWSpec lists every column that it knows, in use or not.
        steps = [step_of(texts) for texts in headings]
        order = [Step.PROCESSED] * (vendor == "enlighten") + [Step.CORRECTED, Step.RATIO, Step.RAW]
        best = next((step for step in order if step in steps), None)
        # Beside a reference, what ENLIGHTEN processed may be a ratio that it does not name.
        may_be_ratio = best == Step.PROCESSED and Step.REFERENCE in steps and all(steps)
        if best and not may_be_ratio:
            return choice.Choice([n for n, step in enumerate(steps) if step == best])
    if any("microamps" in fold(text) for texts in headings for text in texts[:2]):
        headings = [[_fluoressence_step(texts[-1])] if texts else [] for texts in headings]
    if all(texts and is_number(texts[-1]) for texts in headings):
        return choice.Choice(list(range(len(headings))))  # excitations, times or amounts
    return choice.choose(headings, values)


def _fluoressence_step(heading: str) -> str:
    steps = (
        step for pattern, step in _FLUORESSENCE.items() if re.fullmatch(pattern, fold(heading))
    )
    return next(steps, heading)


def _column_unit(texts: list[str], several: bool) -> str:
    stated = (_unit(text, several) for text in texts)
    unit = next(filter(None, chain(stated, map(labels.ratio_in, texts))), "")
    if unit in labels.PERCENT and any("%" in text for text in texts):
        return labels.PERCENT[unit]
    return unit or next(
        (name for name, word in _DERIVED.items() if word in fold(" ".join(texts))), ""
    )


def _unit(text: str, several: bool) -> str | None:
    # "A" or "T" above a lone column is its unit. Any other single letter is a sample's name.
    is_name = len(text.strip()) == 1 and text.strip() not in ("" if several else "yYATR")
    return None if is_name else labels.signal_unit(text)


def _name(text: str, several: bool) -> str:
    is_role = _unit(text, several) is not None or _RESULT.fullmatch(fold(text))
    return "" if is_role or not any(map(str.isalnum, text)) else cell_text(text)
