"""Counts the bytes that a station writes for each file of 2,000 channels. Linux only."""

import time
from contextlib import closing
from pathlib import Path

import numpy as np

from spectrod_processing.formats import write_spectra
from spectrod_processing.methods.library import library_model
from spectrod_processing.options import Options
from spectrod_processing.spectrum import Spectrum
from tests.daemon.harness import ALARM, FOLDER_STATION, Stepped
from tests.support import FakeClock

ANALYTES = ("benzene", "toluene", "ethylbenzene", "o-xylene", "m-xylene", "p-xylene")
AXIS = np.linspace(400, 1800, 2000)
PURE = 1000 * np.exp(-0.5 * ((AXIS - np.linspace(600, 1600, len(ANALYTES))[:, None]) / 9) ** 2)
AVERAGE = ALARM.replace("high", "shift") + 'average = "8h"\n'


def counters():
    """The bytes that this thread has asked to write, and those of the blocks that they touched."""
    fields = dict(
        line.split(": ") for line in Path("/proc/thread-self/io").read_text().splitlines()
    )
    return np.array([int(fields["wchar"]), int(fields["write_bytes"])])


def bytes_written(folder, count):
    """For each acquisition, checkpoints included: the two `counters`, and the bytes that stay."""
    pure = [
        Spectrum(AXIS, y, name, "cm-1", "counts") for name, y in zip(ANALYTES, PURE, strict=True)
    ]
    library_model(pure, Options(unit="g/L")).save(folder / "btex.model")
    text = FOLDER_STATION + ALARM + AVERAGE
    random, total = np.random.default_rng(0), np.zeros(2)
    with closing(Stepped(folder, text, FakeClock(time.time()))) as station:
        for n in range(-3, count):
            y = random.normal(500 + random.uniform(0, 2, len(ANALYTES)) @ PURE, 3)
            spectrum = Spectrum(AXIS, y.astype(np.float32), "", "cm-1", "counts")
            for old in (folder / "inbox").iterdir():
                old.unlink()
            write_spectra(folder / f"inbox/scan-{n + 3:05}.csv", [spectrum])
            if n == 0:
                station.store.pragma("wal_checkpoint(TRUNCATE)")
                total[:], size = 0, station.store.reader.path.stat().st_size
            before = counters()
            station.clock.advance(0.01)
            station.run()
            if n == count - 1:
                station.store.pragma("wal_checkpoint(TRUNCATE)")
            total += counters() - before
        assert len(station.rows()) == (count + 3) * len(ANALYTES)
        return (*total / count, (station.store.reader.path.stat().st_size - size) / count)
