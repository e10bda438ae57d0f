"""The demo's station on a year of stored results: answer times, 20 clients, and memory.

The daemon and the simulators are processes of their own, and requests go over loopback.
`--quick` takes a tenth of the results. The full run needs 3 GB in the temporary folder.
"""

import gzip
import json
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import psutil

from benchmarks.dashboard_history import PEAK, YEAR_S, write_history
from spectrod.demo.scaffold import write_station
from spectrod.demo.templates import template
from spectrod.demo.tour import with_free_ports
from spectrod.settings import StationSettings
from spectrod.station.plan import make_plan
from spectrod.store.connect import DATABASE_NAME, open_read_only

CLIENTS, LOAD_S, REPEATS = 20, 40.0, 7
# 150d and 365d fill the most buckets, for six trends and for one.
RANGES = ("5m", "1h", "8h", "1d", "7d", "30d", "150d", "365d")
# What each page asks for when it opens.
OVERVIEW = [
    "station",
    "status",
    *(f"trends?measurement={name}&since=20m&buckets=80" for name in ("btex", "air", "oil")),
]


def trend_page(since: str, analyte: str = "") -> list[str]:
    choice = f"measurement=btex&since={since}"
    return [
        f"trends?{choice}&analyte={analyte}&buckets={1000 if analyte else 400}",
        f"marks?{choice}",
        "series",
    ]


class Client:
    def __init__(self, settings: StationSettings) -> None:
        self._connection = HTTPConnection(*settings.web.listen, timeout=120)

    def get(self, path: str) -> tuple[int, bytes]:
        path = path if path.startswith("/") else f"/api/v1/{path}"
        self._connection.request("GET", path, headers={"accept-encoding": "gzip"})
        response = self._connection.getresponse()
        body = response.read()
        return response.status, gzip.decompress(body) if body[:2] == b"\x1f\x8b" else body

    def seconds_for(self, paths: list[str]) -> float:
        """Afterwards it rests, which keeps it within the share of time that visitors get."""
        start = time.perf_counter()
        if refused := [path for path in paths if self.get(path)[0] != 200]:
            raise RuntimeError(f"refused: {refused}")
        took_s = time.perf_counter() - start
        time.sleep(max(took_s, 0.05))
        return took_s


@contextmanager
def started(command: str, settings: StationSettings, ready: str) -> Iterator[psutil.Process]:
    log = settings.folder / f"{command}.log"
    with log.open("w") as output:
        arguments = [sys.executable, "-u", "-m", "spectrod", command, settings.path]
        process = subprocess.Popen(arguments, stdout=output, stderr=output)
    try:
        while ready not in log.read_text():
            if process.poll() is not None:
                raise RuntimeError(log.read_text())
            time.sleep(0.2)
        yield psutil.Process(process.pid)
    finally:
        process.terminate()
        process.wait()


def plain_sql_s(database: sqlite3.Connection) -> float:
    """The peer: a year's extremes in 1000 buckets, straight from the indexed results."""
    start = time.perf_counter()
    database.execute(
        "SELECT min(value), max(value) FROM results WHERE measurement = 'btex' AND "
        f"origin = 'live' AND analyte = 'benzene' GROUP BY time / {YEAR_S * 10**6 // 1000}"
    ).fetchall()
    return time.perf_counter() - start


def answer_times(clients: list[Client]) -> dict[str, list[float]]:
    """Each page's median time from each station. They take turns, in rounds, so that other work on
    the machine falls on all alike."""
    for client in clients:
        [year] = json.loads(client.get(trend_page("365d", "benzene")[0])[1])["series"]
        if PEAK not in year["points"]["value"]:
            raise RuntimeError("the year's trend has lost its peak")
    pages = {"overview's values": OVERVIEW[:2], "overview, all of it": OVERVIEW}
    pages |= {f"trend of {since}": trend_page(since, "benzene") for since in RANGES}
    pages |= {f"six trends of {since}": trend_page(since) for since in RANGES}
    rounds = [
        [[client.seconds_for(paths) for client in clients] for paths in pages.values()]
        for _ in range(REPEATS)
    ]
    return dict(zip(pages, np.median(rounds, axis=0).tolist(), strict=True))


def under_load(settings: StationSettings, database: sqlite3.Connection, clients: int) -> None:
    """Each client asks again as soon as it has its answer, and half of them for the dearest."""
    latest = json.loads(Client(settings).get("status")[1])["measurements"][0]
    dear = [*trend_page("365d"), *trend_page("8h"), "results?limit=1000", "results.csv?since=1d"]
    dear += [f"acquisitions/{latest['acquisition']}", f"models/{latest['model']}/report"]
    cheap = [*OVERVIEW, "/metrics", "/static/plotly.js"]
    start, answers = time.time(), Counter()

    def watch() -> float:
        """An operator's page meanwhile: its longest wait for the status."""
        client, longest_s = Client(settings), 0.0
        while (asked := time.time()) < start + LOAD_S:
            client.get("status")
            longest_s = max(longest_s, time.time() - asked)
            time.sleep(1)
        return longest_s

    def visit(n: int) -> None:
        client = Client(settings)
        for path in islice(cycle(dear if n % 2 else cheap), n // 2, None):
            if time.time() > start + LOAD_S:
                return
            answers[client.get(path)[0]] += 1

    with ThreadPoolExecutor(CLIENTS + 1) as pool:
        waited = pool.submit(watch)
        list(pool.map(visit, range(clients)))
    time.sleep(1)
    span = (start * 1e6, (start + LOAD_S) * 1e6)
    taken = (
        "SELECT time / 1e6 FROM acquisitions WHERE measurement = 'btex' AND time BETWEEN ? AND ?"
    )
    times = np.array(database.execute(f"{taken} ORDER BY time", span).fetchall()).ravel()
    lateness = times - np.arange(times.size) * settings.measurements["btex"].period_s
    missed = "SELECT total(count) FROM events WHERE kind = 'missed' AND last_time > ?"
    print(
        f"{clients} clients for {LOAD_S:.0f} s, answers by status {dict(answers)}: "
        f"{times.size} of btex, at most {1e3 * np.ptp(lateness):.0f} ms off their beat; "
        f"{database.execute(missed, span[:1]).fetchone()[0]:.0f} ticks missed on any instrument; "
        f"the status took at most {1e3 * waited.result():.0f} ms"
    )


def peak_resident_mb(process: psutil.Process) -> float:
    status = Path(f"/proc/{process.pid}/status")
    if not status.exists():
        return process.memory_info().rss / 1e6
    return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def station_with(results: int, folder: Path) -> StationSettings:
    settings = write_station(folder, with_free_ports(template("demo")))
    units = make_plan(settings).measurements["btex"].units
    write_history(settings.station.data_dir, "btex", units, results, time.time())
    size = (settings.station.data_dir / DATABASE_NAME).stat().st_size
    print(f"{results:,} results: {size / 1e6:.0f} MB")
    return settings


@contextmanager
def running(settings: StationSettings) -> Iterator[tuple[psutil.Process, sqlite3.Connection]]:
    with (
        started("simulate", settings, "Simulating"),
        started("run", settings, "the dashboard is at") as daemon,
        closing(open_read_only(settings.station.data_dir / DATABASE_NAME)) as database,
    ):
        yield daemon, database


def main() -> None:
    few, many = (10**5, 10**6) if "--quick" in sys.argv else (10**6, 10**7)
    with tempfile.TemporaryDirectory() as folder:
        large = station_with(many, Path(folder, "large"))
        small = station_with(few, Path(folder, "small"))
        with running(large) as (daemon, database):
            with running(small) as (_, small_database):
                time.sleep(10)
                times = answer_times([Client(small), Client(large)])
                times["a year by plain SQL"] = [plain_sql_s(small_database), plain_sql_s(database)]
            print(f"\n{'median, ms':22}{few:>12,}{many:>12,}   ratio")
            for name, (small_s, large_s) in times.items():
                print(
                    f"{name:22}{1e3 * small_s:12.1f}{1e3 * large_s:12.1f}{large_s / small_s:8.2f}"
                )
            faster = times["a year by plain SQL"][1] / times["trend of 365d"][1]
            print(f"\na year's trend takes 1/{faster:.0f} of the time of plain SQL")
            for clients in (0, CLIENTS):
                under_load(large, database, clients)
            print(f"the daemon's resident memory peaked at {peak_resident_mb(daemon):.0f} MB")


if __name__ == "__main__":
    main()
