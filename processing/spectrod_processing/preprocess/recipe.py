"""A model's preprocessing: corrections, units, screening, its axis and its steps."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from statistics import median_low
from typing import Any

import numpy as np

from spectrod_processing import units
from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import InputError, UnusableSpectrumError
from spectrod_processing.options import Options
from spectrod_processing.preprocess import resample, screen
from spectrod_processing.preprocess.axis import choose_axis
from spectrod_processing.preprocess.cell import Cell, is_absorptivity
from spectrod_processing.preprocess.despike import DEFAULT_SHARPNESS, despike, sharpness_limit
from spectrod_processing.preprocess.drift import Compensated, Drift
from spectrod_processing.preprocess.steps import (
    FILTERS,
    Step,
    check_against_axis,
    parse_step,
    run_filter,
)
from spectrod_processing.spectrum import Bools, Floats, Spectrum

ABSORBANCE = "absorbance"
TRANSMITTANCES = ("transmittance", "%T")
_ABSORBING = (ABSORBANCE, *TRANSMITTANCES, "reflectance", "%R")
MIN_COVERED = 0.5
MIN_USABLE = 0.25
DEFAULT_OPAQUE = 1.0
_MAX_ABSORBANCE = 10.0
_MIN_GAS_PATH_M = 0.05


@dataclass(frozen=True, eq=False)
class Prepared:
    """A spectrum on a model's axis. `y` is finite everywhere, but measured only where `usable`.

    `saturated` marks the unusable channels that the detector clipped, and `opaque` those where too
    little light passed. `source` is the corrected spectrum on its own axis, before the steps.
    `scale` is what exposure, gain and cell conditions multiplied it by. `counts` is an emission
    spectrum as it was given, with its background still in it, and None for any other kind.
    `alternative` is what `y` might be instead, as if lost light were restored; the model widens its
    intervals by the difference that it makes. `strength` is `Compensated.light`.
    """

    x: Floats
    y: Floats
    usable: Bools
    saturated: Bools
    opaque: Bools
    flags: tuple[str, ...]
    source: Spectrum
    scale: float = 1.0
    counts: Floats | None = None
    alternative: Floats | None = None
    strength: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Recipe:
    """How a model turns any spectrum into its own channels.

    Spectra are scaled to `exposure_s` and to the conditions of `cell`, those of the standards.

    `own` holds the corrections that apply where an acquisition brings none. `per_metre` says that
    the standards were absorptivities, so that a result needs a path length to be a concentration.
    `sharpness` is the limit at which `despike` spares the standards' own bands. `keeps_width`
    is False in model format 1, which widened the bands of a finer spectrum. `drift` compares each
    spectrum with the standards before the filters run.
    """

    axis: Floats
    x_unit: str = ""
    y_unit: str = ""
    steps: Sequence[str] = ()
    exposure_s: float | None = None
    cell: Cell = field(default_factory=Cell)
    own: Corrections = field(default_factory=Corrections)
    per_metre: bool = False
    sharpness: float = DEFAULT_SHARPNESS
    keeps_width: bool = True
    drift: Drift | None = None

    @classmethod
    def for_standards(
        cls, spectra: Sequence[Spectrum], options: Options, default_steps: Sequence[str] = ()
    ) -> "Recipe":
        """The recipe that suits these spectra. The user's steps replace `default_steps`."""
        steps = tuple(default_steps if options.steps is None else options.steps)
        parsed = [parse_step(text) for text in steps]
        own = options.corrections
        x_unit, y_unit = _choose_units(spectra, own)
        axes, cells = [], []
        for spectrum in spectra:
            try:
                converted = _convert(screen.merge_repeated_points(spectrum), x_unit, y_unit, own)
                cells.append(Cell.of(converted, own))
            except UnusableSpectrumError as error:
                raise _bad_standard(spectrum, error) from error
            axes.append(converted.x + (own.axis_shift or 0.0))
        axis = choose_axis(axes, options.range, parsed)
        for text in steps:
            check_against_axis(text, axis)
        exposure_s = _typical([spectrum.exposure_s or None for spectrum in spectra])
        stated = next(
            (step.settings.get("seconds") for step in parsed if step.name == "exposure"), None
        )
        if any(step.name == "exposure" for step in parsed) and not (stated or exposure_s):
            raise InputError("the standards state no exposure; give it as exposure:seconds=N")
        cell = Cell(*(_typical([getattr(one, key.name) for one in cells]) for key in fields(Cell)))
        per_metre = any(is_absorptivity(spectrum.y_unit) for spectrum in spectra)
        sharpness = sharpness_limit([one.y[np.isfinite(one.y)] for one in spectra])
        exposure_s = stated or exposure_s
        return cls(axis, x_unit, y_unit, steps, exposure_s, cell, own, per_metre, sharpness)

    def replace(self, **changes: Any) -> "Recipe":
        return replace(self, **changes)

    def unfiltered(self) -> "Recipe":
        """The recipe up to the point where `drift` acts."""
        steps = tuple(text for text in self.steps if parse_step(text).name not in FILTERS)
        return replace(self, steps=steps, drift=None)

    def emits(self, rows: Floats | None = None) -> bool:
        """Whether the spectra scale with the light, as Raman and fluorescence do.

        Without a unit, a cell's conditions show absorption, and so do `rows` of small numbers.
        """
        if self.y_unit:
            return self.y_unit not in _ABSORBING
        small = rows is not None and np.quantile(np.abs(rows), 0.99) <= _MAX_ABSORBANCE
        return self.cell == Cell() and not small

    @property
    def notices_lost_light(self) -> bool:
        """Whether less light has no effect on what `prepare` gives, or is flagged by it."""
        normalises = any(parse_step(text).name == "normalise" for text in self.steps)
        return normalises or not self.emits() or bool(self.drift and self.drift.signal)

    @property
    def is_gas(self) -> bool:
        """Whether the standards were gases. These have no solvent, whatever else they share."""
        cell = self.cell
        return self.per_metre or bool(cell.pressure_kpa) or (cell.path_m or 0) >= _MIN_GAS_PATH_M

    def in_force(self, corrections: Corrections | None) -> Corrections:
        """An acquisition's corrections, completed by the model's own."""
        if corrections is None or corrections is self.own:
            return self.own
        given = {key: one for key, one in vars(corrections).items() if one is not None}
        return replace(self.own, **given) if given else self.own

    def prepare(self, spectrum: Spectrum, corrections: Corrections | None = None) -> Prepared:
        """Raises `UnusableSpectrumError` for a spectrum from which no value can be had."""
        if spectrum.excitation is not None:
            raise UnusableSpectrumError("it is a matrix, not one spectrum", "wrong-axis")
        spectrum = screen.merge_repeated_points(spectrum)
        spectrum = spectrum.replace(saturated=screen.find_clipped(spectrum))
        try:
            with np.errstate(all="ignore"):
                return self._prepare(spectrum, self.in_force(corrections))
        except UnusableSpectrumError as error:
            if np.any(spectrum.saturated) and "wrong-axis" not in error.flags:
                error.flags = (*error.flags, "saturated")
            raise

    def prepare_standards(self, spectra: Sequence[Spectrum]) -> list[Prepared]:
        """As `prepare`, but an unusable spectrum is the user's to correct."""
        prepared = []
        for spectrum in spectra:
            try:
                prepared.append(self.prepare(spectrum))
            except UnusableSpectrumError as error:
                raise _bad_standard(spectrum, error) from error
        return prepared

    def _prepare(self, spectrum: Spectrum, corrections: Corrections) -> Prepared:
        steps = [parse_step(text) for text in self.steps]
        named = {step.name: step for step in steps}
        if spectrum.x.size < screen.MIN_POINTS:
            raise UnusableSpectrumError(f"it has {spectrum.x.size} points", "too-few-channels")
        converted = _convert(spectrum, self.x_unit, self.y_unit, corrections)
        x, y = converted.x + (corrections.axis_shift or 0.0), converted.y
        saturated = (
            np.zeros(x.size, np.bool_) if converted.saturated is None else converted.saturated
        )
        opaque = self._opaque(y, named.get("opaque"))
        known = np.isfinite(y) & ~saturated & ~opaque
        on_axis = resample.same_axis(x, self.axis)
        covered = np.ones(self.axis.size, np.bool_) if on_axis else resample.covered(x, self.axis)
        if covered.mean() < MIN_COVERED:
            raise UnusableSpectrumError(
                f"its axis runs from {x[0]:g} to {x[-1]:g}, "
                f"the model's from {self.axis[0]:g} to {self.axis[-1]:g}",
                "wrong-axis",
            )

        def carry(marks: Bools) -> Bools:
            return marks if on_axis else resample.carry_marks(x, marks, self.axis)

        usable = covered & ~carry(~known)
        if usable.sum() < max(MIN_USABLE * usable.size, screen.MIN_POINTS):
            lost = ("saturated",) if opaque.sum() > (~known).sum() / 2 else ()
            raise UnusableSpectrumError("too few channels are usable", "too-few-channels", *lost)
        screen.require_signal(y[known])

        scale, flags = self._scale(converted, corrections)
        y = scale * (y - self._background(converted, corrections))
        source = converted.replace(x=x, y=y)
        y = resample.bridge(x, y, known)
        if "despike" in named:
            y, spikes = despike(y, **{"sharpness": self.sharpness, **named["despike"].settings})
            if carry(spikes & known).any():
                flags.append("spike-removed")
        measured = y, known
        y = y if on_axis else resample.resample(x, y, self.axis, keep_width=self.keeps_width)
        if np.ptp(y[usable]) == 0 and corrections.background is None:
            raise UnusableSpectrumError("the spectrum is flat over the model's range", "flat")
        compensated = self._compensate(x, *measured, y, usable, corrections)
        y, alternative, drifted, usable, light = compensated
        flags += drifted
        for step in (step for step in steps if step.name in FILTERS):
            y = run_filter(step, self.axis, y)
            alternative = None if alternative is None else run_filter(step, self.axis, alternative)
        if not np.isfinite(y @ y):
            raise UnusableSpectrumError("its values are too large to compute with", "failed")
        if not usable.all():
            flags.append("masked")
        marks = usable, carry(saturated), carry(opaque)
        counts = converted.y if self._emits(converted, corrections) else None
        return Prepared(
            self.axis, y, *marks, tuple(flags), source, scale, counts, alternative, light
        )

    def _compensate(
        self,
        x: Floats,
        measured: Floats,
        known: Bools,
        y: Floats,
        usable: Bools,
        corrections: Corrections,
    ) -> Compensated:
        """`y` as the method should read it, from `measured` and `known` on `x`."""

        def sample_at(axis: Floats) -> Floats:
            found = resample.resample(x, measured, axis, keep_width=True)
            there = resample.covered(x, axis) & ~resample.carry_marks(x, ~known, axis)
            slack = np.diff(x)[[0, -1]] / 10
            there &= (axis >= x[0] - slack[0]) & (axis <= x[-1] + slack[1])
            return np.where(there, found, np.nan)

        found = Compensated(y, None, (), usable)
        if self.drift and np.isfinite(y @ y):
            found = self.drift.apply(y, usable, sample_at, self._span(corrections))
        was_widened = not self.keeps_width and resample.is_finer(x, self.axis)
        # Standards that were resampled had their bands widened alike.
        if was_widened and not any(parse_step(text).name == "resample" for text in self.steps):
            bias = resample.resample(x, measured, self.axis, keep_width=True) - y
            other = y if found.alternative is None else found.alternative
            found = found._replace(alternative=other + bias)
        return found

    def _span(self, corrections: Corrections) -> Floats | None:
        """A newer top standard on the axis. The method that divides by it reports its faults."""
        if corrections.span is None:
            return None
        try:
            return self.unfiltered().prepare(corrections.span, corrections).y
        except UnusableSpectrumError:
            return None

    def _emits(self, spectrum: Spectrum, corrections: Corrections) -> bool:
        """Without a unit, only a cell's conditions show that a spectrum is one of absorption."""
        if unit := self.y_unit or spectrum.y_unit:
            return unit not in _ABSORBING
        return self.cell == Cell() == Cell.of(spectrum, corrections)

    def _opaque(self, y: Floats, step: Step | None) -> Bools:
        if self.y_unit != ABSORBANCE:
            return np.zeros(y.size, np.bool_)
        return np.asarray(y >= (step.settings.get("above", DEFAULT_OPAQUE) if step else np.inf))

    def _scale(self, spectrum: Spectrum, corrections: Corrections) -> tuple[float, list[str]]:
        gain = 1.0 if corrections.gain is None else corrections.gain
        if not 0 < gain < np.inf:
            raise UnusableSpectrumError(f"a gain of {gain} is not possible", "bad-conditions")
        cell = Cell.of(spectrum, corrections)
        if self.y_unit == ABSORBANCE or (not self.y_unit and self.cell != Cell()):
            no_path = self.per_metre and cell.path_m is None
            return gain * cell.factor_to(self.cell), ["no-path-length"] if no_path else []
        if spectrum.exposure_s and self.exposure_s:
            return gain * self.exposure_s / spectrum.exposure_s, []
        lost = self.exposure_s and spectrum.meta.get("exposure_missing")
        return gain, ["no-exposure"] if lost else []

    def _background(self, spectrum: Spectrum, corrections: Corrections) -> Floats | float:
        """The background on the spectrum's uncorrected axis, at the spectrum's exposure."""
        if corrections.background is None:
            return 0.0
        background = screen.merge_repeated_points(corrections.background)
        background = _convert(background, self.x_unit, self.y_unit, corrections)
        known = np.isfinite(background.y)
        if known.sum() < screen.MIN_POINTS:
            raise UnusableSpectrumError("the background holds no numbers", "bad-conditions")
        y = resample.bridge(background.x, background.y, known)
        if not resample.same_axis(background.x, spectrum.x):
            if resample.covered(background.x, self.axis).mean() < 0.98:
                raise UnusableSpectrumError("the background does not cover the range", "wrong-axis")
            y = resample.resample(background.x, y, spectrum.x, keep_width=self.keeps_width)
        if self.y_unit != ABSORBANCE and spectrum.exposure_s and background.exposure_s:
            y = y * spectrum.exposure_s / background.exposure_s
        return y

    def to_data(self) -> dict[str, Any]:
        own = {
            key: _spectrum_data(one) if isinstance(one, Spectrum) else one
            for key, one in vars(self.own).items()
        }
        return vars(self) | {"steps": list(self.steps), "cell": vars(self.cell), "own": own}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Recipe":
        own: dict[str, Any] = {
            key: Spectrum(**one) if isinstance(one, Mapping) else one
            for key, one in data["own"].items()
        }
        parts = {"steps": tuple(data["steps"]), "cell": Cell(**data["cell"])}
        drift = Drift.from_data(data["drift"]) if data.get("drift") else None
        return cls(
            **{"keeps_width": False, **data, **parts, "drift": drift, "own": Corrections(**own)}
        )


def _convert(spectrum: Spectrum, x_unit: str, y_unit: str, corrections: Corrections) -> Spectrum:
    if is_absorptivity(spectrum.y_unit):
        spectrum = spectrum.replace(y_unit=ABSORBANCE, meta={**spectrum.meta, "path_m": 1.0})
    return units.convert(spectrum, x_unit, y_unit, corrections.laser_nm)


def _choose_units(spectra: Sequence[Spectrum], own: Corrections) -> tuple[str, str]:
    """The commonest units, but absorbance for transmittance and Raman shift given a laser."""

    def commonest(names: list[str]) -> str:
        counts = Counter(filter(None, names))
        return min(counts, key=lambda name: (-counts[name], name), default="")

    x_unit = commonest([spectrum.x_unit for spectrum in spectra])
    if x_unit == "nm" and own.laser_nm:
        x_unit = "cm-1"
    y_units = [spectrum.y_unit for spectrum in spectra]
    absorbs = any(unit in TRANSMITTANCES or is_absorptivity(unit) for unit in y_units)
    return x_unit, ABSORBANCE if absorbs else commonest(y_units)


def _typical(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return median_low(known) if known else None


def _bad_standard(spectrum: Spectrum, error: UnusableSpectrumError) -> InputError:
    return InputError(f"standard {spectrum.name!r}: {error}; measure it again or leave it out")


def _spectrum_data(spectrum: Spectrum) -> dict[str, Any]:
    data = vars(spectrum) | {"time": None, "meta": dict(spectrum.meta)}
    return {name: value for name, value in data.items() if name != "checksum"}
