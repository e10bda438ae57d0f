"""Forks one `spectrod run` for each line read, with the imports done, so that starts are quick.

It prints the process id, and later the exit status.
"""

import os
import sys
import threading
import time

import apprise
import psutil

import spectrod.cli.running  # noqa: F401
from spectrod.cli import main
from spectrod.station.plan import load_plan


def serve(station: str) -> None:
    # libfaketime 0.9.10 spoils the absolute deadline that time.sleep passes to the system.
    time.sleep = lambda seconds: threading.Event().wait(seconds)
    # Where hidapi is installed, Apprise loads it, and it starts a thread that no fork would have.
    sys.modules["hid"] = None
    apprise.Apprise().add("json://127.0.0.1")
    load_plan(station)
    if psutil.Process().num_threads() > 1:
        sys.exit("a library has started a thread, so forking is not safe")
    sys.argv = ["spectrod", "run", station]
    while sys.stdin.readline():
        if (pid := os.fork()) == 0:
            os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
            main()
        print(pid, flush=True)
        print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)


if __name__ == "__main__":
    serve(sys.argv[1])
