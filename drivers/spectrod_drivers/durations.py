"""Durations as settings and options write them: 500ms, 30s, 15m, 8h, 90d."""

import re
from typing import Annotated, TypeAlias

from pydantic import AfterValidator, BeforeValidator

from spectrod_processing.errors import InputError

_SECONDS = {"d": 86400.0, "h": 3600.0, "m": 60.0, "min": 60.0, "s": 1.0, "ms": 0.001}
_PATTERN = re.compile(r"(\d+(?:\.\d+)?|\.\d+)\s*(ms|min|[smhd])")
_LONGEST_S = 36500 * 86400.0


def parse_duration(text: object) -> float:
    """Read a duration such as "500ms" or "8h".

    Parameters
    ----------
    text : str
        A number and its unit. A bare number other than zero is refused, since its unit would be
        a guess.

    Returns
    -------
    float
        Seconds.
    """
    written = str(text).strip().lower()
    if written in ("0", "0.0"):
        return 0.0
    match = _PATTERN.fullmatch(written)
    if not match:
        raise InputError(f'{text!r} is not a duration; write it like "500ms", "30s", "15m" or "8h"')
    seconds = float(match[1]) * _SECONDS[match[2]]
    if seconds > _LONGEST_S:
        raise InputError(f"{text!r} is longer than 100 years")
    return seconds


def format_duration(seconds: float) -> str:
    """Write a rounded duration for a message.

    Parameters
    ----------
    seconds : float
        The duration.

    Returns
    -------
    str
        Such as "90s" or "2.5h".
    """
    for unit in ("d", "h", "m"):
        if seconds >= 2 * _SECONDS[unit] or (seconds and seconds % _SECONDS[unit] == 0):
            return f"{seconds / _SECONDS[unit]:.3g}{unit}"
    return f"{seconds:.3g}s"


def _positive(seconds: float) -> float:
    if seconds <= 0:
        raise InputError("must be longer than zero")
    return seconds


Duration: TypeAlias = Annotated[float, BeforeValidator(parse_duration)]
"""A settings field written as a duration and held in seconds."""
PositiveDuration: TypeAlias = Annotated[Duration, AfterValidator(_positive)]
