"""Amounts with a unit of concentration, and the factors between such units."""

import re
import unicodedata
from functools import lru_cache

_POWERS = {"k": 3, "": 0, "d": -1, "m": -3, "u": -6, "n": -9, "p": -12}
_PARTS = {"%": -2, "ppm": -6, "ppmv": -6, "ppb": -9, "ppbv": -9}
_PART = re.compile(r"([kdmunp]?)(g|mol|[lL])")
_AMOUNT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*((?:[^\W\d_]|%).*?)?\s*")


def split_amount(text: str) -> tuple[float, str] | None:
    """Split "10 mg/L" into its number and its unit, which may be "". None if it is no amount."""
    match = _AMOUNT.fullmatch(text.replace("−", "-"))
    return (float(match[1]), match[2] or "") if match else None


def _part(text: str) -> tuple[str, int] | None:
    if text == "m3":
        return "l", 3
    match = _PART.fullmatch(text)
    return (match[2].lower(), _POWERS[match[1]]) if match else None


def _dimension(unit: str) -> tuple[str, int]:
    """What a unit measures, and its power of ten. An unknown one measures only itself."""
    unit = unicodedata.normalize("NFKC", unit).replace("μ", "u").replace("^", "")
    unit = re.sub(r"[\s·.*]+(\w+)[-−](?:1|(3))$", r"/\1\2", unit).replace(" ", "")
    if unit.lower() in _PARTS:
        return "mol/mol", _PARTS[unit.lower()]
    top, _, bottom = re.sub(r"^([munp]?)M$", r"\1mol/L", unit).partition("/")
    if (amount := _part(top)) and (per := _part(bottom)):
        return f"{amount[0]}/{per[0]}", amount[1] - per[1]
    return unit, 0


@lru_cache(maxsize=256)
def unit_factor(given: str, wanted: str) -> float | None:
    """The factor from one unit to another; None where that takes a density or a molar mass."""
    (kind, power), (wanted_kind, wanted_power) = _dimension(given), _dimension(wanted)
    return 10.0 ** (power - wanted_power) if kind == wanted_kind else None
