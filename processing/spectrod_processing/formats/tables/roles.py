"""Which columns of a table are axes, which are spectra and which are neither."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats import labels
from spectrod_processing.formats.contents import NoTableError
from spectrod_processing.formats.tables.body import Body
from spectrod_processing.formats.tables.grid import Grid, spread
from spectrod_processing.formats.tables.layout import is_counter, is_monotonic, rough
from spectrod_processing.formats.tables.notation import is_number
from spectrod_processing.formats.text import cell_text, fold
from spectrod_processing.spectrum import Floats

_AXIS_PREFERENCE = ("shift", "wavenumber", "wavelength", "other", "pixel")
# Software that exports the steps on the way to a result beside it, and the result, best first.
_STEP = re.compile(r"(?:dark|reference|raw(?: data)?)(?: ?#\d+)?")
_RESULTS = (
    r"dark subtracted.*|processed|corrected",
    r"absorbance|transmittance|reflectance",
    r"raw(?: data)?(?: ?#\d+)?",
)


@dataclass(frozen=True)
class Curve:
    x: int
    y: int
    name: str
    x_unit: str
    y_unit: str


@dataclass(frozen=True)
class Roles:
    """`keys` are the columns of a long table that tell its spectra apart; `name` is one of them."""

    curves: list[Curve]
    labelled: bool
    keys: list[int] = field(default_factory=list)
    name: int | None = None


def assign_roles(grid: Grid, body: Body, headings: list[list[str]]) -> Roles:
    """`headings` are the rows above the data, nearest first."""
    start = [grid.cells(index) for index in body.rows[:40]]
    probes = [*start[:3], *map(grid.cells, spread(body.rows, 20))]
    numeric = [
        n for n in range(body.width) if any(n < len(row) and is_number(row[n]) for row in probes)
    ]

    def texts(column: int) -> list[str]:
        return [row[column] for row in headings if row[column].strip()]

    def first_values(column: int) -> Floats:
        return rough([row[column] if column < len(row) else "" for row in start])

    if len(numeric) < 2:
        raise NoTableError("no spectrum found: the table has a single column of numbers")
    kinds = {n: kind for n in numeric if (kind := _kind(texts(n)))}
    axes = _labelled_axes(kinds, numeric, [rough(_column(probes, n)) for n in list(kinds)[:8]])
    axes = axes or _unlabelled_axes(numeric, {n: first_values(n) for n in numeric[:6]})
    signals = [n for n in numeric if n > axes[0] and n not in kinds and n not in axes]
    keys = [n for n in range(axes[0]) if signals and n not in kinds and _repeats(grid, body, n)]
    signals = _results(signals or [n for n in numeric if n not in kinds and n not in axes], texts)
    if not signals:
        raise NoTableError("no spectrum found: the table has axes but no intensities")
    curves = []
    owner = iter(np.searchsorted(axes, signals).tolist())
    for y in signals:
        x = axes[max(next(owner) - 1, 0)]
        # Cary writes a spectrum's name above its axis column.
        own = texts(y) + ([t for t in texts(x) if not _kind([t])] if len(axes) > 1 else [])
        x_unit = next((unit for text in texts(x) if (unit := labels.x_unit_of(text))), "")
        y_unit = next((unit for text in texts(y) if (unit := _unit(text, len(signals)))), "")
        curves.append(Curve(x, y, _name(own, len(signals)), x_unit, y_unit))
    named = (n for n in keys if n not in numeric or any(map(labels.is_sample_label, texts(n))))
    return Roles(curves, bool(kinds), keys, next(named, None))


def _column(rows: list[list[str]], column: int) -> list[str]:
    return [row[column] if column < len(row) else "" for row in rows]


def _kind(texts: list[str]) -> labels.AxisKind | None:
    kinds = [kind for text in texts if not is_number(text) and (kind := labels.axis_kind(text))]
    return min(kinds, key=_AXIS_PREFERENCE.index, default=None)


def _labelled_axes(
    kinds: dict[int, labels.AxisKind], numeric: list[int], values: list[Floats]
) -> list[int]:
    """The columns of the most useful kind of axis. `values` has samples of the first columns."""
    if not kinds:
        return []
    samples = dict(zip(kinds.values(), values, strict=False))
    usable: set[str] = set(kinds.values())
    if {"wavenumber", "wavelength"} <= set(samples):
        product = samples["wavenumber"] * samples["wavelength"]
        if (np.abs(product - 1e7) < 1e4).any():
            usable.discard("wavenumber")  # an absolute one, which would pass for a Raman shift
    best = min(usable, key=_AXIS_PREFERENCE.index)
    axes = [n for n, kind in kinds.items() if kind == best]
    if best == "other" and axes != numeric[::2]:
        return axes[-1:]  # the stage's X stands before the spectrum's
    if len(axes) > 1 and all(n in kinds for n in numeric if axes[0] < n < axes[1]):
        raise InputError("the table holds the axes of several spectrometers; export each alone")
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


def _results(signals: list[int], texts: Callable[[int], list[str]]) -> list[int]:
    """Of dark, reference, raw and result columns, the result."""
    headings = {n: [fold(text) for text in texts(n)] for n in signals}
    if any(map(_STEP.fullmatch, (text for n in signals for text in headings[n]))):
        for result in _RESULTS:
            chosen = [n for n in signals if any(re.fullmatch(result, t) for t in headings[n])]
            if chosen:
                return chosen
    return signals


def _unit(text: str, spectra: int) -> str | None:
    # Among several spectra, a heading "A" or "T" is a sample's name.
    return None if spectra > 1 and len(text.strip()) == 1 else labels.signal_unit(text)


def _name(texts: list[str], spectra: int) -> str:
    for text in texts:
        if _unit(text, spectra) is None and not re.fullmatch("|".join(_RESULTS), fold(text)):
            return cell_text(text)
    return ""
