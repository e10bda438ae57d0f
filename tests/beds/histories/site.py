"""A real station with an injected clock, its instrument's PC, and two receivers.

True time is the monotonic clock. The station's wall clock and the PC's may each be wrong.
"""

import os
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache

import numpy as np

from spectrod.control.building import build_station
from spectrod.outputs.receivers import DeliveryError
from spectrod.station.plan import load_plan
from spectrod.station.runtime import Runtime
from spectrod.store import backups
from spectrod_processing.methods.library import library_model
from spectrod_processing.options import Options
from spectrod_processing.spectrum import Spectrum
from tests.support import FakeClock

AXIS = np.arange(400.0, 800.0, 4.0)
EPOCH = 1_800_000_000.0
_HEADER = ",".join(map("{:g}".format, AXIS))
_STATION = """
[station]
name = "well"
[instruments.pc]
driver = "folder"
path = "inbox"
settle = "0s"
stale_after = "{stale_s}s"
[measurements.m]
instrument = "pc"
model = "m.model"
every = "1s"
unknowns.enabled = false
[storage]
check_every = "0s"
[watch]
disk_free = "1kB"
suspect_after = "{stale_s}s"
[notify.duty]
command = ["{program}"]
remind = "0s"
[notify.flaky]
command = ["{program}"]
remind = "0s"
"""


def _band(centre):
    return 100 * np.exp(-0.5 * ((AXIS - centre) / 9) ** 2)


@cache
def _model():
    pure = Spectrum(AXIS, _band(480) + _band(700), "benzene")
    return library_model([pure], Options(unit="g/L"))


class Killed(BaseException):
    """The process ends here."""


@dataclass(eq=False)
class Shot:
    """One spectrum: when it was truly measured, and what the station made of it."""

    name: str
    time: float
    amount: float
    kind: str = "good"
    dated: float | None = None
    value: float | None = None
    good: bool = False


class Phone:
    """A recipient that keeps what it takes."""

    key = ""

    def __init__(self):
        self.messages, self.works = [], True

    def deliver(self, transitions, must_yield):
        if not self.works:
            raise DeliveryError("no signal")
        self.messages.append(transitions[0])
        return transitions[:1]


class Site:
    """`taken` gathers the shots that the station records, until the caller empties it."""

    def __init__(self, folder, stale_s, limits, shares_clock, program):
        self.folder, self.stale_s, self.limits = folder, stale_s, limits
        self.clock, self.pc_error_s, self.shares_clock = FakeClock(EPOCH), 0.0, shares_clock
        self.phones = {"notify.duty": Phone(), "notify.flaky": Phone()}
        self.taken, self.files, self._shots, self._program = [], [], {}, program
        self._noise = np.random.default_rng(0)
        (folder / "inbox").mkdir()
        _model().save(folder / "m.model")
        self.start(carry_on=False)

    @property
    def now(self):
        return self.clock.monotonic()

    def true_time(self, wall):
        """The true time of an instant on the station's clock as it is now."""
        return wall - self.clock.now() + self.now

    def save(self, shots, stamped=True):
        """Write one file. On a share of the PC, the PC's clock also gives its modification time."""
        lines = [f"sample,{'time,' * stamped}{_HEADER}"]
        for shot in shots:
            y = (
                100
                + self._noise.normal(0, 0.5, AXIS.size)
                + shot.amount * (_band(480) + _band(700))
            )
            y = (y + 8 * _band(590) * (shot.kind == "suspect")) * (shot.kind != "invalid")
            stamp = datetime.fromtimestamp(EPOCH + shot.time + self.pc_error_s, UTC).isoformat()
            lines.append(",".join([shot.name, *[stamp] * stamped, *map("{:.2f}".format, y)]))
            self._shots[shot.name] = shot
        self.files.append(path := self.folder / f"inbox/{shots[0].name}.csv")
        path.write_text("\n".join(lines) + "\n")
        error_s = EPOCH + self.pc_error_s if self.shares_clock else self.clock.now() - self.now
        os.utime(path, (shots[-1].time + error_s,) * 2)

    def tidy(self, keep):
        """Move the older files away."""
        while len(self.files) > keep:
            self.files.pop(0).unlink()

    def poll(self):
        """Let the station take all that waits."""
        worker, job = self.station.workers["pc"], self.station.jobs["m"]
        if not worker.assembly.is_open:
            worker.step()
        while True:
            worker.submit(job)
            worker.step()
            assert not worker.fault, worker.fault
            if worker.assembly.source.pending_s() is None:
                return

    def supervise(self):
        """Look at the built-in alarms, and send all that can be sent."""
        self.station.supervisor.step()
        for service in self.station.services:
            while service.name in self.phones and service.step() == 0:
                pass

    def start(self, carry_on):
        self.runtime = Runtime(self._plan().settings, self.clock)
        self.reload(carry_on)

    def reload(self, carry_on=True):
        self.station = build_station(self._plan(), self.runtime)
        for service in self.station.services:
            if service.name in self.phones:
                service.senders[0]._recipient = self.phones[service.name]
                service.senders[0]._everyone = [Phone.key]
        record = self.station.recorder.record

        def watched(acquisitions, *records, **options):
            kept = record(acquisitions, *records, **options)
            for each in acquisitions:
                if shot := self._shots.pop(each.sample, None):
                    shot.dated, shot.value = self.true_time(each.time), each.results[0].value
                    shot.good = each.results[0].status == "good"
                    self.taken.append(shot)
            return kept

        self.station.recorder.record = watched
        self.station.prepare(carry_on)

    def stop(self):
        self.runtime.close()

    def kill_before_commit(self):
        """End the process when it has judged what waits, and has stored none of it."""

        def killed(*_, **__):
            raise Killed

        self.runtime.alarms.commit = killed
        with suppress(Killed):
            self.poll()
        self.stop()

    def back_up(self):
        (self.folder / "backup.db").unlink(missing_ok=True)
        backups.back_up(self.runtime.store.database.path, self.folder / "backup.db", 0)

    def restore(self):
        backups.restore(self.folder / "backup.db", self.folder / "data").unlink()

    def _plan(self):
        text = _STATION.format(stale_s=self.stale_s, program=self._program)
        for name, limit in self.limits.items():
            text += f'[alarms.{name}]\nmeasurement = "m"\nanalyte = "benzene"\n'
            for key, amount in limit._asdict().items():
                is_amount = key in ("above", "deadband")
                text += (f"{key} = {amount}\n" if is_amount else f'{key} = "{amount}s"\n') * bool(
                    amount
                )
        (self.folder / "station.toml").write_text(text)
        return load_plan(self.folder)
