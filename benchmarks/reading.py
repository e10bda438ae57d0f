"""Reading time against size: tables of 1 to 100 MB, and folders of 1,000 to 100,000 files.

The peer is `numpy.loadtxt`, told the delimiter and what to skip. Time is linear where the cost of
a megabyte, or of a file, stays the same. `--quick` leaves out the largest size.
"""

import resource
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.timing import best_cpu_s
from spectrod_drivers.base import Context
from spectrod_drivers.folder import Folder, FolderSettings
from spectrod_processing.formats import read_spectra

POINTS, FILE_POINTS, CELL_BYTES = 1024, 64, 9


def value_rows(count: int, width: int) -> Iterator[str]:
    values = np.random.default_rng(0).uniform(1000, 9999, (50, width))
    pool = [",".join(f"{value:.3f}" for value in row) for row in values]
    return (pool[n % len(pool)] for n in range(count))


def rows(size: int) -> Iterator[str]:
    yield "sample," + ",".join(f"{400 + 1.5 * n}" for n in range(POINTS))
    for n, values in enumerate(value_rows(size // CELL_BYTES // POINTS, POINTS)):
        yield f"s{n},{values}"


def columns(size: int) -> Iterator[str]:
    count = size // CELL_BYTES // POINTS
    yield "wavenumber," + ",".join(f"s{n}" for n in range(count))
    for n, values in enumerate(value_rows(POINTS, count)):
        yield f"{400 + 1.5 * n},{values}"


def two_columns(size: int) -> Iterator[str]:
    yield "wavenumber,intensity"
    for n, value in enumerate(value_rows(size // (2 * CELL_BYTES), 1)):
        yield f"{1_000_000 + n}0,{value}"


def peer(path: Path) -> object:
    with path.open() as file:
        header = file.readline()
        used = range(header.startswith("sample"), header.count(",") + 1)
        return np.loadtxt(file, delimiter=",", usecols=used)


def cost(read: Callable[[Path], object], path: Path, repeats: int) -> tuple[float, float]:
    """CPU seconds, and the process's peak memory in MB."""
    seconds = best_cpu_s(lambda: read(path), repeats)
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def tables(folder: Path, sizes_mb: list[int]) -> None:
    path = folder / "table.csv"
    print("layout         MB  ms/MB  peer  ratio  peak MB  peer")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as fresh:
        for layout in (rows, columns, two_columns):
            # Two columns reach the limit of points at about 20 MB.
            for size_mb in sizes_mb[:2] if layout is two_columns else sizes_mb:
                with path.open("w") as file:
                    file.writelines(f"{line}\n" for line in layout(size_mb * 10**6))
                mb, repeats = path.stat().st_size / 1e6, 3 if size_mb == 1 else 1
                (ours, peak), (theirs, their_peak) = (
                    fresh.submit(cost, read, path, repeats).result()
                    for read in (read_spectra, peer)
                )
                print(
                    f"{layout.__name__:12}{mb:5.0f}{1000 * ours / mb:7.0f}{1000 * theirs / mb:6.0f}"
                    f"{ours / theirs:7.1f}{peak:9.0f}{their_peak:6.0f}",
                    flush=True,
                )


def watch(inbox: Path, count: int) -> tuple[float, float, float]:
    """CPU seconds to take every file, for an idle poll, and for the first after a restart."""
    checkpoints: dict[str, str] = {}
    settings = FolderSettings(path=str(inbox), settle=0)

    def timed_poll(source: Folder, expected: int) -> float:
        def poll() -> None:
            taken = 0
            for delivery in source.poll(checkpoints):
                checkpoints.update(delivery.checkpoints)
                taken += delivery.spectrum is not None
            if taken != expected:
                raise RuntimeError(f"{taken} spectra were taken, not {expected}")

        return best_cpu_s(poll, 1)

    source = Folder(settings, Context())
    first = timed_poll(source, count)
    restarted = timed_poll(source := Folder(settings, Context()), 0)
    return first, timed_poll(source, 0), restarted


def folders(inbox: Path, counts: list[int]) -> None:
    inbox.mkdir()
    text = "".join(f"{400 + n},{v}\n" for n, v in enumerate(value_rows(FILE_POINTS, 1)))
    print("\n  files  us/file  peer  ratio  idle poll  after restart")
    for before, count in zip([0, *counts], counts, strict=False):
        for n in range(before, count):
            (inbox / f"{n}.csv").write_text(text)
        theirs = best_cpu_s(lambda: [np.loadtxt(p, delimiter=",") for p in inbox.iterdir()], 1)
        ours, idle, restarted, theirs = 1e6 * np.array([*watch(inbox, count), theirs]) / count
        print(
            f"{count:7}{ours:9.0f}{theirs:6.0f}{ours / theirs:7.1f}{idle:11.1f}{restarted:15.1f}",
            flush=True,
        )


def main() -> None:
    steps = 2 if "--quick" in sys.argv else 3
    with tempfile.TemporaryDirectory() as folder:
        tables(Path(folder), [1, 10, 100][:steps])
        folders(Path(folder, "inbox"), [1000, 10_000, 100_000][:steps])


if __name__ == "__main__":
    main()
