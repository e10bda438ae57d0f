"""Run by `test_campaign.py` on a small file system: another program fills it, once."""

import shutil
import sys
from contextlib import closing, suppress
from pathlib import Path

from tests.daemon.harness import FOLDER_STATION, Stepped
from tests.daemon.test_retention import acquisitions, add, tidy, with_spectra


def main(disk):
    with closing(Stepped(disk, FOLDER_STATION + '[storage]\nmin_free = "10MB"')) as station:
        tidy(station)
        for _ in range(10):
            add(station, 20, scans=20)
        tidy(station)
        station.store.pragma("wal_checkpoint(TRUNCATE)")
        with suppress(OSError), (disk / "filler").open("wb", buffering=0) as filler:
            while True:
                filler.write(bytes(4096))
        count = 200
        while not station.store.fault:
            station.feed(1)
            count += 1
        assert shutil.disk_usage(disk).free == 0
        tidy(station)
        assert station.store.flush()
        assert shutil.disk_usage(disk).free > 9.9e6
        assert len(acquisitions(station)) == count
        assert 0 < len(set(with_spectra(station))) < count
    print("recovered")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
