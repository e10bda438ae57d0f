"""What changes a station, for the web page and the control socket alike."""

import base64
import logging
from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any, TypeAlias

from pydantic import Field, validate_call

from spectrod.station.cuvette import Spike
from spectrod.station.desk import Desk
from spectrod.station.jobs import Errand
from spectrod.station.rack import Rack, RefusedError
from spectrod.station.station import Station, context_for
from spectrod.status import AlarmStatus
from spectrod.store import codec
from spectrod.store.browse.acquisitions import find_acquisition
from spectrod.store.keys import PAUSED, SAMPLE, SERIES
from spectrod.store.lab import put_lab_values
from spectrod.store.records import put_model
from spectrod.store.reprocessed import Reprocessed, put_reprocessed
from spectrod.times import iso
from spectrod_drivers.settings import choose
from spectrod_processing.errors import InputError, SpectrodError
from spectrod_processing.model import Model

Person: TypeAlias = Annotated[str, Field(max_length=80)]
Remark: TypeAlias = Annotated[str, Field(max_length=1000)]


class Commands:
    """Each public method is a command: it takes and returns plain data, or raises `InputError`.

    Without `station`, no daemon runs, and the caller holds the data folder through `desk`.
    """

    def __init__(self, desk: Desk, station: Station | None = None) -> None:
        self._desk = desk
        self._station = station

    @property
    def _running(self) -> Station:
        if self._station is None:
            raise SpectrodError("the station is not running; start it with `spectrod run`")
        return self._station

    def _log(self, kind: str, source: str, message: str, by: str) -> None:
        message += f" ({by})" if by else ""
        self._desk.events.record(kind, source, message, level=logging.INFO)

    def _measurement(self, name: str) -> str:
        return choose(name, self._desk.settings.measurements, "measurement")

    def ping(self) -> None:
        return

    def status(self) -> dict[str, Any]:
        return self._running.status().model_dump(mode="json")

    @validate_call
    def acknowledge(self, alarm: str, by: Person = "", reason: Remark = "") -> dict[str, Any]:
        changed = self._desk.board.acknowledge(alarm, by, reason)
        return AlarmStatus.of(changed).model_dump(mode="json")

    @validate_call
    def shelve(
        self, alarm: str, seconds: float, by: Person = "", reason: Remark = ""
    ) -> dict[str, Any]:
        changed = self._desk.board.shelve(alarm, seconds, by, reason)
        return AlarmStatus.of(changed).model_dump(mode="json")

    @validate_call
    def unshelve(self, alarm: str, by: Person = "", reason: Remark = "") -> dict[str, Any]:
        changed = self._desk.board.unshelve(alarm, by, reason)
        return AlarmStatus.of(changed).model_dump(mode="json")

    @validate_call
    def measure(self, name: str) -> None:
        """Queue a measurement or a check now, even a paused one."""
        station = self._running
        jobs = station.jobs | {check.name: check for check in station.checks}
        name = choose(name, jobs, "measurement or check")
        table = (station.settings.measurements | station.settings.checks)[name]
        station.workers[table.instrument].submit(jobs[name])

    @validate_call
    def pause(self, measurement: str, paused: bool = True, by: Person = "") -> None:
        """Measurements on one folder pause together, since each spectrum is taken only once."""
        desk, tables = self._desk, self._desk.settings.measurements
        name = self._measurement(measurement)
        instrument = tables[name].instrument
        names = [name]
        if desk.settings.instruments[instrument].is_source:
            names = [other for other, table in tables.items() if table.instrument == instrument]
        for name in names:
            desk.store.put(PAUSED + name, paused or None)
            self._log(
                "paused" if paused else "resumed", name, "paused" if paused else "resumed", by
            )
            if self._station and paused:
                self._station.worker_of(name).withdraw(self._station.jobs[name])

    @validate_call
    def name_sample(self, measurement: str, sample: Person, by: Person = "") -> None:
        """Name a measurement's acquisitions from now on; "" ends that."""
        name, sample = self._measurement(measurement), sample.strip()
        self._desk.store.put(SAMPLE + name, sample or None)
        self._log("sample", name, f"the sample is {sample or 'unnamed'}", by)

    @validate_call
    def note(self, measurement: str, text: Remark, by: Person = "") -> None:
        if not text.strip():
            raise InputError("the note is empty")
        self._log("note", self._measurement(measurement), text.strip(), by)

    @validate_call
    def enter_lab_values(
        self, acquisition: str, values: dict[str, float | None], by: Person = ""
    ) -> None:
        """Set what the laboratory found in a sample, by analyte. None removes a value."""
        desk = self._desk
        with desk.store.reader.connect() as connection:
            row = find_acquisition(connection, acquisition).summary
        with desk.store.transaction() as connection:
            if changes := put_lab_values(connection, row.id, values, by, desk.clock.now()):
                sample = "the sample" if row.sample == row.id else row.sample
                message = f"{sample} of {iso(row.time, 'seconds')}: {', '.join(changes)}"
                message += f" ({by})" if by else ""
                desk.events.change("lab-value", row.measurement, message, logging.INFO)(connection)

    @validate_call
    def renewed(self, instrument: str, by: Person = "") -> None:
        """Someone has replaced the spiked sample in the cuvette."""
        with self._desk.store.lock:
            instrument = self._between_series(instrument)
            self._rack(instrument).cuvette.mark_renewed()
            self._log("renewed", instrument, "the sample was renewed", by)

    @validate_call
    def refill(self, instrument: str, volume_ul: float | None = None, by: Person = "") -> float:
        """Someone has filled the pump's syringe. Returns what it holds."""
        with self._desk.store.lock:
            instrument = self._between_series(instrument)
            if (pump := self._rack(instrument).pump) is None:
                raise InputError(f"{instrument} has no pump")
            left_ul = pump.refill(volume_ul)
            self._log("refilled", instrument, f"the syringe was filled to {left_ul:g} µL", by)
        return left_ul

    def _between_series(self, instrument: str) -> str:
        instrument = choose(instrument, self._desk.settings.instruments, "instrument")
        if self._station and (name := self._desk.store.get(SERIES + instrument)):
            raise InputError(
                f"{instrument} is making the additions of {name}; wait for that series to end"
            )
        return instrument

    @validate_call
    def begin_additions(self, instrument: str, by: Person = "") -> None:
        """Give the cuvette to a person. Nothing else measures it until they say `renewed`."""
        self._with_rack(instrument, Errand("additions", lambda r: r.cuvette.mark_spiked(Spike())))
        self._log("spiked", instrument, "additions by hand begin", by)

    @validate_call
    def scan_additions(self, instrument: str) -> str:
        """A packed spectrum of the cuvette that `begin_additions` set aside."""

        def work(rack: Rack) -> str:
            if rack.cuvette.spike() != Spike():
                rack.cuvette.mark_spiked(Spike())
                raise RefusedError("the sample was said to be renewed during the series")
            return base64.b64encode(codec.pack_spectrum(rack.spectrometer.acquire())).decode()

        return str(self._with_rack(instrument, Errand("additions", work)))

    @validate_call
    def abandon_additions(self, instrument: str, cause: Remark) -> None:
        instrument = choose(instrument, self._desk.settings.instruments, "instrument")
        self._desk.events.record("abandoned", instrument, f"the series was abandoned {cause}")

    def _rack(self, instrument: str) -> Rack:
        context = context_for(self._desk.settings, instrument, self._desk.store.data_dir)
        return Rack(self._desk.settings.instruments[instrument], context)

    def _with_rack(self, instrument: str, errand: Errand[Any]) -> Any:
        """In the instrument's worker if it has one, else here."""
        instrument = choose(instrument, self._desk.settings.instruments, "instrument")
        if self._desk.settings.instruments[instrument].is_source:
            raise InputError(f"{instrument} is a folder, which cannot be told to measure")
        if self._station and instrument in self._station.workers:
            return errand.result_from(self._station.workers[instrument])
        return errand.result_on(self._rack(instrument))

    @validate_call
    def acquire(
        self,
        instrument: str,
        count: Annotated[int, Field(ge=1, le=1000)] = 1,
        stream: int | None = None,
        purge_s: float | None = None,
    ) -> list[str]:
        """Packed spectra, which the station neither stores nor evaluates."""

        def work(rack: Rack) -> list[str]:
            spectra = (rack.acquire(stream, purge_s) for _ in range(count))
            return [base64.b64encode(codec.pack_spectrum(each)).decode() for each in spectra]

        return list(self._with_rack(instrument, Errand("acquire", work)))

    @validate_call
    def perform(
        self,
        instrument: str,
        action: str,
        stream: int | None = None,
        purge_s: float | None = None,
        by: Person = "",
    ) -> None:
        """One of a driver's own actions, such as "background"."""

        def work(rack: Rack) -> None:
            rack.select(stream, purge_s)
            rack.spectrometer.perform(action)
            rack.confirm_stream()

        instrument = choose(instrument, self._desk.settings.instruments, "instrument")
        action = choose(action, getattr(self._rack(instrument).device, "actions", ()), "action")
        self._with_rack(instrument, Errand(action, work))
        self._log("action", instrument, f"{action} done", by)

    @validate_call
    def add_model(self, data: str) -> None:
        """Copy a model, in base64, into the database."""
        model = Model.from_bytes(base64.b64decode(data))
        with self._desk.store.transaction() as connection:
            put_model(connection, model)

    @validate_call
    def add_results(self, model_id: str, batch: Sequence[Reprocessed]) -> int:
        """Store reprocessed results beside the old. Returns how many acquisitions were new."""
        with self._desk.store.transaction() as connection:
            return sum(map(partial(put_reprocessed, connection, model_id), batch))
