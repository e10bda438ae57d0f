"""Acquisitions a second through model, alarms and a durable commit; and how fast `--help` is.

The peer is the usual script: an AsLS baseline, NNLS, a threshold, and one durable SQLite insert.
The database is made in the folder given as argument, so that a station's own disk can be tried.
"""

import logging
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np
from pybaselines import Baseline
from scipy.optimize import nnls
from threadpoolctl import threadpool_limits

from spectrod.station.plan import load_plan
from spectrod.station.quantify import as_stored
from spectrod.station.runtime import Runtime
from spectrod.station.station import Station
from spectrod.station.timekeeper import Incoming
from spectrod_drivers.base import Health
from spectrod_drivers.simulators.raman import NEAT, raman_spectrum
from spectrod_processing.spectrum import Spectrum
from tests.beds.station import BTEX, raman_model

COUNT, ROUNDS = 300, 5
BATCH = 50
"""Files that wait in a folder share a commit."""
STATION = """
[station]
name = "bench"
[instruments.probe]
driver = "folder"
path = "."
[measurements.btex]
instrument = "probe"
model = "btex.model"
every = "1s"
[alarms]
high = { measurement = "btex", analyte = "benzene", above = 0.3, deadband = 0.02 }
shift = { measurement = "btex", analyte = "benzene", above = 0.5, average = "8h" }
rising = { measurement = "btex", analyte = "toluene", rise = 0.9 }
xylenes = { measurement = "btex", analyte = ["o-xylene", "m-xylene", "p-xylene"], above = 0.6 }
"""


def rates(
    take: Callable[..., object], spectra: Sequence[Spectrum], size: int = 1
) -> tuple[float, float]:
    """Spectra for each second on the clock, and for each second of CPU."""
    wall, cpu = time.perf_counter(), time.process_time()
    for start in range(0, len(spectra), size):
        take(*spectra[start : start + size])
    return len(spectra) / (time.perf_counter() - wall), len(spectra) / (time.process_time() - cpu)


def script(connection: sqlite3.Connection) -> Callable[[Spectrum], None]:
    pure = [raman_spectrum({name: NEAT[name]}, noise=False) for name in BTEX]
    fitter = Baseline(pure[0].x)
    library = np.column_stack([each.y - fitter.asls(each.y)[0] for each in pure])
    connection.executescript(
        "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; CREATE TABLE t (time, y, found, high)"
    )

    def take(spectrum: Spectrum) -> None:
        found = nnls(library, spectrum.y - fitter.asls(spectrum.y)[0])[0]
        row = time.time(), spectrum.y.tobytes(), found.tobytes(), bool(found[0] > 0.3)
        with connection:
            connection.execute("INSERT INTO t VALUES (?, ?, ?, ?)", row)

    return take


def acquisitions(folder: Path) -> None:
    shares = np.random.default_rng(0).dirichlet(np.ones(len(BTEX)), COUNT)
    spectra = [
        raman_spectrum({n: s * NEAT[n] for n, s in zip(BTEX, row, strict=True)}, seed)
        for seed, row in enumerate(shares)
    ]
    raman_model().save(folder / "btex.model")
    (folder / "station.toml").write_text(STATION)
    plan = load_plan(folder)
    with (
        closing(Runtime(plan.settings)) as runtime,
        closing(sqlite3.connect(folder / "t.db")) as other,
    ):
        station = Station(plan, runtime)
        station.prepare()
        recorder, peer = station.recorder, script(other)

        def take(*batch: Spectrum) -> None:
            recorder.take(["btex"], [Incoming(as_stored(each, Health())) for each in batch])

        rounds = [
            (rates(take, spectra), rates(take, spectra, BATCH), rates(peer, spectra))
            for _ in range(ROUNDS)
        ]
        with runtime.store.reader.connect() as connection:
            stored, changes = connection.exec_driver_sql(
                "SELECT count(*), (SELECT count(*) FROM alarm_log) FROM spectra"
            ).one()
    ours, batched, theirs = np.median(rounds, axis=0)
    size = (folder / "data/spectrod.db").stat().st_size / stored
    print(f"{stored} acquisitions of {spectra[0].x.size} points, {changes} alarm changes")
    print(f"spectrod: {ours[0]:.0f} a second ({ours[1]:.0f} a CPU second), {size:.0f} bytes each")
    print(f"script:   {theirs[0]:.0f} a second ({theirs[1]:.0f} a CPU second)")
    print(f"ratio:    {ours[0] / theirs[0]:.2f} ({ours[1] / theirs[1]:.2f})")
    print(f"{BATCH} to a commit: {batched[0] / theirs[0]:.2f} ({batched[1] / theirs[1]:.2f})")


def fastest_s(*arguments: str) -> float:
    times = []
    for _ in range(7):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], stdout=subprocess.DEVNULL, check=True)
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    logging.disable(logging.WARNING)
    parent = sys.argv[1] if sys.argv[1:] else "."
    with tempfile.TemporaryDirectory(dir=parent) as folder, threadpool_limits(1):
        acquisitions(Path(folder))
    ours, peer = fastest_s("-m", "spectrod", "--help"), fastest_s("-c", "import typer")
    print(f"spectrod --help: {ours:.2f} s, {ours / peer:.1f} times `import typer` ({peer:.2f} s)")


if __name__ == "__main__":
    main()
