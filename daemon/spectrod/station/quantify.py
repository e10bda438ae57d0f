"""From a spectrum to results, in the same way for a live station and for reprocessing."""

import logging
from dataclasses import replace

import numpy as np

from spectrod.service import explain
from spectrod_drivers.base import Health
from spectrod_processing.corrections import Corrections
from spectrod_processing.model import Model
from spectrod_processing.result import Result
from spectrod_processing.spectrum import Spectrum

log = logging.getLogger("spectrod")

_TROUBLE = "instrument_trouble"


def as_stored(spectrum: Spectrum, health: Health) -> Spectrum:
    """A driver's spectrum with its instrument's trouble noted, and in single precision: that is
    finer than any detector and halves the storage. Rounding first lets reprocessing agree."""
    trouble = {_TROUBLE: health.message} if health.condition in ("out-of-spec", "failure") else {}
    return spectrum.replace(y=spectrum.y.astype(np.float32), meta={**spectrum.meta, **trouble})


def doubt(result: Result, flag: str) -> Result:
    if result.status == "invalid":
        return result
    return replace(result, status="suspect", flags=(*result.flags, flag))


def has_trouble(spectrum: Spectrum) -> bool:
    return _TROUBLE in spectrum.meta


def quantify(model: Model, spectrum: Spectrum, corrections: Corrections) -> list[Result]:
    """Apply a model. Never raises: a spectrum that breaks the calculation is `invalid`."""
    try:
        results = model.apply(spectrum, corrections)
    except Exception as error:
        log.error(
            "model %s failed on %s: %s", model.id, spectrum.name or "a spectrum", explain(error)
        )
        return model.invalid("failed")
    return [doubt(result, "instrument") for result in results] if has_trouble(spectrum) else results
