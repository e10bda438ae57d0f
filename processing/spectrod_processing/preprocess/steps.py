"""Preprocessing steps as users write them: `name` or `name:key=value,key=value`."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from spectrod_processing.errors import InputError
from spectrod_processing.preprocess import filters
from spectrod_processing.spectrum import Floats

_Kind = type[int] | type[float] | type[str] | tuple[str, ...]
PARAMETERS: Mapping[str, Mapping[str, _Kind]] = {
    "crop": {"low": float, "high": float},
    "exclude": {"low": float, "high": float},
    "resample": {"step": float, "points": int},
    "exposure": {"seconds": float},
    "despike": {"threshold": float, "sharpness": float},
    "opaque": {"above": float},
    "baseline": {
        "method": filters.BASELINES,
        "lam": float,
        "p": float,
        "order": int,
        "window": int,
    },
    "savgol": {"window": int, "order": int, "derivative": int},
    "normalise": {"method": filters.NORMALISATIONS, "low": float, "high": float},
    "wavelet": {"wavelet": str, "levels": int, "threshold": str},
}
FILTERS = ("baseline", "savgol", "normalise", "wavelet")
"""These run in the order given, after all the others."""
_ALIASES = {"normalize": "normalise", "snv": "normalise"}
_MAY_BE_ZERO = ("order", "derivative")


@dataclass(frozen=True)
class Step:
    name: str
    settings: Mapping[str, Any]


@lru_cache(maxsize=256)
def parse_step(text: str) -> Step:
    name, _, rest = (part.strip() for part in text.partition(":"))
    name = _ALIASES.get(name, name)
    if name not in PARAMETERS:
        near = difflib.get_close_matches(name, PARAMETERS, 1)
        remedy = f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(PARAMETERS)}"
        raise InputError(f"unknown step {name!r}; {remedy}")
    kinds = PARAMETERS[name]
    settings = {}
    for item in filter(str.strip, rest.split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals:
            key, value = next(iter(kinds)), key
        if key not in kinds:
            raise InputError(f"step {text!r}: unknown setting {key!r}; use {', '.join(kinds)}")
        settings[key] = _convert(text, key, value, kinds[key])
    if problem := _problem(name, settings):
        raise InputError(f"step {text!r}: {problem}")
    return Step(name, settings)


def _convert(text: str, key: str, value: str, kind: _Kind) -> str | float:
    if isinstance(kind, tuple):
        if value not in kind:
            raise InputError(f"step {text!r}: {key} must be one of {', '.join(kind)}")
        return value
    if kind is str:
        return value
    try:
        number = int(value) if kind is int else float(value)
        finite = math.isfinite(number)
    except (ValueError, OverflowError):
        finite = False
    if not finite:
        wanted = "a whole number" if kind is int else "a number"
        raise InputError(f"step {text!r}: {key} must be {wanted}, not {value!r}")
    if key not in ("low", "high") and (number < 0 or (number == 0 and key not in _MAY_BE_ZERO)):
        raise InputError(f"step {text!r}: {key} must be positive")
    return number


def _problem(name: str, settings: Mapping[str, Any]) -> str | None:
    if settings.get("low", -math.inf) >= settings.get("high", math.inf):
        return "low must be below high"
    if name in ("crop", "exclude") and not settings:
        return "give low, high or both"
    if name == "resample" and len(settings) != 1:
        return "give either step or points"
    if settings.get("p", 0) >= 1:
        return "p must be below 1"
    if settings.get("order", 0) > 20:
        return "order must be at most 20"
    if name == "savgol":
        window, order = settings.get("window", 15), settings.get("order", 2)
        if window % 2 == 0 or window < 3 or window <= order:
            return "window must be odd, at least 3 and larger than order"
        if settings.get("derivative", 0) > order:
            return "derivative must not exceed order"
    return None


def check_against_axis(text: str, axis: Floats) -> None:
    """Refuse a step that cannot work on the model's channels."""
    step = parse_step(text)
    if step.name == "savgol" and step.settings.get("window", 15) > axis.size:
        raise InputError(f"step {text!r}: the window exceeds the {axis.size} channels; narrow it")
    if step.name == "wavelet":
        from spectrod_processing.preprocess.wavelet import check_options

        check_options(**{"wavelet": "db4", "levels": 6, **step.settings})
    if step.name == "normalise":
        low, high = step.settings.get("low", -math.inf), step.settings.get("high", math.inf)
        if ((axis >= low) & (axis <= high)).sum() < 2:
            raise InputError(f"step {text!r}: the band lies outside {axis[0]:g} to {axis[-1]:g}")


def run_filter(step: Step, x: Floats, y: Floats) -> Floats:
    if step.name == "baseline":
        return filters.subtract_baseline(x, y, **step.settings)
    if step.name == "savgol":
        return filters.savgol(y, **step.settings)
    if step.name == "normalise":
        return filters.normalise(x, y, **step.settings)
    from spectrod_processing.preprocess.wavelet import denoise

    return denoise(y, **step.settings)
