"""A scheduled series of standard additions: the pump doses, and all scans give one result."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from spectrod.service import explain
from spectrod.settings import StationSettings
from spectrod.settings.addition import AdditionSettings
from spectrod.station.assembly import Assembly, RefusedError
from spectrod.station.cuvette import Spike
from spectrod.station.plan import Measurement
from spectrod.station.quantify import as_stored, doubt, has_trouble
from spectrod.station.recorder import Recorder
from spectrod.station.runtime import Runtime
from spectrod.station.state import SERIES
from spectrod.station.worker import Job
from spectrod_drivers.base import Pump
from spectrod_drivers.settings import Settings
from spectrod_processing.errors import InputError, UnusableSpectrumError
from spectrod_processing.formats import read_matrices, read_spectra
from spectrod_processing.methods.standard_addition import (
    Procedure,
    check_for_matrices,
    check_references,
    evaluate,
)
from spectrod_processing.result import Result
from spectrod_processing.spectrum import Spectrum


class Addition(Job):
    """Makes one series. The store names it under `SERIES` meanwhile, so a kill leaves a trace."""

    def __init__(
        self,
        measurement: Measurement,
        table: AdditionSettings,
        settings: StationSettings,
        recorder: Recorder,
        runtime: Runtime,
    ) -> None:
        _check_hold(settings, measurement.settings.instrument, table.hold)
        self.name = measurement.name
        self._schedule, self._table = measurement.settings, table
        self._key = SERIES[measurement.settings.instrument]
        self._recorder, self._runtime = recorder, runtime
        self._procedure = Procedure(
            table.measure, table.peak, table.lobe, 0, table.stock, table.factor
        )
        driver = runtime.settings.instruments[measurement.settings.instrument].settings
        read: Callable[[Path], list[Spectrum]] = read_spectra
        if getattr(getattr(driver, "scan", None), "mode", None) == "matrix":
            check_for_matrices(self._procedure, table.interferents is not None)
            read = read_matrices
        self._blanks = read(table.blanks) if table.blanks else []
        self._interferents = read_spectra(table.interferents) if table.interferents else []
        check_references(self._blanks, self._interferents)
        self._scans: list[Spectrum] = []

    def run(self, assembly: Assembly) -> None:
        schedule, table, store = self._schedule, self._table, self._runtime.store
        self.retry, self._scans = True, []
        pump = self._ready_pump(assembly)
        assembly.present(schedule.stream, schedule.purge)
        assembly.select(table.hold)
        with self._runtime.series_lock:
            store.commit(self._key.set(self.name))

        added: list[float] = []
        dosed_ul = 0.0
        for level in range(table.additions + 1):
            if level:
                # From here on a repeat costs standard, so a failure waits for the next tick.
                self.retry = False
                assembly.cuvette.mark_spiked(Spike(table.hold, schedule.purge or 0.0))
                dosed_ul += pump.dose(table.dose_ul)
                assembly.context.sleep(table.mix)
            amount = table.stock * dosed_ul / (1000 * table.volume_ml)
            for _ in range(table.scans):
                scan = assembly.spectrometer.acquire()
                assembly.confirm_stream()
                scan = scan.replace(meta={**scan.meta, "added": amount})
                self._scans.append(as_stored(scan, assembly.health()))
                added.append(amount)

        acquisition = self._recorder.quantify(self.name, self._scans[0], self._recorder.now())
        results = [self._result(added)]
        acquisition = replace(acquisition, spectra=self._scans, results=results)
        if not self._recorder.record([acquisition], self._key.set(None)):
            store.commit(self._key.set(None))
        assembly.select(schedule.stream)

    def failed(self, cause: str) -> None:
        table, store = self._table, self._runtime.store
        if store.get(self._key):
            store.commit(self._key.set(None))
            done = f"{len(self._scans)} of {(table.additions + 1) * table.scans} scans"
            message = f"the series was abandoned after {done}: {cause}"
            self._runtime.events.record("abandoned", self.name, message, merge=self.retry)

    def _ready_pump(self, assembly: Assembly) -> Pump[Settings]:
        """The pump, if it holds enough for a whole series."""
        left_ul = assembly.pump.remaining_ul() if assembly.pump else 0.0
        if assembly.pump is None or left_ul < self._table.total_ul:
            raise RefusedError(
                f"the syringe has {left_ul:.4g} µL left, and a series takes "
                f"{self._table.total_ul:g}; fill it, then run `spectrod refill`"
            )
        return assembly.pump

    def _result(self, added: Sequence[float]) -> Result:
        """Evaluate the scans, and note on each the amount that it reads, for the dashboard.

        Never raises: a series is stored whatever can be made of it.
        """
        analyte, unit, scans = self._table.analyte, self._table.unit, self._scans
        try:
            found = evaluate(scans, added, self._procedure, self._blanks, self._interferents)
            result, line = found.result(analyte, unit), found.line
            self._scans = [
                scan.replace(
                    meta={
                        **scan.meta,
                        "response": float(height / line.slope),
                        "in_cuvette": line.value,
                    }
                )
                for scan, height in zip(scans, line.heights, strict=True)
            ]
        except Exception as error:
            message = f"the series gives no value: {explain(error)}"
            self._runtime.events.record("unusable", self.name, message, merge=True)
            flags = error.flags if isinstance(error, UnusableSpectrumError) else ("failed",)
            if any(scan.saturated is not None and scan.saturated.any() for scan in scans):
                flags += ("saturated",)
            return Result(analyte, None, unit, None, None, None, "invalid", flags)
        return doubt(result, "instrument") if any(map(has_trouble, scans)) else result


def _check_hold(settings: StationSettings, instrument: str, hold: int | None) -> None:
    if settings.instruments[instrument].valve is None:
        if hold is not None:
            raise InputError(f"hold needs [instruments.{instrument}.valve]")
        return
    if hold is None:
        raise InputError(
            f"{instrument} has a valve, so give hold: the position that stops the flow"
        )
    for name, table in (settings.measurements | settings.checks).items():
        if table.instrument == instrument and table.stream == hold:
            raise InputError(f"hold = {hold} is the stream of {name}; choose a plugged port")


def report_killed_series(runtime: Runtime) -> None:
    """Record an event for each series that the last run did not live to end."""
    for instrument, name in runtime.store.all(SERIES).items():
        message = "the series was abandoned: the program was killed"
        event = runtime.events.new("abandoned", name, message)
        runtime.store.commit(SERIES[instrument].set(None), event)
