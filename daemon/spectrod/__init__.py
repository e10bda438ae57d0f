"""An unattended spectroscopic analyser. The names here are its public Python API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from spectrod_processing.calibration import calibrate as calibrate
    from spectrod_processing.calibration import match_standards as match_standards
    from spectrod_processing.corrections import Corrections as Corrections
    from spectrod_processing.errors import InputError as InputError
    from spectrod_processing.errors import SpectrodError as SpectrodError
    from spectrod_processing.formats import read_matrices as read_matrices
    from spectrod_processing.formats import read_reference as read_reference
    from spectrod_processing.formats import read_spectra as read_spectra
    from spectrod_processing.formats import write_spectra as write_spectra
    from spectrod_processing.methods.library import add_compound as add_compound
    from spectrod_processing.methods.lines import calibrate_lines as calibrate_lines
    from spectrod_processing.methods.simplisma.mixtures import resolve as resolve
    from spectrod_processing.methods.standard_addition import Procedure as Procedure
    from spectrod_processing.methods.standard_addition import evaluate as standard_addition  # noqa: F401
    from spectrod_processing.model import Model as Model
    from spectrod_processing.options import Options as Options
    from spectrod_processing.preprocess.inner_filter import correct_inner_filter  # noqa: F401
    from spectrod_processing.preprocess.wavelet import denoise as denoise
    from spectrod_processing.regression.estimators import PLS as PLS
    from spectrod_processing.regression.estimators import AutoRegressor as AutoRegressor
    from spectrod_processing.regression.estimators import IntervalPLS as IntervalPLS
    from spectrod_processing.regression.estimators import MonteCarloPLS as MonteCarloPLS
    from spectrod_processing.result import Result as Result
    from spectrod_processing.shift_standard import measure as shift_standard  # noqa: F401
    from spectrod_processing.spectrum import Spectrum as Spectrum
    from spectrod_processing.standards import Standards as Standards
    from spectrod_processing.updating import update as update
    from spectrod_processing.updating import validate as validate
    from spectrod_processing.validation.splits import kennard_stone as kennard_stone

# Each loads on first use: every command imports this package, and most need none of them.
_HOMES = {
    "Spectrum": "spectrum",
    "Result": "result",
    "Model": "model",
    "Corrections": "corrections",
    "SpectrodError": "errors",
    "InputError": "errors",
    "read_spectra": "formats",
    "read_matrices": "formats",
    "correct_inner_filter": "preprocess.inner_filter",
    "read_reference": "formats",
    "write_spectra": "formats",
    "Standards": "standards",
    "Options": "options",
    "match_standards": "calibration",
    "calibrate": "calibration",
    "calibrate_lines": "methods.lines",
    "validate": "updating",
    "update": "updating",
    "add_compound": "methods.library",
    "resolve": "methods.simplisma.mixtures",
    "Procedure": "methods.standard_addition",
    "standard_addition": "methods.standard_addition:evaluate",
    "shift_standard": "shift_standard:measure",
    "denoise": "preprocess.wavelet",
    "kennard_stone": "validation.splits",
    "PLS": "regression.estimators",
    "IntervalPLS": "regression.estimators",
    "MonteCarloPLS": "regression.estimators",
    "AutoRegressor": "regression.estimators",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module, _, there = _HOMES[name].partition(":")
    return getattr(import_module(f"spectrod_processing.{module}"), there or name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
