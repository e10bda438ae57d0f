"""What leaves the station. Other programs read these keys: add to them, and change none."""

import json
import math
from typing import Any, TypeAlias

from spectrod.alarms.alarm import with_detail
from spectrod.outputs.health import health_of
from spectrod.status import VERSION, AlarmStatus, StationStatus
from spectrod.store.queries import AnyRow
from spectrod.store.streams import RESULT_KEYS
from spectrod.times import iso
from spectrod_processing.spectrum import Spectrum

Document: TypeAlias = dict[str, Any]

MAX_LISTED = 100
_SILENT_AFTER_PERIODS = 3


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: object) -> bytes:
    """Strict JSON in UTF-8: a number that is not finite becomes null."""
    try:
        text = json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    except ValueError:
        return to_json(_finite(value))
    return text.encode(errors="replace")


def _result(row: AnyRow) -> Document:
    """From a row that starts with `RESULT_KEYS`."""
    document = dict(zip(RESULT_KEYS, row, strict=False))
    document["flags"] = document["flags"].split(";") if document["flags"] else []
    return document


def acquisition(row: AnyRow, results: list[AnyRow]) -> Document:
    """Describe an acquisition with its results, which all come from one model."""
    return {
        "id": row.uid,
        "measurement": row.measurement,
        "time": iso(row.time),
        "received": iso(row.received),
        "sample": row.sample,
        "model": results[-1].model_id if results else None,
        "results": [_result(each) for each in results],
        **({"history": True} if getattr(row, "history", False) else {}),
    }


def scan(row: AnyRow, number: int, spectrum: Spectrum) -> Document:
    """Describe one raw spectrum of an acquisition. Scans and channels count from 1."""
    marks = spectrum.saturated
    return {
        "acquisition": row.uid,
        "scan": number,
        "measurement": row.measurement,
        "time": iso(row.time),
        "x_unit": spectrum.x_unit,
        "y_unit": spectrum.y_unit,
        "x": spectrum.x.tolist(),
        "y": spectrum.y.tolist(),
        "saturated": None if marks is None else (marks.nonzero()[0] + 1).tolist(),
        "exposure_s": spectrum.exposure_s,
        "meta": dict(spectrum.meta),
    }


def alarm_change(row: AnyRow) -> Document:
    """Describe a row of the alarm log."""
    return {
        "id": row.uid,
        "alarm": row.alarm,
        "time": iso(row.time),
        "happening": row.happening,
        "state": row.state,
        "active": row.active,
        "severity": row.severity,
        "measurement": row.measurement,
        "value": row.value,
        "unit": row.unit,
        "message": row.message,
        "by": row.by,
        "reason": row.reason,
        "acquisition": row.acquisition_uid,
    }


def event(row: AnyRow) -> Document:
    """Describe a row of the event log."""
    return {
        "id": row.uid,
        "time": iso(row.time),
        "last_time": iso(row.last_time),
        "count": row.count,
        "kind": row.kind,
        "source": row.source,
        "message": row.message,
    }


def _standing(alarm: AlarmStatus) -> Document:
    return {
        "alarm": alarm.name,
        "state": alarm.state,
        "active": alarm.active,
        "severity": alarm.severity,
        "since": None if alarm.since is None else iso(alarm.since),
        "value": alarm.value,
        "unit": alarm.unit,
        "message": with_detail(alarm.message, alarm.detail),
    }


def lost(station: str) -> Document:
    """The status of a station of which nothing is known. Null is not an all-clear."""
    return {
        "station": station,
        "online": False,
        "time": None,
        "silent_after_s": None,
        "version": VERSION,
        "health": "failure",
        "reasons": ["the connection was lost"],
        "active_alarms": None,
        "alarms": None,
        "backlog": None,
    }


def summary(status: StationStatus, every_s: float, backlog: int | None) -> Document:
    """Describe a station that reports `every_s`, and has `backlog` rows yet to send."""
    health, reasons = health_of(status)
    standing = [alarm for alarm in status.alarms if alarm.state != "normal"]
    return lost(status.station) | {
        "online": True,
        "time": iso(status.time),
        "silent_after_s": _SILENT_AFTER_PERIODS * every_s,
        "health": health,
        "reasons": reasons[:MAX_LISTED],
        "active_alarms": sum(alarm.active for alarm in standing),
        "alarms": [_standing(alarm) for alarm in standing[:MAX_LISTED]],
        "backlog": backlog,
    }


def stopped(last: Document) -> Document:
    """Turn the last summary into that of a station which has been stopped."""
    return last | {"online": False, "health": "failure", "reasons": ["the station was stopped"]}
