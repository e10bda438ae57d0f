"""The frame of a process that does heavy work for the pages.

It takes its order as one line on standard input, prints its progress and at last any failure, and
ends when that input closes.
"""

import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path

from spectrod.service import explain
from spectrod_processing.spectrum import Progress


def _end_with_parent() -> None:
    while os.read(sys.stdin.fileno(), 100):
        pass
    os._exit(1)


def run_job(work: Callable[[bytes, Progress], None], plain: Callable[[str], str] = str) -> None:
    """Do the work, behind the station for CPU and memory. `plain` rewrites a failure's words."""
    order = sys.stdin.buffer.readline().strip()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if sys.platform == "linux":
        # If memory runs out, the system then ends this process and not the station.
        Path("/proc/self/oom_score_adj").write_text("1000")
    if hasattr(os, "nice"):
        os.nice(5)  # behind the station, yet not starved on a busy machine
    try:
        work(order, lambda *step: print(*step, flush=True))
    except Exception as error:
        print(plain(explain(error)), flush=True)
        sys.exit(1)
