"""A small station for tests: two compounds, a scripted instrument, and time that is stepped."""

from functools import cache
from typing import ClassVar

import numpy as np

from spectrod.control.building import build_station
from spectrod.control.commands import Commands
from spectrod.station.plan import load_plan
from spectrod.station.runtime import Runtime
from spectrod.store.export import Selection, table_rows
from spectrod.store.records import Acquisition
from spectrod.times import new_id
from spectrod_drivers.base import Health, Settings, Spectrometer, Valve
from spectrod_processing.methods.library import library_model
from spectrod_processing.options import Options
from spectrod_processing.result import Result
from spectrod_processing.spectrum import Spectrum
from tests.support import FakeClock

AXIS = np.linspace(400, 1800, 400)
BANDS = {"benzene": (610, 994, 1589), "toluene": (789, 1212, 1381), "stranger": (668, 1100, 1700)}

STATION = """
[station]
name = "well-7"
[instruments.probe]
driver = "scripted"
[measurements.btex]
instrument = "probe"
model = "btex.model"
every = "10s"
"""
FOLDER_STATION = STATION.replace('"scripted"', '"folder"\npath = "inbox"\nsettle = "0s"')
ALARM = """
[alarms.high]
measurement = "btex"
analyte = "benzene"
above = 5.0
"""


def mixture(name="", seed=0, noise=0.5, **amounts):
    y = 100 + noise * np.random.default_rng(seed).standard_normal(AXIS.size)
    for compound, amount in amounts.items():
        y += amount * sum(100 * np.exp(-0.5 * ((AXIS - band) / 9) ** 2) for band in BANDS[compound])
    return Spectrum(AXIS, y, name, "cm-1", "counts")


@cache
def small_model(*compounds):
    pure = [mixture(name, noise=0, **{name: 1}) for name in compounds or ("benzene", "toluene")]
    return library_model([each.replace(y=each.y - 100) for each in pure], Options(unit="g/L"))


def result(analyte, value, status="good", flags=()):
    if value is None:
        return Result(analyte, None, "g/L", None, None, None, "invalid", flags or ("flat",))
    return Result(analyte, value, "g/L", value - 0.1, value + 0.1, 0.05, status, flags)


class Scripted(Spectrometer):
    """Does what the test sets on it. It registers by entry point, as a third party would."""

    settings_type: ClassVar = Settings

    def __init__(self, settings, context=None):
        super().__init__(settings, context)
        self.amounts = {"benzene": 1.0, "toluene": 2.0}
        self.open_error = self.acquire_error = None
        self.condition = Health()
        self.takes_s = 0.0
        self.calls = []

    def open(self):
        self.calls.append("open")
        if self.open_error:
            raise self.open_error

    def close(self):
        self.calls.append("close")

    def health(self):
        return self.condition

    def acquire(self):
        self.calls.append("acquire")
        self.context.sleep(self.takes_s)
        if self.acquire_error:
            raise self.acquire_error
        return mixture(seed=len(self.calls), **self.amounts)


class ScriptedValve(Valve):
    settings_type: ClassVar = Settings
    at = 1

    def open(self):
        pass

    def close(self):
        pass

    def select(self, position):
        self.at = position

    def position(self):
        return self.at


def write_station(folder, text=STATION):
    (folder / "inbox").mkdir(exist_ok=True)
    if not (folder / "btex.model").exists():
        small_model().save(folder / "btex.model")
    (folder / "station.toml").write_text(text, encoding="utf-8")
    return folder / "station.toml"


class Stepped:
    """A station whose threads are not started: the test steps its workers and its supervisor."""

    def __init__(self, folder, text=STATION, clock=None):
        self.folder = folder
        self.clock = clock or FakeClock()
        self._open(text, carry_on=False)

    def _open(self, text, carry_on):
        self.text = text
        plan = load_plan(write_station(self.folder, text))
        self.runtime = Runtime(plan.settings, self.clock)
        self.store = self.runtime.store
        try:
            self.station = build_station(plan, self.runtime)
        except Exception:
            self.runtime.close()
            raise
        self.station.prepare(carry_on)
        self.commands = Commands(self.runtime, self.station)
        self.worker = next(iter(self.station.workers.values()))
        self.device = self.worker.assembly.device

    def restart(self, text=None, *, down_s=0.0, crashed=False):
        self.close()
        self.clock.advance(down_s)
        self._open(text or self.text, crashed)

    def close(self):
        for worker in self.station.workers.values():
            worker.assembly.close()
        self.runtime.close()

    def run(self, name="btex"):
        """Connect if need be, and run a measurement or check once."""
        tables = self.station.settings.measurements | self.station.settings.checks
        worker = self.station.workers[tables[name].instrument]
        self.commands.measure(name)
        if not worker.assembly.is_open:
            worker.step()
        if worker.assembly.is_open:
            worker.step()

    def feed(self, benzene, toluene=0.0, *, after_s=10.0, status="good", flags=(), time=None):
        """Record these values `after_s` from now, as if the model had given them."""
        self.clock.advance(after_s)
        now = self.station.recorder.now()
        results = [result("benzene", benzene, status, flags), result("toluene", toluene)]
        spectra = [mixture(benzene=benzene or 0, toluene=toluene or 0)]
        self.station.recorder.record(
            [
                Acquisition(
                    new_id(now),
                    "btex",
                    "probe",
                    min(time or now, now),
                    now,
                    spectra,
                    results,
                    model=small_model(),
                    in_order=time is None,
                )
            ]
        )

    def supervise(self, after_s=0.0):
        self.clock.advance(after_s)
        self.station.supervisor.step()

    def state(self, alarm="high"):
        return next(each.state for each in self.station.status().alarms if each.name == alarm)

    def rows(self, what="results"):
        return list(table_rows(self.store.reader, what, Selection())[1])
