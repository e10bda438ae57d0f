"""What tests of every layer share."""

import os
import shutil
import socket
import subprocess
import sys
import time

import pytest

from spectrod_drivers.clock import Clock
from tests.launcher import CAN_FORK, run_forked

SPECTROD = [sys.executable, "-m", "spectrod"]


class FakeClock(Clock):
    """Time that passes only when someone waits on it or advances it."""

    def __init__(self, start=1_800_000_000.0):
        self.wall = start
        self.elapsed = 0.0

    def now(self):
        return self.wall

    def monotonic(self):
        return self.elapsed

    def advance(self, seconds):
        self.wall += seconds
        self.elapsed += seconds

    def wait(self, event, seconds):
        if not event.is_set():
            self.advance(max(seconds, 0))
        return event.is_set()


def spectrod(*args, status=0, **options):
    """Run the command as a whole process, and check its exit status."""
    words = list(map(str, args))
    # `reprocess` starts processes of its own, which must not inherit the launcher.
    if CAN_FORK and words[0] != "reprocess":
        run = run_forked(words, 120, **options)
    else:
        run = subprocess.run(
            [*SPECTROD, *words], capture_output=True, encoding="utf-8", timeout=120, **options
        )
    assert run.returncode == status, run.stderr
    assert "Traceback" not in run.stderr, run.stderr
    return run


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def eventually(condition, timeout_s=30):
    """The first true value of `condition()`, for what another thread or process brings about."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return value


def need_program(name, path=None):
    """A program's path. Without it the test skips, except in CI, which installs them all."""
    found = shutil.which(name, path=path)
    if not found:
        if os.environ.get("SPECTROD_TEST_STRICT"):
            pytest.fail(f"{name} is not installed")
        pytest.skip(f"needs {name}")
    return found


def need_private_mounts():
    """The words that start a command in a mount namespace of its own. Without that right, skips."""
    prefix = [need_program("unshare"), "--map-root-user", "--mount"]
    trial = [*prefix, "mount", "-t", "tmpfs", "trial", "/run"]
    if subprocess.run(trial, capture_output=True).returncode:
        pytest.skip("needs the right to mount a tmpfs in a namespace of its own")
    return prefix
