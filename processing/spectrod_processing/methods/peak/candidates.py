"""The ways of reading an amount that are compared: Wu et al.'s, for any analyte and peaks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.methods.peak.reading import Curves, Measure, Reader
from spectrod_processing.numerics import smooth
from spectrod_processing.spectrum import Floats

ETHANOL_PEAKS = (880.0, 2888.0, 2937.0, 2981.0)
ETHANOL_OVER_WATER = (884.0, 3400.0)
ETHANOL_RATIO = (2873.0, 2969.0)
FINGERPRINT = (400.0, 1800.0)
MAX_PEAKS = 20
_FOUND_PEAKS = 4
_AXIS_ERROR_CM1 = 10.0


@dataclass(frozen=True, eq=False)
class Candidate:
    """`band` over `divisor`, read in the top standard if `by_batch`, else in the sample."""

    method: str
    peak: str
    band: Measure
    divisor: Measure
    by_batch: bool

    def __str__(self) -> str:
        corrected = "with" if self.band.corrected else "without"
        return f"{self.method} at {self.peak}, {corrected} baseline correction"


@dataclass(frozen=True, eq=False)
class Shapes:
    """The top standard, and the baseline-corrected spectra of the analyte and of all the rest."""

    top: Curves
    analyte: Floats
    solvent: Floats


def candidates_for(
    analyte: str, named: Sequence[float] | None, reader: Reader, shapes: Shapes, in_cm1: bool
) -> tuple[list[Candidate], list[str]]:
    """Every candidate that the axis covers, and a note on each that it does not."""
    x, notes = reader.x, []
    is_ethanol = in_cm1 and analyte.casefold().startswith(("ethanol", "etoh"))
    reach = max(2 * reader.width, _AXIS_ERROR_CM1 * in_cm1)
    found = _tops(reader, shapes.analyte)

    def covered(what: str, *positions: float) -> bool:
        if not (inside := all(x[0] <= position <= x[-1] for position in positions)):
            notes.append(f"Skipped {what}: the spectra cover {x[0]:g} to {x[-1]:g}.")
        return inside

    def height(position: float, corrected: bool) -> Measure:
        """At the top of the analyte's band, where one is that near."""
        nearest = min(found, key=lambda top: abs(top - position), default=position)
        return Measure(
            reader.height_at(nearest if abs(nearest - position) <= reach else position), corrected
        )

    wanted = _wanted(analyte, named, is_ethanol, found, x)
    peaks = [peak for peak in wanted if covered(f"the peak at {peak:g}", peak)]
    solvent = _tops(reader, shapes.solvent)[:1]
    pairs = {
        "internal standard": ETHANOL_OVER_WATER if is_ethanol else (peaks[0], *solvent),
        "ratio": ETHANOL_RATIO if is_ethanol else tuple(peaks[:2]),
    }
    pairs = {
        method: pair
        for method, pair in pairs.items()
        if len(pair) == 2 and covered(f"the {method} method, {pair[0]:g}/{pair[1]:g}", *pair)
    }
    has_fingerprint = in_cm1 and int(np.count_nonzero(reader.area_between(*FINGERPRINT))) >= 16
    if not has_fingerprint:
        notes.append("Skipped the fingerprint area: the spectra lack 400 to 1800 cm⁻¹.")

    candidates = []
    for corrected in (True, False):
        for method, weights in _divisors(reader, shapes.top, corrected, has_fingerprint).items():
            divisor = Measure(weights, corrected)
            candidates += [
                Candidate(method, f"{peak:g}", height(peak, corrected), divisor, by_batch=True)
                for peak in peaks
            ]
        for method, (over, under) in pairs.items():
            gauges = height(over, corrected), Measure(reader.height_at(under), corrected)
            candidates.append(Candidate(method, f"{over:g}/{under:g}", *gauges, by_batch=False))
    return candidates, notes


def _wanted(
    analyte: str, named: Sequence[float] | None, is_ethanol: bool, found: list[float], x: Floats
) -> Sequence[float]:
    if named and len(named) > MAX_PEAKS:
        raise InputError(f"--peaks takes at most {MAX_PEAKS} positions")
    wanted = named or (ETHANOL_PEAKS if is_ethanol else ())
    if any(x[0] <= peak <= x[-1] for peak in wanted):
        return list(dict.fromkeys(wanted))
    if named:
        raise InputError(
            f"--peaks {','.join(f'{peak:g}' for peak in named)}: outside the axis, which runs "
            f"from {x[0]:g} to {x[-1]:g}; name a peak within it, or leave --peaks out"
        )
    if not found:
        raise InputError(f"{analyte}: no band rises with its amount; check the reference table")
    return [*wanted, *found[:_FOUND_PEAKS]]


def _tops(reader: Reader, y: Floats) -> list[float]:
    """The positions of the bands in `y`, tallest first."""
    calm = smooth(y, reader.smoothing, "line")
    least = max(0.05 * calm.max(), 5 * float(np.median(np.abs(y - calm))))
    inner = calm[1:-1]
    tops = np.flatnonzero((inner > calm[:-2]) & (inner >= calm[2:]) & (inner > least)) + 1
    return [float(f"{position:.5g}") for position in reader.x[tops[np.argsort(-calm[tops])]]]


def _divisors(
    reader: Reader, top: Curves, corrected: bool, has_fingerprint: bool
) -> dict[str, Floats]:
    """The paper's four numbers. The highest peak is bounded by the valleys beside it."""
    x, calm = reader.x, smooth(top.net if corrected else top.raw, reader.smoothing, "line")
    first = last = highest = int(calm.argmax())
    floor = calm.min() + 0.02 * np.ptp(calm)
    while first > 0 and floor < calm[first - 1] < calm[first]:
        first -= 1
    while last < x.size - 1 and floor < calm[last + 1] < calm[last]:
        last += 1
    divisors = {
        "highest point": reader.height_at(x[highest]),
        "peak area": reader.area_between(x[first], x[last]),
        "fingerprint area": reader.area_between(*FINGERPRINT),
        "whole area": reader.area_between(x[0], x[-1]),
    }
    if not has_fingerprint:
        del divisors["fingerprint area"]
    return divisors
