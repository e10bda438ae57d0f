"""The status of instruments and measurements, from memory and without a lock."""

from collections.abc import Sequence

from spectrod.station.assembly import worst
from spectrod.station.plan import Measurement, Plan
from spectrod.station.state import LATEST, NEXT_SAMPLE, PAUSED, SAMPLE
from spectrod.station.timekeeper import MIN_STEP_S
from spectrod.station.worker import Worker
from spectrod.status import InstrumentStatus, LatestResult, MeasurementStatus
from spectrod.store.state import State
from spectrod.store.writer import Store
from spectrod_drivers.base import Health


def stored_status(
    name: str, instrument: str, state: State | Store, now: float
) -> MeasurementStatus:
    """As much of a measurement's status as is remembered, whether or not the station runs."""
    status = MeasurementStatus(
        name=name,
        instrument=instrument,
        paused=bool(state.get(PAUSED[name])),
        next_sample=state.get(NEXT_SAMPLE[name]) or state.get(SAMPLE[name]) or "",
        next_sample_only=bool(state.get(NEXT_SAMPLE[name])),
    )
    if latest := state.get(LATEST[name]):
        status.acquisition, status.sample = latest.acquisition, latest.sample
        status.time, status.age_s = latest.time, latest.age_s(now)
        status.results = [LatestResult(**vars(result)) for result in latest.results]
    return status


def measurement_status(
    measurement: Measurement, worker: Worker, job: str, state: Store, now: float
) -> MeasurementStatus:
    """The status of a running measurement, whose job on `worker` is named `job`."""
    status = stored_status(measurement.name, worker.name, state, now)
    status.model, status.duration_s = measurement.model_id, worker.durations_s.get(job)
    status.stale_after_s = measurement.stale_s(worker.cycle_s)
    status.stale = status.age_s is None or not -MIN_STEP_S < status.age_s <= status.stale_after_s
    latest = {result.analyte: result for result in status.results}
    status.results = [
        latest.get(analyte) or LatestResult(analyte=analyte, unit=unit)
        for analyte, unit in measurement.units.items()
    ]
    return status


def instrument_status(
    worker: Worker, jobs: Sequence[Health], plan: Plan, state: Store
) -> InstrumentStatus:
    """The worst of what the worker, its jobs and its last results show."""
    doubts = [
        Health("out-of-spec", f"the last spectrum of {name} is outside its model")
        for name in (each.name for each in plan.measured_on(worker.name))
        if (latest := state.get(LATEST[name])) and any(r.status != "good" for r in latest.results)
    ]
    health, job = worst(worker.health(), *jobs, *doubts), worker.job
    return InstrumentStatus(
        name=worker.name,
        driver=worker.driver,
        condition=health.condition,
        message=plan.settings.redact(health.message),
        values=dict(health.values),
        job=job.name if job else None,
        progress=worker.progress,
        stalled=worker.is_stalled,
    )
