"""Evaluates a series of additions: the amount, its interval, its limits and its flags."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, get_args

import numpy as np

from spectrod_processing.errors import InputError, UnusableSpectrumError
from spectrod_processing.flags import status_of
from spectrod_processing.methods.standard_addition import extrapolation
from spectrod_processing.methods.standard_addition.band import (
    LOBE_REACH,
    Band,
    Form,
    find_band,
    no_response,
    recognise,
)
from spectrod_processing.methods.standard_addition.classical import Lobe, read_heights
from spectrod_processing.methods.standard_addition.extrapolation import Measure
from spectrod_processing.methods.standard_addition.matrices import (
    MatrixEvaluation,
    evaluate_matrices,
)
from spectrod_processing.methods.standard_addition.series import AdditionSeries, assemble
from spectrod_processing.methods.standard_addition.shape import ShapeFit, fit_shape
from spectrod_processing.methods.standard_addition.smoothing import differentiate
from spectrod_processing.result import Result
from spectrod_processing.spectrum import Floats, Spectrum

MeasureName: TypeAlias = Literal[
    "derivative-baseline", "zero", "tangent", "trough", "positive-lobe", "shape"
]
MEASURES: tuple[MeasureName, ...] = get_args(MeasureName)

_DISAGREEMENT = 0.2  # the derivative baseline itself errs by up to 14 % where it is said to hold
_MAX_NOISE_GAIN = 8.0  # times the noise on a known background; a smooth one usually costs 1 to 4


@dataclass(frozen=True)
class Procedure:
    """The options of a standard addition. The defaults take everything from the spectra.

    Parameters
    ----------
    measure : str
        The height that gives the result; one of `MEASURES`.
    peak : float, optional
        Use the band nearest to this position, in the axis' unit. Default: the strongest.
    lobe : {"upper", "lower"}
        The side lobe that the measures "trough" and "positive-lobe" read.
    derivative : {0, 1, 2}, optional
        How often the spectra are differentiated already. Default: recognised from their shape.
    stock : float, optional
        The standard's concentration, in the unit of the additions. Corrects the dilution.
    factor : float
        Takes results from the unit of the additions to the sample's.
    """

    measure: MeasureName = "shape"
    peak: float | None = None
    lobe: Lobe = "upper"
    derivative: int | None = None
    stock: float | None = None
    factor: float = 1.0

    def __post_init__(self) -> None:
        if self.measure not in MEASURES:
            raise InputError(f"unknown measure {self.measure!r}; choose from {', '.join(MEASURES)}")
        if self.derivative not in (None, 0, 1, 2):
            raise InputError(f"the derivative must be 0, 1 or 2, not {self.derivative}")
        for name, number in (("stock", self.stock), ("factor", self.factor)):
            if number is not None and not 0 < number < np.inf:
                raise InputError(f"the {name} must be a number above zero, not {number:g}")


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The result of the procedure's measure, in the sample's unit, and all that led to it.

    `measures` are in the unit of the additions, and lack those that could not be read.
    `lod` comes from blanks if there were any, else from the series' own noise and background.
    """

    value: float
    low: float
    high: float
    lod: float
    loq: float
    flags: tuple[str, ...]
    measures: Mapping[str, Measure]
    procedure: Procedure
    series: AdditionSeries
    band: Band
    fit: ShapeFit

    @property
    def added(self) -> Floats:
        """The amount added to each scan, in rising order."""
        return self.series.added

    @property
    def line(self) -> Measure:
        """The regression of the measure that gave the result."""
        return self.measures[self.procedure.measure]

    @property
    def blanks(self) -> int:
        """The number of blanks."""
        return len(self.series.blanks)

    def result(self, analyte: str, unit: str) -> Result:
        """The amount as a `Result` with this name and unit."""
        status = status_of(self.flags)
        return Result(analyte, self.value, unit, self.low, self.high, self.lod, status, self.flags)


def evaluate(
    spectra: Sequence[Spectrum],
    added: Sequence[float],
    procedure: Procedure | None = None,
    blanks: Sequence[Spectrum] = (),
    interferents: Sequence[Spectrum] = (),
) -> Evaluation | MatrixEvaluation:
    """Find the amount in a sample from its spectra with known additions of the analyte.

    Parameters
    ----------
    spectra : sequence of Spectrum, length n
        The sample before and after the additions, in any order: single scans, or matrices.
    added : sequence of float, length n
        The total added so far for each spectrum, at three or more levels.
    procedure : Procedure, optional
    blanks : sequence of Spectrum
        Three or more spectra without the analyte, for the detection limit.
    interferents : sequence of Spectrum
        Compounds that may lie under the analyte's band, in any amount and free of the analyte.
        They are fitted, and taken off before the other measures are read.

    Returns
    -------
    Evaluation or MatrixEvaluation
        Amounts are in the unit of `added`, times `procedure.factor`.

    Raises
    ------
    InputError
        If the series is ill-formed.
    UnusableSpectrumError
        If no band rises with the additions.
    """
    procedure = procedure or Procedure()
    if spectra and spectra[0].excitation is not None:
        check_for_matrices(procedure, bool(interferents))
        return evaluate_matrices(spectra, added, procedure.stock, procedure.factor, blanks)
    series = assemble(spectra, added, blanks, procedure.stock, interferents)
    form = recognise(series) if procedure.derivative is None else Form(procedure.derivative)
    band = find_band(series, form, procedure.peak)
    fit = fit_shape(series, band)
    shape = extrapolation.extrapolate_shape(series.added, fit)
    # A band that shrinks looks like an upside-down one that grows from less than nothing.
    if shape.slope <= 0 or shape.value + series.added.mean() <= 0:
        raise no_response()

    if interferents:
        fitted = _derivatives(series, band, (fit.known @ series.known)[None])
        band = replace(band, curves=band.curves - fitted)
    readings = read_heights(band, band.curves, procedure.lobe)
    lines = {name: extrapolation.extrapolate(series.added, h) for name, h in readings.items()}
    measures = {name: line for name, line in lines.items() if line} | {"shape": shape}
    if procedure.measure not in measures:
        why = "does not rise" if band.crossings else "needs crossing points on both sides"
        raise InputError(f"the measure {procedure.measure!r} {why} in this series; use 'shape'")
    chosen = measures[procedure.measure]
    if chosen.low is None or chosen.high is None:
        raise UnusableSpectrumError(
            "the band's rise with the additions is too far from a straight line to extrapolate; "
            "check the amounts and their order, and add less if the response flattens",
            "no-response",
        )

    sd = _blank_sd(series, band, fit, procedure, chosen)
    lod, loq = extrapolation.detection_limits(sd, chosen.slope, procedure.factor)
    value, low, high = (procedure.factor * c for c in (chosen.value, chosen.low, chosen.high))
    flags = _judge(series, band, fit, measures, chosen)
    if value < lod:
        flags.append("below-lod")
    return Evaluation(
        value, low, high, lod, loq, tuple(flags), measures, procedure, series, band, fit
    )


def check_for_matrices(procedure: Procedure, has_interferents: bool) -> None:
    """Refuse the options that only a single scan has."""
    if has_interferents or procedure.measure != "shape" or procedure.peak or procedure.derivative:
        raise InputError(
            "matrices take no measure, peak, derivative or interferents: "
            "PARAFAC finds the analyte and the interferents by itself"
        )


def _derivatives(series: AdditionSeries, band: Band, rows: Floats) -> Floats:
    form = band.form
    return form.sign * differentiate(series.x, rows, band.x, band.smoothing, 2 - form.order)


def _blank_sd(
    series: AdditionSeries, band: Band, fit: ShapeFit, procedure: Procedure, chosen: Measure
) -> float:
    """The standard deviation of the chosen measure's height where there is no analyte."""
    if not len(series.blanks):
        if procedure.measure == "shape":
            return extrapolation.noise_sd(series.added, fit) * chosen.slope
        residuals = chosen.heights - chosen.intercept - chosen.slope * series.added
        return float(np.sqrt((residuals**2).sum() / (series.added.size - 2)))
    heights = fit.blanks
    if procedure.measure != "shape":
        curves = _derivatives(series, band, series.blanks)
        heights = read_heights(band, curves, procedure.lobe)[procedure.measure]
    if np.ptp(series.blanks, axis=0).max() == 0:
        raise InputError("the blanks are all the same spectrum; measure each one anew")
    return float(heights.std(ddof=1))


def _judge(
    series: AdditionSeries,
    band: Band,
    fit: ShapeFit,
    measures: Mapping[str, Measure],
    chosen: Measure,
) -> list[str]:
    span = float(np.ptp(series.added))
    shape = measures["shape"]
    # Differences are judged against the amount, but not against less than the series resolves.
    amount = max(abs(shape.value), 0.02 * span)
    clipped = series.saturated[np.abs(series.x - band.centre) <= LOBE_REACH * band.sigma]
    curved = extrapolation.is_curved(series.added, fit.amplitudes, fit.amplitude_noise)
    scatter = np.sqrt((fit.amplitudes**2).sum() / (series.added.size - 2))
    near = fit.interferents

    narrow = (np.abs(near.positions) < 4) & (near.widths < 1.7) & (near.heights > 0.05 * amount)
    # Under a small amount, even a broad background tilts the derivative baseline by a large share.
    tolerated = _DISAGREEMENT * (amount if narrow.any() else max(amount, 0.2 * span))
    sd = extrapolation.noise_sd(series.added, fit)
    noise = np.hypot(sd, _baseline_noise(series, band))
    others = [chosen, measures.get("derivative-baseline", shape)]
    apart = max(abs(other.value - shape.value) for other in others)
    found = {
        "saturated": clipped.any(),
        "no-crossing": band.crossings is None,
        "curved": curved,
        "scattered": not curved
        and scatter > max(extrapolation.MAX_SCATTER * span, 4 * fit.amplitude_noise),
        "measures-disagree": apart > max(tolerated, 3 * noise),
        "poorly-resolved": (near.heights[near.mimics] > 0.05 * amount).any()
        or (near.heights[near.adjoins] > 0.1 * amount).any()
        or fit.background_sd > max(0.1 * amount, 3 * fit.noise)
        or sd > max(0.1 * amount, _MAX_NOISE_GAIN * fit.amplitude_noise)
        or sd > max(0.15 * amount, 0.05 * span),
        "below-range": chosen.high is not None and chosen.high < -0.02 * span,
        "spike-removed": series.spikes > 0,
        "above-range": shape.value > 10 * span,
    }
    return [flag for flag, raised in found.items() if raised]


def _baseline_noise(series: AdditionSeries, band: Band) -> float:
    """About how far noise moves the derivative baseline's result."""
    lines = series.lines(band.curves)
    depth = -lines.slope.min()
    # What has the band's own shape moves every measure alike.
    residuals = lines.residuals
    residuals = residuals - np.outer(residuals @ lines.slope, lines.slope) / (
        lines.slope @ lines.slope
    )
    variance = (residuals**2).mean() * series.added.size / (series.added.size - 2)
    total = lines.mean @ lines.slope / (lines.slope @ lines.slope)
    return float(
        np.sqrt(1.5 * variance * (1 / series.added.size + total**2 / series.spread)) / depth
    )
