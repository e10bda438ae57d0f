"""The validation of a several-level model: figures, each gas's curve, and cross-interference."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from spectrod_processing.methods.gas.cylinders import Cylinders
from spectrod_processing.methods.gas.solver import envelope
from spectrod_processing.methods.gas.validating import Readback
from spectrod_processing.validation.figures import LOD_FACTOR, LOQ_FACTOR, figures_of, rms
from spectrod_processing.validation.record import Chart, Figures, Series, Table, Validation

_SCHEME = "each level of each gas is read by a model made without it"
_NOTABLE_ERROR = 0.08  # several times what a certified mixture and its dilution err by
_WIDEST_GAP = 4.0  # ratio of neighbouring levels, beyond which errors pass 3 %


def describe(library: Cylinders, units: Sequence[str], readbacks: Sequence[Readback]) -> Validation:
    """Describe a model by the readings of its standards. `units` has one entry for each gas."""
    gases = range(len(library.names))
    return Validation(
        _SCHEME,
        [_figures(library, gas, readbacks) for gas in gases],
        list(_notes(library, readbacks)),
        [_interference(library, units, readbacks)] if len(gases) > 1 else [],
        [_chart(library, gas, units[gas]) for gas in gases if library.curves[gas].levels.size > 1],
    )


def _figures(library: Cylinders, gas: int, readbacks: Sequence[Readback]) -> Figures:
    """The detection limit is that beside the other gases, one at a time."""
    blanks = [one for one in readbacks if one.standard.amounts[gas] == 0]
    lod = float(np.median([one.lods[gas] for one in blanks] or min(r.lods[gas] for r in readbacks)))
    if blanks:
        scatter = float(np.sqrt(np.mean([one.values[gas] ** 2 for one in blanks])))
        lod = max(lod, LOD_FACTOR * scatter)
    name, loq = library.names[gas], lod * LOQ_FACTOR / LOD_FACTOR
    curve, own = library.curves[gas], []
    for one in readbacks:
        if one.standard.amounts[gas] > 0 and curve.levels.size > 1:
            k = curve.nearest(one.standard.level) if one.standard.gas == gas else None
            # An end level far from the next was read far outside the range that was left.
            if k not in (0, curve.levels.size - 1) or curve.gap_at(k or 0) < math.log(_WIDEST_GAP):
                own.append(one)
    actual = np.array([one.standard.amounts[gas] for one in own])
    read = np.array([one.values[gas] for one in own])
    if len(set(actual)) < 3:
        return Figures(name, lod, loq, rms(read - actual) if own else None)
    samples = [one.standard.prepared.source.name for one in own]
    return replace(figures_of(name, samples, actual, read, len(own)), lod=lod, loq=loq)


def _notes(library: Cylinders, readbacks: Sequence[Readback]) -> Iterator[str]:
    for name, curve in zip(library.names, library.curves, strict=True):
        gaps = curve.levels[1:] / curve.levels[:-1]
        if not gaps.size:
            yield f"{name} has one level, so it has no curve and its results are not validated."
        elif curve.narrow and gaps.max() > _WIDEST_GAP:
            low, high = curve.levels[gaps.argmax() :][:2]
            yield f"{name} has no level between {low:g} and {high:g}; its intervals are wide there."
    for one in readbacks:
        standard = one.standard
        label = standard.prepared.source.name
        if not one.explained:
            yield f"{label} holds bands that the other standards do not explain."
        elif (gas := standard.gas) is not None:
            off, levels = one.values[gas] / standard.amounts[gas] - 1, library.curves[gas].levels
            inside = 0 < library.curves[gas].nearest(standard.level) < levels.size - 1
            if inside and abs(off) > _NOTABLE_ERROR:
                yield f"{label} reads {off:+.0%} by the levels beside it; check their amounts."


def _interference(library: Cylinders, units: Sequence[str], readbacks: Sequence[Readback]) -> Table:
    rows: list[list[str | float | None]] = []
    for gas, name in enumerate(library.names):
        own = [one for one in readbacks if one.standard.gas == gas]
        if not own:
            continue
        errors = np.array([one.values - one.standard.amounts for one in own])
        worst = errors[np.abs(errors).argmax(axis=0), np.arange(errors.shape[1])]
        cells = [None if h == gas else float(f"{error:.2g}") for h, error in enumerate(worst)]
        rows.append(
            [f"{name} up to {library.curves[gas].levels[-1]:g} {units[gas]}".strip(), *cells]
        )
    columns = [
        f"{name}, {unit}" if unit else name for name, unit in zip(library.names, units, strict=True)
    ]
    caption = (
        "The largest false reading of each column's gas in any level of the row's gas, left out of "
        "the model. Intervals and detection limits allow for it."
    )
    return Table("Cross-interference", ["in", *columns], rows, caption)


def _chart(library: Cylinders, gas: int, unit: str) -> Chart:
    """The strongest channel that is clear at every level."""
    curve = library.curves[gas]
    channel = int((curve.rows[0] * (envelope(curve.rows[-1]) < 1.5) * library.known).argmax())
    amounts = np.unique([*np.linspace(0, curve.levels[-1], 60), *curve.levels])
    heights = [round(float(curve.at(amount)[0][0, channel]), 5) for amount in amounts]
    measured, slope = curve.rows[:, channel].astype(np.float64), library.spectra[gas, channel]
    reach = min(curve.levels[-1], 1.1 * measured.max() / max(slope, 1e-300))
    series = [
        Series("levels", curve.levels.tolist(), measured.round(5).tolist(), "points"),
        Series("curve", amounts.tolist(), heights),
        Series("Beer's law", [0.0, float(reach)], [0.0, float(reach * slope)], "dashed"),
    ]
    name, caption = library.names[gas], "Each channel has a curve of its own; this is a strong one."
    y_label = f"Absorbance at {library.axis[channel]:.1f} cm⁻¹"
    return Chart(f"Curve of {name}", f"{name}, {unit}" if unit else name, y_label, series, caption)
