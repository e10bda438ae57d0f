"""The station under test with all that surrounds it, and a diary of what was done to it."""

import os
import random
import re
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from spectrod.demo.simulation import simulating
from spectrod.settings import load_settings
from spectrod_drivers.simulators.raman import NEAT, raman_spectrum
from spectrod_processing.formats import write_spectra
from tests.beds.station import free_ports, raman_model, raman_table
from tests.receivers import webhook

ZONE = "Europe/Berlin"
LOW, LIMIT, HIGH = 0.1, 0.3, 0.5
PERIOD_S = 0.2
ROWS = """SELECT r.id, a.uid, a.sample, r.analyte, r.value FROM results r
    JOIN acquisitions a ON a.id = r.acquisition_id WHERE r.id > ? ORDER BY r.id"""

_STATION = f"""
[station]
name = "campaign"
data_dir = "disk/data"
[watch]
disk_free = "1MB"
[instruments.inbox]
driver = "folder"
path = "inbox"
settle = "0s"
[measurements.files]
instrument = "inbox"
model = "two.model"
every = "100ms"
[measurements.live]
instrument = "probe"
model = "two.model"
every = "{PERIOD_S}s"
[measurements.daily]
instrument = "probe"
model = "two.model"
cron = "0 1 * * *"
[alarms.high]
measurement = "files"
analyte = "benzene"
above = {LIMIT}
[notify.duty]
most = 1000000
"""


class CampaignError(Exception):
    """The daemon did not do what the campaign was waiting for."""


def faketime_library() -> Path | None:
    return next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)


@dataclass
class Diary:
    """Times are on the station's clock."""

    samples: list[tuple[str, float]] = field(default_factory=list)
    committed: list[tuple] = field(default_factory=list)
    """Result rows that a reader saw in the database before a fault."""
    downtimes: list[tuple[float, float]] = field(default_factory=list)
    outages: list[float] = field(default_factory=list)
    """Moments at which the running daemon could not write."""
    steps_s: list[float] = field(default_factory=list)
    changes: list[float] = field(default_factory=list)
    """The daylight-saving changes that it lived through."""
    kills: int = 0


class Site:
    def __init__(self, folder: Path, stack: ExitStack, seed: int) -> None:
        self.folder, self.random, self.diary = folder, random.Random(seed), Diary()
        self.database = folder / "disk/data/spectrod.db"
        self.offset_s = 0.0
        self._pid: int | None = None
        self._down_since: float | None = None
        self._has_run = False
        self._spectra = {
            share: raman_spectrum({"benzene": share * NEAT["benzene"], "toluene": 400}, seed)
            for share in (LOW, HIGH)
        }
        self.messages: list[dict] = []
        self._receiver = stack.enter_context(ExitStack())
        self._port, *ports = free_ports(3)
        self.start_receiver()
        (folder / "inbox").mkdir()
        raman_model(("benzene", "toluene")).save(folder / "two.model")
        url = f'url = "json://127.0.0.1:{self._port}/hook"\n'
        (folder / "station.toml").write_text(_STATION + url + raman_table("probe", *ports))
        stack.enter_context(simulating(load_settings(folder)))
        self._systemd = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        self._systemd.bind(str(folder / "notify"))
        self._systemd.setblocking(False)
        self.set_clock(0.0)
        self._launcher = stack.enter_context(self._launch(stack))
        stack.callback(lambda: self._pid and self.end(signal.SIGKILL))

    def _launch(self, stack: ExitStack) -> subprocess.Popen:
        environment = os.environ | {
            "LD_PRELOAD": str(faketime_library()),
            "FAKETIME_TIMESTAMP_FILE": str(self.folder / "clock"),
            "FAKETIME_CACHE_DURATION": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",
            "NO_FAKE_STAT": "1",
            "TZ": ZONE,
            "NOTIFY_SOCKET": str(self.folder / "notify"),
            "OPENBLAS_NUM_THREADS": "1",
        }
        return subprocess.Popen(
            [sys.executable, "-m", "benchmarks.campaign.launcher", self.folder / "station.toml"],
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=stack.enter_context((self.folder / "run.log").open("ab")),
            bufsize=0,
        )

    def now(self) -> float:
        return time.time() + self.offset_s

    def set_clock(self, offset_s: float) -> None:
        """Only the daemon's process sees it."""
        (self.folder / "clock.new").write_text(f"{offset_s:+f}\n")
        (self.folder / "clock.new").replace(self.folder / "clock")
        self.offset_s = offset_s

    def wait(self, what: str, condition: Callable[[], object], patience_s: float = 90) -> None:
        deadline = time.monotonic() + patience_s
        while not condition():
            if time.monotonic() > deadline:
                raise CampaignError(f"waited {patience_s:g} s in vain for {what}")
            time.sleep(0.1)

    def query(self, statement: str, *values: object) -> list[tuple]:
        """No rows while the database cannot be read."""
        uri = f"{self.database.as_uri()}?mode=ro"
        with suppress(sqlite3.OperationalError), closing(sqlite3.connect(uri, uri=True)) as reader:
            return reader.execute(statement, values).fetchall()
        return []

    def witness(self) -> None:
        seen = self.diary.committed
        seen += self.query(ROWS, seen[-1][0] if seen else 0)

    def _says_ready(self) -> bool:
        with suppress(BlockingIOError):
            while self._systemd.recv(100) != b"READY=1":
                pass
            return True
        return False

    def start(self, wait: bool = True) -> None:
        while self._says_ready():
            pass
        if self._down_since is not None:
            self.diary.downtimes.append((self._down_since, self.now()))
        self._launcher.stdin.write(b"\n")
        self._pid = int(self._launcher.stdout.readline())
        if wait:
            self.wait("the daemon to start", self._says_ready)
            self._has_run = True

    def end(self, number: signal.Signals) -> None:
        with suppress(ProcessLookupError):
            os.kill(self._pid, number)
        status, self._pid = int(self._launcher.stdout.readline()), None
        self._down_since = self.now() if self._has_run else None
        self.diary.kills += number == signal.SIGKILL
        if status != (-number if number == signal.SIGKILL else 0):
            raise CampaignError(f"the daemon ended with status {status} on {number.name}")

    def drop(self, *shares: float) -> None:
        """One file, with a spectrum for each share of benzene."""
        samples = [(f"s{len(self.diary.samples) + n:06}", s) for n, s in enumerate(shares)]
        path = self.folder / f"{samples[0][0]}.csv"
        write_spectra(path, [self._spectra[share].replace(name=name) for name, share in samples])
        path.rename(self.folder / "inbox" / path.name)
        self.diary.samples += samples

    def start_receiver(self) -> None:
        self._receiver.enter_context(webhook(self._port)).messages = self.messages

    def stop_receiver(self) -> None:
        self._receiver.close()

    def received(self, title: str = "") -> list[str]:
        """The ids of the notifications, in order of arrival and with their repeats."""
        texts = (each["message"] for each in list(self.messages) if title in each["title"])
        return [uid for text in texts for uid in re.findall(r"id: (\S+)", text)]

    @contextmanager
    def full_disk(self) -> Iterator[None]:
        """Like a runaway log, it also takes whatever comes free."""
        path, done = self.folder / "disk/filler", threading.Event()

        def fill() -> None:
            with suppress(OSError), path.open("ab", buffering=0) as file:
                while True:
                    file.write(bytes(2**16))

        def keep_full() -> None:
            while not done.wait(0.01):
                fill()

        fill()
        thread = threading.Thread(target=keep_full)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()
            path.unlink()
