"""`spectrod supervise`, which stands in for systemd on Windows. Here it runs on Linux."""

import signal

import psutil

from tests.process.running import started
from tests.process.test_service import lit, pytestmark
from tests.support import eventually

__all__ = ["lit", "pytestmark"]


def test_a_crash_is_followed_by_safe_and_a_new_start_and_a_stop_ends_both(lit):
    station, is_lit = lit
    text, log = station.read_text(), station.parent / "supervise.log"
    with started("supervise", station, log=log) as supervisor:
        family = psutil.Process(supervisor.pid)
        try:
            eventually(is_lit, 60)
            station.write_text("[station")
            (first,) = family.children()
            first.kill()
            eventually(lambda: not is_lit())
            station.write_text(text)
            eventually(lambda: "spectrod 0" in log.read_text().partition("started again")[2], 60)
            (second,) = family.children()
            supervisor.send_signal(signal.SIGTERM)
            assert supervisor.wait(60) == 0, log.read_text()
            assert (second.is_running(), is_lit()) == (False, False)
        finally:
            for child in family.children() if supervisor.poll() is None else ():
                child.kill()
