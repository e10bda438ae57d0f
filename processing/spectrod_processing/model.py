"""A model: everything needed to turn a spectrum into results."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple, Protocol, cast

from spectrod_processing import model_file
from spectrod_processing.adjustment import Adjustment, SpectralCorrection
from spectrod_processing.basis import Basis
from spectrod_processing.catalogue import METHODS
from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import InputError, UnusableSpectrumError
from spectrod_processing.files import write_durably
from spectrod_processing.flags import status_of
from spectrod_processing.options import Options
from spectrod_processing.preprocess import Prepared, Recipe
from spectrod_processing.preprocess.darkness import is_dark
from spectrod_processing.preprocess.matrix_recipe import MatrixRecipe
from spectrod_processing.provenance import Origin
from spectrod_processing.regression.domain import Novelty
from spectrod_processing.result import Estimate, Explanation, Result
from spectrod_processing.spectrum import Progress, Spectrum
from spectrod_processing.standards import Standards
from spectrod_processing.validation.figures import no_better_than_mean
from spectrod_processing.validation.record import Chart, Figures, Series, Table, Validation


class Quantifier(Protocol):
    """The fitted part of a model. It keeps no state between spectra.

    One that undoes or flags lost light by itself says so with an attribute `notices_lost_light`.
    One whose interval is each spectrum's own, so that no update may narrow it, has `own_interval`.
    One that can guard a file of format 1 has `upgraded(recipe)`, which returns the guarded recipe.
    """

    def estimate(self, prepared: Prepared, corrections: Corrections) -> Sequence[Estimate]:
        """One estimate for each analyte, or `UnusableSpectrumError`."""

    def explain(self, prepared: Prepared, corrections: Corrections) -> Explanation:
        """The curves behind `estimate`."""

    def to_data(self) -> Mapping[str, Any]:
        """Numbers, text, arrays, lists and mappings, from which `restore` rebuilds it."""


class Method(Protocol):
    """What the module of a method holds, or an object in it."""

    def calibrate(self, standards: Standards, options: Options, progress: Progress) -> "Model":
        """Build and validate a model."""

    def restore(self, data: Mapping[str, Any]) -> Quantifier:
        """Rebuild a quantifier from its `to_data`, without importing scikit-learn."""


class Analysis(NamedTuple):
    """A prepared spectrum, an estimate for each analyte, and the flags that concern them all."""

    prepared: Prepared
    estimates: Sequence[Estimate]
    flags: tuple[str, ...]

    @property
    def light(self) -> tuple[float, float] | None:
        """The strength of the common signal and its standard deviation, if the model has one."""
        return self.estimates[0].light or self.prepared.strength


def find_method(name: str) -> Method:
    """Load a method's module as a plug-in, by the name that a command or a model file gives."""
    if name not in METHODS:
        raise InputError(f"unknown method {name!r}; choose one of {', '.join(METHODS)}")
    return cast(Method, resolve_name(f"spectrod_processing.methods.{METHODS[name].module}"))


@dataclass(frozen=True, eq=False)
class Model:
    """Preprocessing, a fitted method and its validation. `calibrate` and `load` make one.

    Attributes
    ----------
    method : str
        As given to `calibrate`.
    analytes, units : sequence of str
        The name and the unit of each result, in order.
    validation : Validation
        Errors, detection limits, notes and charts from the calibration.
    basis : Basis or None
        How a gas's results are converted, in a model that `reporting` made.
    adjustments : mapping of str to Adjustment
        What `update` has added, by analyte.
    origins : sequence of Origin
        When and from what it was made, step by step. They have no part in the id.
    id : str
        The hash of the content, which names the model in a station's records.
    """

    method: str
    analytes: Sequence[str]
    units: Sequence[str]
    recipe: Recipe
    quantifier: Quantifier
    validation: Validation
    basis: Basis | None = None
    adjustments: Mapping[str, Adjustment] = field(default_factory=dict)
    origins: Sequence[Origin] = ()

    def apply(self, spectrum: Spectrum, corrections: Corrections | None = None) -> list[Result]:
        """Turn a spectrum into amounts.

        Parameters
        ----------
        spectrum : Spectrum
            On any axis that covers the model's, in any unit that converts to the model's.
        corrections : Corrections, optional
            What is known of the instrument now. Each replaces the one stored in the model.

        Returns
        -------
        list of Result
            One for each analyte. A spectrum that cannot be used gives `invalid` ones, not an error.
        """
        analyses: dict[object, Analysis] = {}

        def analysed(spectral: SpectralCorrection) -> Analysis:
            offset = spectral.offset is None or spectral.offset.tobytes()
            if (key := (spectral.shift, spectral.gain, offset)) not in analyses:
                analyses[key] = self.analyse(spectrum, corrections, spectral)
            return analyses[key]

        results = []
        for index, (analyte, unit) in enumerate(zip(self.analytes, self.units, strict=True)):
            try:
                estimate, flags = self._updated(index, analysed)
            except UnusableSpectrumError as error:
                return self.invalid(*error.flags)
            results.append(
                _result(analyte, unit, estimate, (*flags, *self._standing_flags(analyte)))
            )
        return self.basis.convert(results) if self.basis else results

    def _updated(
        self, index: int, analysed: Callable[[SpectralCorrection], Analysis]
    ) -> tuple[Estimate, tuple[str, ...]]:
        """One analyte's estimate after any update, and the flags of the spectrum."""
        adjustment = self.adjustments.get(self.analytes[index])
        if adjustment is None:
            analysis = analysed(SpectralCorrection())
            return analysis.estimates[index], analysis.flags

        def adjusted(one: Analysis) -> Estimate:
            own = one.estimates[index]
            new = adjustment.apply(own, self.novelty(one.prepared, index))
            if not getattr(self.quantifier, "own_interval", False):
                return new
            half = max(new.high - new.value, (1 + adjustment.slope) * (own.high - own.value))
            return replace(new, low=new.value - half, high=new.value + half)

        spectral = adjustment.spectral
        analysis = analysed(spectral)
        estimate = adjusted(analysis)
        flags = tuple(flag for flag in analysis.flags if flag not in adjustment.replaced)
        if not (adjustment.light and analysis.light):
            return estimate, flags
        gain, raised = adjustment.light.judge(*analysis.light)
        if gain != 1:
            restored = analysed(replace(spectral, gain=spectral.gain / gain))
            # The method may have allowed for the same change already.
            half, value = adjustment.half, estimate.value
            bare = replace(estimate, low=value - half, high=value + half)
            widened = bare.widened(adjusted(restored).value)
            estimate = max(estimate, widened, key=lambda one: one.high)
        return estimate, (*flags, *raised)

    def analyse(
        self,
        spectrum: Spectrum,
        corrections: Corrections | None,
        spectral: SpectralCorrection | None = None,
    ) -> Analysis:
        """The method's own estimates, before any update. Raises `UnusableSpectrumError`."""
        spectral = spectral or SpectralCorrection()
        corrections = spectral.corrections(self.recipe.in_force(corrections))
        prepared = spectral.corrected(self.recipe.prepare(spectrum, corrections))
        estimates, flags = self._estimates(prepared, corrections), prepared.flags
        # Bands prove that there was light, unless subtracting a background may have made them.
        is_lit = corrections.background is None and any(one.saw_bands for one in estimates)
        if not is_lit and prepared.counts is not None and is_dark(prepared.counts):
            flags = (*flags, "no-light")
        return Analysis(prepared, estimates, flags)

    def novelty(self, prepared: Prepared, analyte: int) -> Novelty | None:
        """Where a spectrum lies among the standards, if the method is a regression on them."""
        place = getattr(self.quantifier, "novelty", None)
        return cast(Novelty, place(prepared, analyte)) if place else None

    def reporting(self, basis: Basis) -> "Model":
        """A model of its own id, whose results, units and figures are on another basis."""
        if self.basis:
            raise InputError("the model's results are converted already; use the calibrated one")
        factors = dict(zip(self.analytes, basis.factors, strict=True))
        figures = [_scaled(one, factors[one.analyte]) for one in self.validation.figures]
        validation = replace(self.validation, figures=figures)
        model = replace(self, units=tuple(basis.units), validation=validation, basis=basis)
        vars(model)["_calibrated"] = self
        return model

    @property
    def calibrated(self) -> "Model":
        """The model from which `reporting` made this one, or else this one."""
        return cast(Model, vars(self).get("_calibrated", self))

    def _estimates(self, prepared: Prepared, corrections: Corrections) -> Sequence[Estimate]:
        """The method's estimates, widened by what the spectrum's alternative would change."""
        estimates = self.quantifier.estimate(prepared, corrections)
        if prepared.alternative is None:
            return estimates
        others = self.quantifier.estimate(replace(prepared, y=prepared.alternative), corrections)
        return [one.widened(other.value) for one, other in zip(estimates, others, strict=True)]

    def _standing_flags(self, analyte: str) -> tuple[str, ...]:
        return ("poor-model",) if analyte in self.uninformative else ()

    @cached_property
    def uninformative(self) -> dict[str, str]:
        """The analytes whose every result is `suspect`, each with the reason in words."""
        regression = self.method not in METHODS or METHODS[self.method].regression
        reasons = {
            one.analyte: no_better_than_mean(one, regression) for one in self.validation.figures
        }
        return {analyte: reason for analyte, reason in reasons.items() if reason}

    @property
    def notices_lost_light(self) -> bool:
        """Whether less light leaves the results right or flags them, with no check in a station."""
        own: bool = getattr(self.quantifier, "notices_lost_light", False)
        updates = self.adjustments.values()
        is_blinded = any("weak-signal" in one.replaced and not one.light for one in updates)
        recipe = self.recipe.replace(drift=None) if is_blinded else self.recipe
        return own or recipe.notices_lost_light

    def explain(self, spectrum: Spectrum, corrections: Corrections | None = None) -> Explanation:
        """The curves behind `apply`, which takes the same parameters.

        Returns
        -------
        Explanation
            The processed spectrum, its fit and the fit's components, on the model's axis.

        Raises
        ------
        SpectrodError
            For a spectrum that cannot be used.
        """
        spectral = next((one.spectral for one in self.adjustments.values()), SpectralCorrection())
        corrections = spectral.corrections(self.recipe.in_force(corrections))
        prepared = spectral.corrected(self.recipe.prepare(spectrum, corrections))
        return self.quantifier.explain(prepared, corrections)

    def invalid(self, *flags: str) -> list[Result]:
        """An `invalid` result for each analyte, with these flags as the reason."""
        return [_invalid(*pair, flags) for pair in zip(self.analytes, self.units, strict=True)]

    @property
    def takes_matrices(self) -> bool:
        """Whether it reads whole excitation-emission matrices, as `read_matrices` gives them."""
        return METHODS[self.method].takes_matrices

    @cached_property
    def id(self) -> str:
        """The hash of the content, which names the model."""
        return model_file.content_id(self._content())

    def _content(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "analytes": list(self.analytes),
            "units": list(self.units),
            "recipe": self.recipe.to_data(),
            "quantifier": self.quantifier.to_data(),
            "validation": self.validation,
            **({"basis": self.basis} if self.basis else {}),
            **({"adjustments": self.adjustments} if self.adjustments else {}),
        }

    def to_bytes(self) -> bytes:
        """The content of the model's file."""
        content, version = vars(self).get("_as_read") or (self._content(), model_file.VERSION)
        return model_file.encode(content, version, self.origins)

    @classmethod
    def from_bytes(cls, data: bytes, source: str = "model") -> "Model":
        """As `load`, from a file's content. `source` names it in an error."""
        content, stated_id, version, origins = model_file.decode(data, source)
        try:
            model = cls(
                content["method"],
                tuple(content["analytes"]),
                tuple(content["units"]),
                _recipe_type(content["method"]).from_data(content["recipe"]),
                find_method(content["method"]).restore(content["quantifier"]),
                _validation(content["validation"]),
                Basis(**content["basis"]) if "basis" in content else None,
                {k: Adjustment.from_data(one) for k, one in content.get("adjustments", {}).items()},
                tuple(map(Origin.from_data, origins)),
            )
        except (KeyError, TypeError, InputError) as error:
            # The hash has shown that the file is as it was written, so its writer knew more.
            raise InputError(f"{source}: the model needs a newer spectrod; upgrade it") from error
        if version == 1 and (upgraded := getattr(model.quantifier, "upgraded", None)):
            model = replace(model, recipe=upgraded(model.recipe))
        # A file keeps its name and format, although this release would write it differently.
        vars(model).update(id=stated_id, _as_read=(content, version))
        return model

    def save(self, path: str | Path) -> None:
        """Write the model's file whole or not at all, since a station may be reading the old one.

        Parameters
        ----------
        path : str or Path
            The file, in a folder that exists. One of that name is replaced.
        """
        path = Path(path)
        if not path.parent.is_dir():
            raise InputError(f"{path}: the folder {path.parent} does not exist")
        write_durably(path, self.to_bytes(), mode=0o666)

    @classmethod
    def load(cls, path: str | Path) -> "Model":
        """Read a model that this release or an earlier one saved.

        Parameters
        ----------
        path : str or Path
            The model file, of at most 256 MB.

        Raises
        ------
        InputError
            If the file is missing, cut, edited or from a later release.
        """
        try:
            if Path(path).stat().st_size > model_file.MAX_BYTES:
                raise InputError(
                    f"{path}: a model file has at most {model_file.MAX_BYTES >> 20} MB"
                )
            return cls.from_bytes(Path(path).read_bytes(), str(path))
        except OSError as error:
            remedy = "check the path, or make the model with `spectrod calibrate`"
            raise InputError(f"{path}: {error.strerror}; {remedy}") from error


def _recipe_type(method: str) -> type[Recipe]:
    return MatrixRecipe if METHODS[method].takes_matrices else Recipe


def lost_light_warning(model: Model) -> str:
    """What to tell the user of a model that does not notice lost light."""
    unless = "" if model.recipe.y_unit else " Absorbance, if that is what these are, needs neither."
    return (
        "Nothing guards this model against lost light: a fouled window or an ageing source would "
        "read as less analyte, and as good. Calibrate with --internal-standard, or on standards "
        f"that share a solvent band; or give the station a span check.{unless}"
    )


def _invalid(analyte: str, unit: str, flags: tuple[str, ...]) -> Result:
    return Result(analyte, None, unit, None, None, None, "invalid", flags)


def _result(analyte: str, unit: str, estimate: Estimate, spectrum_flags: Sequence[str]) -> Result:
    value, low, high, lod = map(float, (estimate.value, estimate.low, estimate.high, estimate.lod))
    flags = [*estimate.flags, *spectrum_flags]
    if not all(map(math.isfinite, (value, low, high, lod))):
        reasons = tuple(dict.fromkeys(flags if status_of(flags) != "good" else ["failed"]))
        return _invalid(analyte, unit, reasons)
    if value < lod:
        flags.insert(0, "below-lod")
    reasons = tuple(dict.fromkeys(flags))
    return Result(analyte, value, unit, low, high, lod, status_of(reasons), reasons)


def _scaled(figures: Figures, by: float) -> Figures:
    rmse, bias = (None if one is None else by * one for one in (figures.rmse, figures.bias))
    actual, predicted = ([by * one for one in all_] for all_ in (figures.actual, figures.predicted))
    limits = replace(figures, lod=by * figures.lod, loq=by * figures.loq)
    return replace(limits, rmse=rmse, bias=bias, actual=actual, predicted=predicted)


def _validation(data: Mapping[str, Any]) -> Validation:
    return Validation(
        data["scheme"],
        [Figures(**figures) for figures in data["figures"]],
        data["notes"],
        [Table(**table) for table in data["tables"]],
        [
            Chart(**chart | {"series": [Series(**series) for series in chart["series"]]})
            for chart in data["charts"]
        ],
    )
