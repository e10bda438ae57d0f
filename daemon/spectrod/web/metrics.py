"""For monitoring systems: Prometheus metrics and a health check. Both come from memory."""

import math
from collections.abc import Iterable, Iterator
from typing import get_args

from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse, PlainTextResponse
from prometheus_client import PROCESS_COLLECTOR, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from spectrod.alarms.alarm import State
from spectrod.status import StationStatus
from spectrod.web.site import TheSite
from spectrod_drivers.base import Condition
from spectrod_processing.result import Status

router = APIRouter(tags=["monitoring"])


def _gauge(
    name: str, meaning: str, labels: str, rows: Iterable[tuple[object, ...]]
) -> GaugeMetricFamily:
    """Each row has its labels' texts, then its number. An unknown number is NaN, never zero."""
    gauge = GaugeMetricFamily(f"spectrod_{name}", meaning, labels=labels.split())
    for *texts, number in rows:
        known = float(number) if isinstance(number, int | float) else math.nan
        gauge.add_metric([str(text) for text in texts], known)
    return gauge


def _measurements(status: StationStatus) -> Iterator[Metric]:
    latest = [(m, result) for m in status.measurements for result in m.results]
    for name, field, meaning in (
        ("value", "value", "The latest value"),
        ("value_low", "low", "The lower end of its 95 % interval"),
        ("value_high", "high", "The upper end of its 95 % interval"),
        ("value_lod", "lod", "Its detection limit"),
    ):
        rows = (
            (m.name, r.analyte, r.unit, None if m.stale else getattr(r, field)) for m, r in latest
        )
        yield _gauge(name, f"{meaning}; NaN if stale or invalid.", "measurement analyte unit", rows)
    yield _gauge(
        "value_status",
        "1 for the status of the latest value.",
        "measurement analyte status",
        (
            (m.name, r.analyte, word, word == ("stale" if m.stale else r.status))
            for m, r in latest
            for word in (*get_args(Status), "stale")
        ),
    )
    yield _gauge(
        "value_age_seconds",
        "The age of the latest values; +Inf if there are none.",
        "measurement",
        ((m.name, math.inf if m.age_s is None else m.age_s) for m in status.measurements),
    )
    for name, field, meaning in (
        ("stale_after_seconds", "stale_after_s", "The age from which values are stale."),
        ("duration_seconds", "duration_s", "How long the last measurement took."),
        ("paused", "paused", "1 while it is paused."),
    ):
        each = ((m.name, getattr(m, field)) for m in status.measurements)
        yield _gauge(f"measurement_{name}", meaning, "measurement", each)


def _health(status: StationStatus) -> Iterator[Metric]:
    alarms, instruments, outputs = status.alarms, status.instruments, status.outputs
    yield _gauge("info", "The station.", "station version", [(status.station, status.version, 1)])
    yield _gauge("alive", "1 while every worker makes progress.", "", [(status.alive,)])
    yield _gauge("storage_ok", "1 while commits succeed.", "", [(not status.storage_fault,)])
    yield _gauge(
        "alarm_active",
        "1 while the alarm is active, even if it is shelved.",
        "alarm severity",
        ((a.name, a.severity, a.active) for a in alarms),
    )
    yield _gauge(
        "alarm_state",
        "1 for the alarm's state.",
        "alarm state",
        ((a.name, state, a.state == state) for a in alarms for state in get_args(State)),
    )
    yield _gauge(
        "instrument_condition",
        "1 for the instrument's NE 107 signal.",
        "instrument condition",
        ((i.name, word, i.condition == word) for i in instruments for word in get_args(Condition)),
    )
    yield _gauge(
        "instrument_reading",
        "What the instrument reports of itself.",
        "instrument reading",
        (
            (i.name, name, value)
            for i in instruments
            for name, value in i.values.items()
            if not isinstance(value, str)
        ),
    )
    yield _gauge(
        "output_ok", "1 while it works.", "output", ((o.name, not o.fault) for o in outputs)
    )
    backlogs = ((o.name, o.backlog) for o in outputs if o.backlog is not None)
    yield _gauge("output_backlog", "What waits to be sent.", "output", backlogs)


class _Snapshot(Collector):
    def __init__(self, status: StationStatus) -> None:
        self._status = status

    def collect(self) -> Iterable[Metric]:
        return [*_measurements(self._status), *_health(self._status), *PROCESS_COLLECTOR.collect()]


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(site: TheSite) -> Response:
    """Values, their age, alarm states and timings, in Prometheus' text format."""
    text = generate_latest(_Snapshot(site.control.status()))
    return Response(text, media_type="text/plain; version=0.0.4; charset=utf-8")


@router.api_route("/healthz", methods=["HEAD"], include_in_schema=False)
@router.get("/healthz", responses={503: {"description": "A worker makes no progress"}})
async def health(site: TheSite) -> Response:
    """Fails when a worker has stopped making progress. An absent instrument is an alarm instead."""
    if site.control.is_alive():
        return JSONResponse({"status": "ok"})
    stalled = [each.name for each in site.control.status().instruments if each.stalled]
    reason = f"no progress from {', '.join(stalled) or 'the supervisor'}"
    return JSONResponse({"status": "stalled", "detail": reason}, 503)
