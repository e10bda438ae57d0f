"""How long a new exceedance waits while a first start works through a folder of 50,000 files."""

import logging
import os
import sys
import tempfile
import time
from pathlib import Path

from spectrod.control.daemon import Daemon
from spectrod.station.plan import load_plan
from spectrod.station.state import ALARM as ALARM_STATE
from tests.daemon.harness import ALARM, AXIS, FOLDER_STATION, mixture, write_station
from tests.support import eventually

FILES, TRIALS = 50_000, 5
STATION = (
    FOLDER_STATION.replace('settle = "0s"', "").replace('"10s"', '"1s"')
    + ALARM
    + ALARM.replace("high", "shift")
    + 'average = "8h"'
)


def table(benzene: float) -> str:
    rows = (",".join(map("{:.2f}".format, each)) for each in (AXIS, mixture(benzene=benzene).y))
    return "sample,{}\ns,{}\n".format(*rows)


def run(folder: Path, files: int) -> None:
    path, clean, now = write_station(folder, STATION), table(1), time.time()
    for n in range(files):
        (file := folder / f"inbox/{n}.csv").write_text(clean)
        os.utime(file, (now - 60 * (files - n),) * 2)

    def wait_for(name: str, benzene: float) -> tuple[float, float]:
        """Seconds on the clock, and of the daemon's CPU, until the alarm follows a new file."""
        wall, cpu = time.perf_counter(), time.process_time()
        (folder / f"inbox/{name}.csv").write_text(table(benzene))
        store = daemon.runtime.store
        eventually(lambda: store.get(ALARM_STATE["high"]).active == (benzene > 5), 600)
        store.flush()
        return time.perf_counter() - wall, time.process_time() - cpu

    with Daemon(load_plan(path)) as daemon:
        for trial in range(TRIALS):
            wall_s, cpu_s = wait_for(f"spill{trial}", 9)
            with daemon.runtime.store.reader.connect() as connection:
                taken = connection.exec_driver_sql("SELECT count(*) FROM acquisitions").scalar()
            print(f"alarm after {wall_s:.1f} s ({cpu_s:.1f} s of CPU), {taken} files taken so far")
            wait_for(f"clean{trial}", 1)


def main() -> None:
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        run(Path(folder), int(sys.argv[1]) if sys.argv[1:] else FILES)


if __name__ == "__main__":
    main()
