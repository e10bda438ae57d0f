"""The faults. Each finds the daemon running, and leaves it so."""

import signal
import time
from datetime import UTC, datetime

from benchmarks.campaign.site import HIGH, LOW, Site

# The clocks of Berlin go back and forward at 01:00 UTC, when the daily measurement is due.
_CHANGES = datetime(2031, 10, 26, 1, tzinfo=UTC), datetime(2032, 3, 28, 1, tzinfo=UTC)
_STEPS = "SELECT time FROM events WHERE kind = 'clock' ORDER BY id"


def settle(site: Site) -> None:
    """Wait until all files are stored, all messages are sent, and the probe has measured anew."""
    live = "SELECT count(*) FROM acquisitions WHERE measurement = 'live'"
    site.drop(LOW)
    last, before = site.diary.samples[-1][0], site.query(live)
    site.wait("the files", lambda: site.query("SELECT 1 FROM acquisitions WHERE sample = ?", last))
    site.wait("the probe", lambda: site.query(live) > before)
    site.wait("the outbox", lambda: site.query("SELECT count(*) FROM outbox") == [(0,)])
    site.witness()


def _spill(site: Site) -> None:
    """An alarm and its end, which must both reach the receiver now."""
    before = len(set(site.received(": high ")))
    site.drop(HIGH, LOW)
    site.wait("an alarm", lambda: len(set(site.received(": high "))) >= before + 2)


def kills(site: Site, count: int) -> None:
    """One in four strikes during the start. The others strike while a file is being taken."""
    start_s = 0.0
    for n in range(count):
        site.drop(*site.random.choices((LOW, HIGH), k=4))
        time.sleep(site.random.uniform(0, 0.4))
        site.witness()
        if n % 4 == 3:
            site.end(signal.SIGTERM)
            site.start(wait=False)
            time.sleep(site.random.uniform(0, start_s))
        site.end(signal.SIGKILL)
        began = time.monotonic()
        site.start()
        start_s = time.monotonic() - began


def receiver_down(site: Site) -> None:
    site.stop_receiver()
    site.drop(HIGH, LOW, HIGH, LOW)
    site.wait("the alarms", lambda: site.query("SELECT count(*) FROM outbox") >= [(4,)])
    site.end(signal.SIGKILL)
    site.start()
    site.drop(HIGH, LOW)
    time.sleep(0.5)
    site.start_receiver()


def _await_outage(site: Site) -> None:
    before = len(site.received("station.database raised"))
    site.wait("its alarm", lambda: len(site.received("station.database raised")) > before)
    site.diary.outages.append(site.now())


def full_disk(site: Site) -> None:
    with site.full_disk():
        _await_outage(site)
        _spill(site)
    site.wait("the all-clear", lambda: site.received("station.database cleared"))


def start_on_a_full_disk(site: Site) -> None:
    """Messages from before must go out although the database cannot even be opened."""
    site.stop_receiver()
    site.drop(HIGH, LOW)
    site.wait("the alarms", lambda: site.query("SELECT count(*) FROM outbox") >= [(2,)])
    waiting = {uid for (uid,) in site.query("SELECT uid FROM outbox")}
    site.end(signal.SIGTERM)
    site.start_receiver()
    with site.full_disk():
        site.start()
        site.wait("the old messages", lambda: waiting <= set(site.received()))
        _spill(site)


def kill_on_a_full_disk(site: Site) -> None:
    with site.full_disk():
        _await_outage(site)
        _spill(site)
        site.diary.outages.pop()
        site.end(signal.SIGKILL)
        site.start()
        _spill(site)


def _step_clock(site: Site, step_s: float) -> float:
    """Returns when the station noticed."""
    before = len(site.query(_STEPS))
    site.set_clock(site.offset_s + step_s)
    site.diary.steps_s.append(step_s)
    site.wait("the step to be noticed", lambda: len(site.query(_STEPS)) > before)
    return site.query(_STEPS)[-1][0] / 1e6


def clock_steps(site: Site) -> None:
    for step_s in (-3600, 40 * 86400, -400 * 86400):
        _step_clock(site, step_s)
        _spill(site)
        settle(site)
    # The step back must not confuse the record of a gap that follows at once.
    site.end(signal.SIGKILL)
    site.start()


def daylight_saving(site: Site) -> None:
    for change in (moment.timestamp() for moment in _CHANGES):
        lead_s = 3.5
        # A busy machine may notice the step only after the change, and then needs a longer run-up.
        while _step_clock(site, change - lead_s - site.now()) > change - 1:
            settle(site)
            lead_s *= 3
        site.diary.changes.append(change)
        site.drop(HIGH)
        time.sleep(max(change + 0.5 - site.now(), 0))
        settle(site)
        settle(site)
