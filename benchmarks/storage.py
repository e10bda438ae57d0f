"""What an acquisition writes to the disk, and what a start on a long history takes in memory.

Linux only. The database is made in the folder given as argument.
"""

import logging
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from spectrod.control.client import is_running
from spectrod.settings import load_settings
from spectrod.station.state import LATEST, Latest
from spectrod.store.checkpoints import Checkpoint
from spectrod.store.records import Acquisition, Record
from spectrod.times import new_id
from spectrod_drivers.clock import Clock
from tests.beds.wear import ANALYTES, bytes_written
from tests.daemon.harness import FOLDER_STATION, Stepped, result
from tests.support import SPECTROD, eventually

HISTORY, PERIOD_S = 535_680, 5.0
"""The longest average, 31 days, at one acquisition in 5 s."""
ALARMS = """
[alarms]
month = { measurement = "btex", analyte = "benzene", above = 5, average = "31d" }
shift = { measurement = "btex", analyte = ["benzene", "toluene"], above = 5, average = "8h" }
[notify.duty]
url = "json://127.0.0.1:9/"
[web]
listen = "127.0.0.1:8659"
"""


def wear(parent: str) -> None:
    with tempfile.TemporaryDirectory(dir=parent) as folder:
        asked, written, kept = bytes_written(Path(folder), 1000)
    print(f"a file of 2,000 channels, with {len(ANALYTES)} analytes: {kept / 1e3:.1f} kB stay")
    print(f"written: {asked / 1e3:.1f} kB, or {written / 1e3:.1f} kB in whole blocks")


def make_history(folder: Path) -> None:
    start, random = time.time() - HISTORY * PERIOD_S, np.random.default_rng(0)
    with closing(Stepped(folder, FOLDER_STATION + ALARMS, Clock())) as station:
        for first in range(0, HISTORY, 5000):
            records: list[Record] = []
            for n in range(first, min(first + 5000, HISTORY)):
                at = start + n * PERIOD_S
                results = [result(name, random.uniform(0, 2)) for name in ("benzene", "toluene")]
                records.append(Acquisition(new_id(at), "btex", "probe", at, at, [], results))
                records.append(Checkpoint("probe", f"taken:{n}.csv:0", "0" * 24))
            with station.store.transaction() as connection:
                for record in records:
                    record.write(connection)
        station.store.commit(LATEST["btex"].set(Latest("last", "last", at, tuple(results))))


def restart(parent: str) -> None:
    with tempfile.TemporaryDirectory(dir=parent) as name:
        make_history(folder := Path(name))
        settings, began = load_settings(folder), time.monotonic()
        with subprocess.Popen([*SPECTROD, "run", folder], stderr=subprocess.DEVNULL) as daemon:
            try:
                eventually(lambda: is_running(settings), 600)
                took_s = time.monotonic() - began
                time.sleep(5)
                status = Path(f"/proc/{daemon.pid}/status").read_text()
            finally:
                daemon.terminate()
    now, peak = (int(status.partition(key)[2].split()[0]) / 1e3 for key in ("VmRSS:", "VmHWM:"))
    print(
        f"a start on {HISTORY:,} acquisitions: {took_s:.0f} s, {now:.0f} MB, {peak:.0f} MB at most"
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for measure in (wear, restart):
        measure(sys.argv[1] if sys.argv[1:] else ".")
