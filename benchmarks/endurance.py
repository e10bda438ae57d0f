"""A long, accelerated run on three simulated instruments; then idling, `reprocess`, retention.

The daemon and the simulators are processes of their own, and only the daemon is measured.
"""

import argparse
import signal
import sqlite3
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from spectrod.demo.scaffold import write_station
from tests.beds.station import free_ports, raman_table
from tests.receivers import webhook

SPECTROD = [sys.executable, "-m", "spectrod"]
IDLE_S = 60
REPROCESSED = (
    "SELECT count(*) / 6 FROM results WHERE measurement = 'btex' AND origin = 'reprocessed'"
)


def station_text(ports: list[int], hook: str, every: tuple[str, str, str]) -> str:
    raman, laser, ftir, excitation, emission, lockin, pump, valve, web = ports
    return f"""
[station]
name = "endurance"
[web]
listen = "127.0.0.1:{web}"
[notify.duty]
url = "{hook}"
[storage]
max_size = "20GB"

{raman_table("raman", raman, laser)}
repeat = "40s"
changes = [{{ at = "20s", over = "5s", sample = {{ benzene = 300, toluene = 570 }} }}]
[measurements.btex]
instrument = "raman"
model = "simulated-btex.model"
every = "{every[0]}"

[instruments.ftir]
driver = "bruker-opus"
port = "socket://127.0.0.1:{ftir}"
experiment = 'C:\\XPM\\gas.xpm'
path_m = 10.0
[simulate.ftir]
speed = 10000
sample = {{ ethylene = 70, ethanol = 110 }}
[measurements.air]
instrument = "ftir"
model = "simulated-gases.model"
every = "{every[1]}"

[instruments.fluor]
driver = "modular-fluorometer"
excitation = {{ port = "socket://127.0.0.1:{excitation}" }}
emission = {{ port = "socket://127.0.0.1:{emission}" }}
scan = {{ mode = "constant-energy", offset_cm1 = 1400, start_nm = 360, stop_nm = 430, step_nm = 1 }}
valve = {{ driver = "vici-valve", port = "socket://127.0.0.1:{valve}", positions = 4 }}
[instruments.fluor.lockin]
address = "TCPIP::127.0.0.1::{lockin}::SOCKET"
time_constant = "0.3ms"
phase_deg = 0
[instruments.fluor.pump]
driver = "newera-ne1000"
port = "socket://127.0.0.1:{pump}"
diameter_mm = 14.43
syringe_ul = 10000
[simulate.fluor]
speed = 1000
sample = {{ "benzo[a]pyrene" = 0.093, oil = 1 }}
stock = {{ "benzo[a]pyrene" = 1000 }}
[measurements.oil]
instrument = "fluor"
every = "{every[2]}"
stream = 1
purge = "100ms"
[measurements.oil.addition]
analyte = "benzo[a]pyrene"
stock = 1000.0
dose_ul = 2.0
volume_ml = 2.0
scans = 1
mix = "100ms"
hold = 2

[alarms]
high = {{ measurement = "btex", analyte = "benzene", above = 200, deadband = 10 }}
shift = {{ measurement = "btex", analyte = "benzene", above = 500, average = "8h" }}
ethylene = {{ measurement = "air", analyte = "ethylene", above = 150, average = "1h" }}
"""


def query(folder: Path, statement: str) -> list[tuple]:
    uri = f"{(folder / 'data/spectrod.db').as_uri()}?mode=ro"
    with closing(sqlite3.connect(uri, uri=True)) as connection:
        return connection.execute(statement).fetchall()


@contextmanager
def process(folder: Path, command: str, *options: object) -> Iterator[psutil.Popen]:
    with (folder / f"{command}.log").open("ab") as log:
        child = psutil.Popen([*SPECTROD, command, folder, *options], stdout=log, stderr=log)
    try:
        yield child
    finally:
        if child.poll() is None:
            child.send_signal(signal.SIGTERM)
        child.wait(60)


@contextmanager
def daemon(folder: Path, text: str) -> Iterator[psutil.Popen]:
    """Once each instrument has measured."""
    write_station(folder, text)
    measured = f"SELECT DISTINCT instrument FROM acquisitions WHERE time > {time.time() * 1e6}"
    with process(folder, "run") as child:
        deadline = time.monotonic() + 300
        while not (folder / "data/control.json").exists() or len(query(folder, measured)) < 3:
            if child.poll() is not None or time.monotonic() > deadline:
                sys.exit((folder / "run.log").read_text())
            time.sleep(1)
        yield child


def peak_mb(child: psutil.Popen) -> float:
    status = Path(f"/proc/{child.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def long_run(folder: Path, child: psutil.Popen, web_port: int, count: int) -> None:
    samples, began = [(0, 0.0, 0, 0)], time.monotonic()
    while samples[-1][0] < count:
        time.sleep(2)
        urllib.request.urlopen(f"http://127.0.0.1:{web_port}/metrics").close()
        ((done,),) = query(folder, "SELECT max(id) FROM acquisitions")
        samples.append((done, child.memory_info().rss / 1e6, child.num_threads(), child.num_fds()))
    counts = query(folder, "SELECT instrument, count(*) FROM acquisitions GROUP BY 1")
    print(f"{dict(counts)} in {time.monotonic() - began:.0f} s")
    print("acquisitions  resident MB  threads  descriptors   (medians of each tenth)")
    for tenth in np.array_split(np.array(samples[1:]), 10):
        print("{:12.0f} {:12.1f} {:8.0f} {:12.0f}".format(tenth[-1, 0], *np.median(tenth, 0)[1:]))
    print(f"peak: {peak_mb(child):.0f} MB resident")


def idle(child: psutil.Popen) -> None:
    time.sleep(5)
    before = sum(child.cpu_times()[:2])
    time.sleep(IDLE_S)
    print(f"idle: {100 * (sum(child.cpu_times()[:2]) - before) / IDLE_S:.2f} % of a core")


def reprocess(folder: Path, stop_at: float) -> None:
    """Kills it once `stop_at` acquisitions are done."""
    began, peaks, cpu_s = time.monotonic(), [0.0], {}
    model = folder / "simulated-btex.model"
    ((first,),) = query(folder, REPROCESSED)
    with process(folder, "reprocess", "btex", "--model", model) as child:
        while child.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [child, *child.children(recursive=True)]
                peaks.append(sum(each.memory_full_info().pss for each in family) / 1e6)
                cpu_s |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
            if query(folder, REPROCESSED)[0][0] >= stop_at:
                child.kill()
            time.sleep(2)
    took_s, done = time.monotonic() - began, query(folder, REPROCESSED)[0][0] - first
    halves = " then ".join(f"{half.max():.0f}" for half in np.array_split(np.array(peaks), 2))
    print(
        f"reprocess, status {child.returncode}: {done} acquisitions, {done / took_s:.0f} a second;"
        f" at most {halves} MB in all its processes;"
        f" {sum(cpu_s.values()) / took_s:.1f} of {psutil.cpu_count()} cores;"
        f" CPU seconds of each process: {sorted(map(round, cpu_s.values()))}"
    )


def history(folder: Path) -> None:
    began = time.time()
    ((newest, count),) = query(
        folder, "SELECT max(id), count(*) FROM acquisitions WHERE measurement = 'btex'"
    )
    reprocess(folder, count / 3)
    reprocess(folder, np.inf)
    ((wrong, largest),) = query(
        folder,
        f"""SELECT total(live != 1 OR again != 1), max(spread) FROM (
            SELECT total(origin = 'live') live, total(origin = 'reprocessed') again,
            max(value) - min(value) spread FROM results
            WHERE measurement = 'btex' AND acquisition_id <= {newest}
            GROUP BY acquisition_id, analyte)""",
    )
    print(f"results missing or doubled: {wrong:.0f}; largest difference from live: {largest:g}")
    print_longest_interval(folder, began)


def print_longest_interval(folder: Path, since: float) -> None:
    live = f"SELECT time FROM acquisitions WHERE measurement = 'btex' AND time > {since * 1e6}"
    longest_s = np.diff(np.sort(np.ravel(query(folder, live)))).max() / 1e6
    print(f"the daemon's longest interval meanwhile: {longest_s:.2f} s, of 1 s scheduled")


def halve(folder: Path, text: str) -> None:
    """Retention cuts the history to half its size, while a backup copies it."""
    database, began = folder / "data/spectrod.db", time.time()
    size = database.stat().st_size
    limits = f'max_size = "{size / 2e6:.1f}MB"\nbackup_dir = "copies"\naround_alarms = "1s"'
    with daemon(folder, text.replace('max_size = "20GB"', limits)) as child:
        while database.stat().st_size > size / 2 or not any(folder.glob("copies/*.db")):
            if time.time() - began > 1800:
                sys.exit((folder / "run.log").read_text())
            time.sleep(1)
        print(
            f"retention and backup: from {size / 1e6:.0f} to {database.stat().st_size / 1e6:.0f} MB"
            f" in {time.time() - began:.0f} s; peak {peak_mb(child):.0f} MB resident"
        )
        time.sleep(2)
    print_longest_interval(folder, began)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100_000)
    count, ports = parser.parse_args().count, free_ports(9)
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory(prefix="endurance-") as name, webhook() as hook:
        folder, text = Path(name), partial(station_text, ports, hook.url)
        write_station(folder, text(("1h",) * 3))
        with process(folder, "simulate"):
            with daemon(folder, text(("10ms", "250ms", "20s"))) as child:
                long_run(folder, child, ports[-1], count)
            print(f"database: {(folder / 'data/spectrod.db').stat().st_size / 1e6:.0f} MB")
            with daemon(folder, text(("1h",) * 3)) as child:
                idle(child)
            with daemon(folder, text(("1s", "1m", "1h"))):
                history(folder)
            halve(folder, text(("1s", "1m", "1h")))
        print(query(folder, "SELECT kind, sum(count) FROM events GROUP BY 1"))
        print(query(folder, "SELECT measurement, status, count(*) FROM results GROUP BY 1, 2"))


if __name__ == "__main__":
    main()
