"""What changes a station, for the web page and the control socket alike."""

import base64
import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, TypeAlias

from pydantic import Field, validate_call

from spectrod.control import lab_values, proposals
from spectrod.control.accounts import Accounts
from spectrod.control.administration import Administration
from spectrod.control.changes import Changes, at_rest
from spectrod.control.lab_matching import Match
from spectrod.control.users import Role
from spectrod.station.assembly import Assembly, RefusedError, context_for
from spectrod.station.cuvette import Spike
from spectrod.station.jobs import OneOffJob
from spectrod.station.runtime import Runtime
from spectrod.station.state import PAUSED
from spectrod.station.station import Station
from spectrod.status import AlarmStatus
from spectrod.store import codec
from spectrod.store.audit import Actor
from spectrod.store.records import put_model
from spectrod.store.reprocessed import Reprocessed, put_reprocessed
from spectrod_drivers.settings import choose
from spectrod_processing.errors import InputError, SpectrodError
from spectrod_processing.formats.tables.laboratory import typed_amount
from spectrod_processing.model import Model

Person: TypeAlias = Annotated[str, Field(max_length=80)]
Remark: TypeAlias = Annotated[str, Field(max_length=1000)]


class Commands:
    """Each public method is a command: it takes and returns plain data, or raises `InputError`.

    Without `station`, no daemon runs, and the caller holds the data folder through `runtime`.
    """

    def __init__(
        self,
        runtime: Runtime,
        station: Station | None = None,
        administration: Administration | None = None,
        actor: Actor | None = None,
    ) -> None:
        self._runtime = runtime
        self._station = station
        self._administration = administration
        self._actor = actor or Actor("command")

    def _who(self, by: str) -> Actor:
        """A user who has logged in acts under their own name, whatever they give."""
        return self._actor if self._actor.role else replace(self._actor, name=by)

    @property
    def _accounts(self) -> Accounts:
        return self._administration.accounts if self._administration else Accounts(self._runtime)

    @property
    def _running(self) -> Station:
        if self._station is None:
            raise SpectrodError("the station is not running; start it with `spectrod run`")
        return self._station

    def _log(self, kind: str, source: str, message: str, by: str) -> None:
        message += f" ({name})" if (name := self._who(by).name) else ""
        self._runtime.events.record(kind, source, message, level=logging.INFO)

    def _measurement(self, name: str) -> str:
        return choose(name, self._runtime.settings.measurements, "measurement")

    def ping(self) -> None:
        return

    def status(self) -> dict[str, Any]:
        status = self._running.status()
        status.settings_changed = bool(self._administration and self._administration.changes.look())
        return status.model_dump(mode="json")

    @validate_call
    def reload(self, by: Person = "", reason: Remark = "") -> dict[str, Any]:
        """Put the edited station file in force. Returns its `changes` and `warnings`."""
        if self._administration is None:
            raise SpectrodError("the station is not running; it reads its file when it starts")
        changes = self._administration.changes
        entries = changes.reload(replace(self._who(by), via="file"), reason)
        made = [(entry.subject, entry.old, entry.new) for entry in entries]
        return {"changes": made, "warnings": changes.plan.warnings()}

    def users(self) -> list[tuple[str, str]]:
        """Each user's name and role."""
        return [(user.name, user.role) for user in self._accounts.users.all()]

    @validate_call
    def put_user(
        self,
        name: str,
        role: Role | None,
        password: str | None,
        by: Person = "",
        reason: Remark = "",
    ) -> None:
        """Add a user, or change what is not None."""
        self._accounts.put(name, role, password, self._who(by), reason)

    @validate_call
    def remove_user(self, name: str, by: Person = "", reason: Remark = "") -> None:
        self._accounts.remove(name, self._who(by), reason)

    @validate_call
    def acknowledge(self, alarm: str, by: Person = "", reason: Remark = "") -> dict[str, Any]:
        changed = self._runtime.alarms.acknowledge(alarm, self._who(by), reason)
        return AlarmStatus.of(changed).model_dump(mode="json")

    @validate_call
    def shelve(
        self, alarm: str, seconds: float, by: Person = "", reason: Remark = ""
    ) -> dict[str, Any]:
        changed = self._runtime.alarms.shelve(alarm, seconds, self._who(by), reason)
        return AlarmStatus.of(changed).model_dump(mode="json")

    @validate_call
    def unshelve(self, alarm: str, by: Person = "", reason: Remark = "") -> dict[str, Any]:
        changed = self._runtime.alarms.unshelve(alarm, self._who(by), reason)
        return AlarmStatus.of(changed).model_dump(mode="json")

    @validate_call
    def measure(self, name: str) -> None:
        """Queue a measurement or a check now, even a paused one."""
        self._running.submit(name)

    @validate_call
    def pause(self, measurement: str, paused: bool = True, by: Person = "") -> None:
        """Measurements on one folder pause together, since each spectrum is taken only once."""
        runtime, tables = self._runtime, self._runtime.settings.measurements
        name = self._measurement(measurement)
        instrument = tables[name].instrument
        names, word = [name], "paused" if paused else "resumed"
        if runtime.settings.instruments[instrument].is_source:
            names = [other for other, table in tables.items() if table.instrument == instrument]
        for name in names:
            if bool(runtime.store.get(PAUSED[name])) != paused:
                old, new = ("running", "paused") if paused else ("paused", "running")
                entry = self._who(by).entry(runtime.clock.now(), "measurement", name, old, new)
                runtime.store.commit(entry)
            runtime.pause(name, paused)
            self._log(word, name, word, by)
            if self._station and paused:
                self._station.withdraw(name)

    @validate_call
    def name_sample(
        self, measurement: str, sample: Person, by: Person = "", only_next: bool = False
    ) -> None:
        """Name a measurement's next acquisition, or all from now on; "" ends that."""
        name, sample = self._measurement(measurement), sample.strip()
        self._runtime.name_sample(name, sample, only_next)
        self._log("sample", name, f"the {'next ' * only_next}sample is {sample or 'unnamed'}", by)

    @validate_call
    def note(self, measurement: str, text: Remark, by: Person = "") -> None:
        if not text.strip():
            raise InputError("the note is empty")
        self._log("note", self._measurement(measurement), text.strip(), by)

    @validate_call
    def enter_lab_values(
        self,
        acquisition: str,
        values: dict[str, float | str | None],
        by: Person = "",
        reason: Remark = "",
    ) -> None:
        """Set what the laboratory found in a sample, such as 4.2 or "<5". None removes a value."""
        amounts = {a: typed_amount(v) if isinstance(v, str) else v for a, v in values.items()}
        lab_values.enter(self._runtime, acquisition, amounts, self._who(by), reason)
        lab_values.tell_watch(self._runtime)

    @validate_call
    def enter_matches(self, matches: list[Match], by: Person = "", reason: Remark = "") -> int:
        """Enter the matched rows of a laboratory's table. Returns how many values changed."""
        runtime, who = self._runtime, self._who(by)
        try:
            return sum(
                lab_values.enter(runtime, m.acquisition, m.amounts, who, reason) for m in matches
            )
        finally:
            lab_values.tell_watch(runtime)

    @property
    def _changes(self) -> Changes:
        return self._administration.changes if self._administration else at_rest(self._runtime)

    @validate_call
    def accept_model(
        self, measurement: str, model_id: str, by: Person = "", reason: Remark = ""
    ) -> None:
        """Put the proposed model of that id in force."""
        name, store = self._measurement(measurement), self._runtime.store
        proposals.accept(self._changes, store, name, model_id, self._who(by), reason)

    @validate_call
    def previous_model(self, measurement: str) -> str | None:
        """The id of the model that `undo_model` would bring back."""
        return proposals.undoable(
            self._changes, self._runtime.store, self._measurement(measurement)
        )

    @validate_call
    def undo_model(self, measurement: str, by: Person = "", reason: Remark = "") -> str:
        """Bring back the model that the last accepted one replaced. Returns its id."""
        name, store = self._measurement(measurement), self._runtime.store
        return proposals.undo(self._changes, store, name, self._who(by), reason)

    @validate_call
    def renewed(self, instrument: str, by: Person = "") -> None:
        """Someone has replaced the spiked sample in the cuvette."""
        with self._runtime.series_lock:
            instrument = self._between_series(instrument)
            self._assembly(instrument).cuvette.mark_renewed()
            self._log("renewed", instrument, "the sample was renewed", by)

    @validate_call
    def refill(self, instrument: str, volume_ul: float | None = None, by: Person = "") -> float:
        """Someone has filled the pump's syringe. Returns what it holds."""
        with self._runtime.series_lock:
            instrument = self._between_series(instrument)
            if (pump := self._assembly(instrument).pump) is None:
                raise InputError(f"{instrument} has no pump")
            left_ul = pump.refill(volume_ul)
            self._log("refilled", instrument, f"the syringe was filled to {left_ul:g} µL", by)
        return left_ul

    def _between_series(self, instrument: str) -> str:
        instrument = choose(instrument, self._runtime.settings.instruments, "instrument")
        if self._station and (name := self._runtime.series_on(instrument)):
            raise InputError(
                f"{instrument} is making the additions of {name}; wait for that series to end"
            )
        return instrument

    @validate_call
    def begin_additions(self, instrument: str, by: Person = "") -> None:
        """Give the cuvette to a person. Nothing else measures it until they say `renewed`."""
        job = OneOffJob("additions", lambda assembly: assembly.cuvette.mark_spiked(Spike()))
        self._with_assembly(instrument, job)
        self._log("spiked", instrument, "additions by hand begin", by)

    @validate_call
    def scan_additions(self, instrument: str) -> str:
        """A packed spectrum of the cuvette that `begin_additions` set aside."""

        def work(assembly: Assembly) -> str:
            if assembly.cuvette.spike() != Spike():
                assembly.cuvette.mark_spiked(Spike())
                raise RefusedError("the sample was said to be renewed during the series")
            return base64.b64encode(codec.pack_spectrum(assembly.spectrometer.acquire())).decode()

        return str(self._with_assembly(instrument, OneOffJob("additions", work)))

    @validate_call
    def abandon_additions(self, instrument: str, cause: Remark) -> None:
        instrument = choose(instrument, self._runtime.settings.instruments, "instrument")
        self._runtime.events.record("abandoned", instrument, f"the series was abandoned {cause}")

    def _assembly(self, instrument: str) -> Assembly:
        context = context_for(self._runtime.settings, instrument, self._runtime.store.data_dir)
        return Assembly(self._runtime.settings.instruments[instrument], context)

    def _with_assembly(self, instrument: str, job: OneOffJob[Any]) -> Any:
        """In the instrument's worker if it has one, else here."""
        instrument = choose(instrument, self._runtime.settings.instruments, "instrument")
        if self._runtime.settings.instruments[instrument].is_source:
            raise InputError(f"{instrument} is a folder, which cannot be told to measure")
        if self._station and instrument in self._station.workers:
            return job.result_from(self._station.workers[instrument])
        return job.result_on(self._assembly(instrument))

    @validate_call
    def acquire(
        self,
        instrument: str,
        count: Annotated[int, Field(ge=1, le=1000)] = 1,
        stream: int | None = None,
        purge_s: float | None = None,
    ) -> list[str]:
        """Packed spectra, which the station neither stores nor evaluates."""

        def work(assembly: Assembly) -> list[str]:
            spectra = (assembly.acquire(stream, purge_s) for _ in range(count))
            return [base64.b64encode(codec.pack_spectrum(each)).decode() for each in spectra]

        return list(self._with_assembly(instrument, OneOffJob("acquire", work)))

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

        def work(assembly: Assembly) -> None:
            assembly.select(stream, purge_s)
            assembly.spectrometer.perform(action)
            assembly.confirm_stream()

        instrument = choose(instrument, self._runtime.settings.instruments, "instrument")
        action = choose(action, getattr(self._assembly(instrument).device, "actions", ()), "action")
        self._with_assembly(instrument, OneOffJob(action, work))
        self._log("action", instrument, f"{action} done", by)

    @validate_call
    def add_model(self, data: str) -> None:
        """Copy a model, in base64, into the database."""
        model = Model.from_bytes(base64.b64decode(data))
        with self._runtime.store.transaction() as connection:
            put_model(connection, model)

    @validate_call
    def add_results(self, model_id: str, batch: Sequence[Reprocessed]) -> int:
        """Store reprocessed results beside the old. Returns how many acquisitions were new."""
        with self._runtime.store.transaction() as connection:
            return sum(map(partial(put_reprocessed, connection, model_id), batch))
