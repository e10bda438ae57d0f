"""A year's report over ten million made-up results, beside plain SQL, and the daemon's memory.

Run `python -m benchmarks.report [--quick]`. It needs 2.2 GB of disk.
"""

import resource
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import httpx

from benchmarks.dashboard import peak_resident_mb, running, station_with
from benchmarks.dashboard_history import PEAK
from spectrod.settings import StationSettings, load_settings
from spectrod.store.connect import DATABASE_NAME, open_read_only

PASSWORD = "correct horse"
# The made-up values step from 15 to 24, so on one day in nine they scatter around this limit.
LIMIT = '\n[alarms.straddled]\nmeasurement = "btex"\nanalyte = "benzene"\nabove = 19.5\n'
PLAIN_SQL = """
    SELECT analyte, avg(iif(status = 'good', value, NULL)), max(value), avg(value > 19.5)
    FROM results NOT INDEXED WHERE measurement = 'btex' AND origin = 'live' GROUP BY analyte
"""


def command_s(settings: StationSettings, since: str) -> float:
    """The CPU time of the whole command, start-up included."""
    file = settings.folder / f"report-{since}.html"
    words = "report", settings.path, "--since", since, "-o", file
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-m", "spectrod", *words], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"{since}: {file.stat().st_size / 1e3:.0f} kB", end=", ")
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def daemon_mb(settings: StationSettings) -> tuple[float, float]:
    """The daemon's peak resident memory before and after it has served some reports."""
    words = "users", settings.path, "set", "Ada", "--role", "viewer"
    command = [sys.executable, "-m", "spectrod", *words]
    subprocess.run(command, input=PASSWORD, text=True, check=True, capture_output=True)
    url = "http://{}:{}/api/v1".format(*settings.web.listen)
    with (
        running(settings) as (daemon, _),
        httpx.Client(base_url=url, trust_env=False, timeout=120) as api,
    ):
        api.post("session", json={"name": "Ada", "password": PASSWORD}).raise_for_status()
        before = peak_resident_mb(daemon)
        for since in ("1d", "30d", "366d"):
            html = api.get("report", params={"since": since}).raise_for_status().text
        if f">{PEAK:g}<" not in html:
            raise SystemExit("the year's report lacks the year's peak")
        return before, peak_resident_mb(daemon)


def measure(settings: StationSettings) -> None:
    settings.path.write_text(settings.text + LIMIT, encoding="utf-8")
    settings = load_settings(settings.path)
    for since in ("1d", "30d", "366d"):
        print(f"{(year_s := command_s(settings, since)):.2f} s of CPU", flush=True)
    print("daemon: {:.0f} MB before, {:.0f} MB at most".format(*daemon_mb(settings)), flush=True)
    with closing(open_read_only(settings.station.data_dir / DATABASE_NAME)) as database:
        start = time.process_time()
        print(*database.execute(PLAIN_SQL).fetchall(), sep="\n")
        plain_s = time.process_time() - start
    print(f"plain SQL: {plain_s:.1f} s of CPU, {plain_s / year_s:.1f} times the year's report")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        measure(station_with(10**6 if "--quick" in sys.argv else 10**7, Path(folder, "station")))
