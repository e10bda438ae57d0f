"""Changes a running station's settings: by its edited file, or by an edit made for the person."""

import logging
import re
import stat
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from pydantic import TypeAdapter

from spectrod.control.standards import model_path
from spectrod.control.station_file import Change, Snapshot, differences, edited, snapshot
from spectrod.service import explain
from spectrod.settings import StationSettings
from spectrod.settings.load import load_settings, parse_settings, read_station_file
from spectrod.settings.syntax import parse_toml
from spectrod.station.plan import NOTHING_MEASURED, Plan, make_plan
from spectrod.station.runtime import Runtime
from spectrod.store.audit import Actor, AuditEntry, What
from spectrod.store.state import Key
from spectrod_drivers.settings import choose
from spectrod_processing.errors import InputError, SpectrodError
from spectrod_processing.files import write_durably
from spectrod_processing.model import Model

log = logging.getLogger("spectrod")

_IN_FORCE = Key("settings", TypeAdapter(Snapshot))
"""What the audit trail knows to be in force, so that an edit between two runs is recorded too."""


def _snapshot(plan: Plan) -> Snapshot:
    tables = snapshot(plan.settings.text)
    for name, measurement in plan.measurements.items():
        table = tables.get(f"measurements.{name}", {})
        for file in measurement.files:  # it may be replaced under its old name
            table[file.key] = f"{table.get(file.key)} ({file.version})"
    return tables


def _what(subject: str) -> What:
    if re.fullmatch(r"measurements\..*\.model", subject):
        return "model"
    return "limit" if subject.startswith("alarms.") else "setting"


def _stamp(path: Path) -> tuple[int, ...] | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_mtime_ns, found.st_ctime_ns, found.st_size, found.st_ino


class Changes:
    """Makes one change of the settings at a time, and enters each in the audit trail.

    Parameters
    ----------
    plan, runtime
        What is in force at the start.
    switch
        Puts a plan in force, or raises and leaves the old one.

    Attributes
    ----------
    is_pending
        Whether the file, or one that a measurement names, differed from what is in force at the
        last `look`.
    lock
        Hold it to keep `plan` from changing between a look at it and a change.
    """

    def __init__(self, plan: Plan, runtime: Runtime, switch: Callable[[Plan], None]) -> None:
        self.plan = plan
        self.is_pending = False
        self._runtime = runtime
        self._switch = switch
        self.lock = threading.RLock()
        self._is_open = False
        self._seen: object = None

    def look(self) -> bool:
        """Compare the files with what is in force, unless a change is under way. Comments and
        layout do not count; a file that cannot be read does."""
        if self.lock.acquire(blocking=False):
            try:
                self._compare()
            except (SpectrodError, OSError):
                self.is_pending = True
            finally:
                self.lock.release()
        return self.is_pending

    def _compare(self) -> None:
        settings, each = self.plan.settings, self.plan.measurements.values()
        files = [file for measurement in each for file in measurement.files]
        self._seen, before = None, self._seen
        text = read_station_file(settings.path)
        self._seen = [text, *(_stamp(file.path) for file in files)]
        if self._seen != before:
            self.is_pending = parse_toml(text) != parse_toml(settings.text) or any(
                file.is_replaced() for file in files
            )

    def pending(self) -> list[tuple[str, str, str]]:
        """What `reload` would change: each place, with its old and new value."""
        on_disk = make_plan(load_settings(self.plan.settings.path))
        return list(differences(_snapshot(self.plan), _snapshot(on_disk)))

    def record(self, actor: Actor, reason: str, now: float) -> list[AuditEntry]:
        """Enter how the plan in force differs from the last one that was recorded."""
        store, new = self._runtime.store, _snapshot(self.plan)
        redact = self.plan.settings.redact
        entries = [
            actor.entry(now, _what(subject), subject, redact(old), redact(value), reason)
            for subject, old, value in differences(store.get(_IN_FORCE) or {}, new)
        ]
        store.commit(*entries, _IN_FORCE.set(new))
        return entries

    def reload(self, actor: Actor, reason: str = "") -> list[AuditEntry]:
        """Put the station file and its models in force. If they are bad, nothing changes."""
        with self.lock:
            try:
                plan = make_plan(load_settings(self.plan.settings.path))
                if self.plan.measurements and not plan.measurements:
                    raise InputError(f"{plan.settings.path}: {NOTHING_MEASURED}")
                return self._put_in_force(plan, actor, reason)
            except Exception as error:
                self.look()
                message = f"the old settings stay in force: {explain(error)}"
                self._runtime.events.record(
                    "reload-failed", "station", message, level=logging.ERROR
                )
                raise

    def edit(self, changes: Sequence[Change], actor: Actor, reason: str) -> list[AuditEntry]:
        """Write changes into the station file, keeping its comments, and put it in force.

        Either all of that happens or none of it. Returns the audit trail's new entries.
        """
        with self.lock:
            path = self.plan.settings.path
            if self.look():
                raise InputError(
                    f"{path.name} or a file that it names has an edit that is not in force yet; "
                    "apply it or undo it first"
                )
            before = path.read_bytes()
            text = edited(read_station_file(path), changes)
            plan = make_plan(parse_settings(text, path))
            if self.plan.measurements and not plan.measurements:
                raise InputError("a station needs a measurement; pause the last one instead")
            rewrite(plan.settings, text.encode())
            try:
                return self._put_in_force(plan, actor, reason)
            except Exception:
                rewrite(plan.settings, before)
                raise

    def use_model(self, measurement: str, model: Model, actor: Actor, reason: str) -> None:
        """Save a model under `models/`, and put it in force. The old one's file stays."""
        settings = self.plan.settings
        measurement = choose(measurement, settings.measurements, "measurement")
        path = model_path(measurement, model.id)
        (settings.folder / path).parent.mkdir(exist_ok=True)
        model.save(settings.folder / path)
        self.edit([Change(("measurements", measurement, "model"), path)], actor, reason)

    def _put_in_force(self, plan: Plan, actor: Actor, reason: str) -> list[AuditEntry]:
        if not self._is_open:
            raise SpectrodError("the station is starting or stopping")
        if plan.settings.station.data_dir != self.plan.settings.station.data_dir:
            raise InputError("a new data_dir needs a restart")
        now = self._runtime.clock.now()  # before any alarm that the change raises
        self._switch(plan)
        self.plan, self.is_pending, self._seen = plan, False, None
        entries = self.record(actor, reason, now)
        self._runtime.events.record("reloaded", "station", "reloaded", level=logging.INFO)
        for warning in plan.warnings() if plan.measurements else ():
            log.warning("%s", warning)
        return entries

    def open(self) -> None:
        """Take changes from now on. Call it once the station has started."""
        self._is_open = True

    def close(self) -> None:
        """Wait for a change that is under way, and refuse any further one."""
        with self.lock:
            self._is_open = False


def at_rest(runtime: Runtime) -> Changes:
    """Changes for a station that is not running. They take effect when it starts."""
    changes = Changes(make_plan(runtime.settings), runtime, lambda _plan: None)
    changes.record(Actor("file"), "found while the station was stopped", runtime.clock.now())
    changes.open()
    return changes


def rewrite(settings: StationSettings, data: bytes) -> None:
    """Replace the station file, or the file that it links to. No more people can read it after."""
    path = settings.path.resolve()
    try:
        with path.open("r+b"):  # a file that was made read-only is meant to stay as it is
            mode = stat.S_IMODE(path.stat().st_mode)
        write_durably(path, data, mode)
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror})") from None
