"""The exposure that a file's "key: value" entries state, accumulations included."""

import re
from collections.abc import Mapping

from spectrod_processing.formats import labels

KEY = re.compile(
    r"(?:acq(?:\.|uisition)?[ _]time(?= ?[(\[])|acq\. time|exposure(?:[ _]?(?:time|length))?"
    r"|int(?:[ei]gration|\.)[ _]?times?|integrationszeit|belichtungszeit|tiempo de integraci.n"
    r"|temps d.(?:int.gration|exposition)|tempo d[ei] integra\w+"
    r"|積分時間|露光時間|积分时间|曝光时间"
    r"|время (?:экспозиции|интегрирования))(?:[ _]?[(\[].*|[ _](?:[muμ]?s|sec))?"
)
_UNIT_IN_KEY = re.compile(r"[(\[ _](\w+)\.?[)\]]?$")
_UNIT_IN_NEXT_CELL = re.compile(r"(?<=\d)[,;](?=[^\W\d]+$)")
_MILLISECONDS = ("enlighten", "renishaw")
# These vendors add their repeats up. The others average them, unless an entry says otherwise.
_SUMMED = {"andor": "number of accumulations", "bwspec": "time_multiply"}
_SUMMED |= {"renishaw": "accumulations"}
_REPEATS = r"(?:number of |no\. of )?(?:accumulations|co-?adds|scans)"
_MODE = r"(?:accumulations?|co-?add) (?:mode|method|type)"


def exposure_s(entries: Mapping[str, str], vendor: str) -> float | None:
    """Find the seconds of light in the values. `entries` have their keys folded."""

    def value_of(pattern: str) -> str:
        return next((text for key, text in entries.items() if re.fullmatch(pattern, key)), "")

    key = next((key for key in entries if KEY.fullmatch(key)), None)
    if key is None:
        return None
    stated = _UNIT_IN_KEY.search(key)
    unit = labels.DURATIONS.get(stated[1] if stated else "", 1e-3 * (vendor in _MILLISECONDS))
    text = _UNIT_IN_NEXT_CELL.sub(" ", entries[key])
    seconds = labels.quantity(text, labels.DURATIONS | {"": unit})
    if not seconds or seconds < 0:
        return None
    repeats = _SUMMED.get(vendor, r"(?:scans|spectra) (?:summed|added|to add)")
    if re.match(r"(?i)sum|add", value_of(_MODE)):
        repeats = _REPEATS
    return seconds * max(labels.quantity(value_of(repeats), {"": 1.0}) or 1.0, 1.0)
