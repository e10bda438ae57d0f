"""Reports on a station: what they are told of it, and their making on a schedule."""

import logging
from collections.abc import Sequence

from spectrod.alarms.alarm import Alarm
from spectrod.outputs.receivers import DeliveryError, apprise_recipients
from spectrod.reports.period.facts import Facts, Measured, Subject, gather
from spectrod.reports.period.wording import digest
from spectrod.service import Loop
from spectrod.settings.schedule import cron_trigger, firing_after, firing_before
from spectrod.settings.station import in_table
from spectrod.station.plan import Plan
from spectrod.station.runtime import Runtime
from spectrod.store.state import Keys
from spectrod.store.summary import Hold
from spectrod_processing.errors import InputError, SpectrodError
from spectrod_processing.files import write_durably

MAX_OVERDUE = 31
"""Of the reports that were missed, this many come one by one. One more covers all before them."""
_SETTLE_S = 60.0
"""The wait after a period's end, in which its last spectra arrive."""
_POLL_S = 60.0
_REPORTED = Keys("reported/", float)


def subject_of(plan: Plan, alarms: Sequence[Alarm]) -> Subject:
    """Describe a station for a report. `alarms` are as they stand now."""
    measured = {}
    for name, each in plan.measurements.items():
        stale_s = each.stale_s(0.0)
        hold = Hold(stale_s, stale_s if each.is_source else min(each.settings.period_s, stale_s))
        measured[name] = Measured(each.units, hold, plan.rules(name), plan.model_warnings(name))
    station = plan.settings.station
    return Subject(station.name, station.zone, measured, list(plan.settings.checks), alarms)


class ScheduledReport(Loop):
    """Saves or sends the report of a `[reports]` table, from each of its times to the next.

    It has its own thread and its own connections, and never passes through the alarms' outbox.
    """

    def __init__(self, name: str, plan: Plan, runtime: Runtime) -> None:
        super().__init__(f"reports.{name}", runtime.clock, max_wait_s=600.0)
        self._kind, self._plan, self._runtime = name, plan, runtime
        self._table, station = plan.settings.reports[name], plan.settings.station
        self._trigger = cron_trigger(self._table.cron, station.zone)
        with in_table(f"[reports.{name}]"):
            url = self._table.url
            self._recipients = (
                apprise_recipients(station.name, url.get_secret_value()) if url else []
            )
            if not all(each.takes_files for each in self._recipients):
                raise InputError("that service takes no files; use one that does, such as mail")
        self._delivered: dict[str, float] = {}
        """How far each recipient, and the folder under "", has had its reports."""

    def step(self) -> float:
        """Bring each recipient one report further. One that fails holds up no other."""
        store, key, now = self._runtime.store, _REPORTED[self._kind], self.clock.now()
        newest = firing_before(self._trigger, now - _SETTLE_S)
        if (start := store.get(key)) is None or start > now:  # new, or the clock was set back
            store.commit(key.set(start := newest))
            self._delivered.clear()
        targets = [""] * bool(self._table.folder) + [each.key for each in self._recipients]
        reached = {target: self._delivered.get(target, start) for target in targets}
        faults = []
        for since in sorted({time for time in reached.values() if time < newest}):
            facts = self._facts(since, newest, now)
            faults += self._deliver(facts, [t for t, time in reached.items() if time == since])
        if (done := min(self._delivered.get(target, start) for target in targets)) > start:
            store.commit(key.set(done))
        if faults:
            self._runtime.events.record("report-failed", self.name, faults[0], merge=True)
            raise SpectrodError(faults[0])
        self._runtime.events.end(self.name)
        due_s = firing_after(self._trigger, done) + _SETTLE_S - now
        return min(max(due_s, 0.0), _POLL_S)

    def _facts(self, since: float, newest: float, now: float) -> Facts:
        oldest = newest
        for _ in range(MAX_OVERDUE):
            if oldest > since:
                oldest = firing_before(self._trigger, oldest - 1)
        until = max(firing_after(self._trigger, since), oldest)
        # A board without a clock may have begun decades ago.
        since = max(since, until - 5 * 366 * 86400)
        subject = subject_of(self._plan, self._runtime.alarms.snapshot())
        return gather(self._runtime.store.reader, subject, since, until, now)

    def _deliver(self, facts: Facts, targets: Sequence[str]) -> list[str]:
        """Hand a report to these targets, and return what went wrong."""
        from spectrod.reports.period.document import file_name, report_html

        name, html, faults = file_name(facts, self._kind), report_html(facts), []
        if "" in targets and (folder := self._table.folder):
            try:
                folder.mkdir(exist_ok=True)
                write_durably(folder / name, html)
                self._delivered[""] = facts.until
            except OSError as error:
                faults.append(f"{folder}: {error.strerror}")
        for recipient in (each for each in self._recipients if each.key in targets):
            try:
                recipient.send(*digest(facts), must_yield=self.stopping.is_set, file=(name, html))
                self._delivered[recipient.key] = facts.until
            except DeliveryError as error:
                faults.append(str(error))
        if not faults:
            self._runtime.events.record("report", self.name, f"made {name}", level=logging.INFO)
        return faults
