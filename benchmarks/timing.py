"""Timing that the benchmarks share. Run one with `python -m benchmarks.NAME`."""

import time
from collections.abc import Callable


def best_cpu_s(work: Callable[[], object], repeats: int = 5) -> float:
    """The least CPU time of several runs, which other load on the machine disturbs least."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)
