"""Two settings of the whole process, which serving visitors beside the workers calls for."""

import ctypes
import sys

# A worker gives up the interpreter at each SQL statement and array operation. At the default of
# 5 ms, winning it back from a busy visitor so many times would cost an acquisition its tick.
_SWITCH_INTERVAL_S = 0.0005
_M_ARENA_MAX = -8


def tune_process() -> None:
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    # glibc gives each thread a heap of its own, and each heap stays as large as it ever was.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_ARENA_MAX, 1)
