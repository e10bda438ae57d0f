"""The worker, and the built-in alarms."""

from datetime import datetime, timedelta
from itertools import count

import pytest

from spectrod.station.cuvette import Spike
from spectrod_drivers.base import Health
from spectrod_drivers.errors import InstrumentError, LinkError
from spectrod_drivers.folder import Folder
from spectrod_processing.errors import SpectrodError
from spectrod_processing.model import Model
from tests.daemon.harness import ALARM, STATION, Scripted
from tests.daemon.inbox import HIGH, Inbox
from tests.support import eventually

RAISED, RETURNED = "unacknowledged", "returned-unacknowledged"


def events(station, kind):
    return [row for row in station.rows("events") if row["kind"] == kind]


def tick(station):
    station.station.scheduler.tick("btex")


def test_reconnection_backs_off_to_a_cap_and_never_gives_up(stepped):
    station = stepped()
    station.device.open_error = LinkError("no such port")
    tick(station)
    waits = []
    for _ in range(40):
        before = station.clock.monotonic()
        station.worker.step()
        waits.append(station.clock.monotonic() - before)
    assert waits[:3] == [0.25, 0.5, 1]
    assert waits[-20:] == [10] * 20
    (failure,) = events(station, "failed")
    assert (failure["count"], failure["message"]) == (40, "cannot connect: no such port")
    station.device.open_error = None
    station.worker.step()
    station.worker.step()
    assert len(station.rows()) == 2
    assert len(events(station, "recovered")) == 1


def test_a_failed_measurement_closes_reopens_and_is_made_up_for(stepped):
    station = stepped()
    station.device.acquire_error = RuntimeError("a bug in the driver")
    station.run()
    station.device.acquire_error = None
    station.worker.step()
    assert station.station.status().instruments[0].condition == "failure"
    station.worker.step()
    assert station.device.calls == ["open", "acquire", "close", "open", "acquire"]
    assert station.station.status().instruments[0].condition == "good"
    assert "a bug in the driver" in events(station, "failed")[0]["message"]


def test_missed_ticks_are_one_event_with_their_cause(stepped):
    station = stepped()
    station.device.open_error = LinkError("no such port")
    station.worker.step()
    for _ in range(5):
        tick(station)
        station.supervise(10)
    station.clock.advance(100)
    tick(station)
    station.supervise()
    found = {row["message"]: row["count"] for row in events(station, "missed")}
    assert found == {
        "tick missed: the program was held up": 10,
        "tick missed: probe: no such port": 5,
    }


def test_a_fault_that_heals_within_its_delay_tells_nobody(stepped):
    station = stepped(STATION + 'stale_after = "1h"')
    for lasts_s, expected in [(50, "normal"), (70, RAISED)]:
        station.device.acquire_error = InstrumentError("stuck")
        station.run()
        station.supervise()
        station.worker.step()  # it opens again, which must not count as healed
        station.supervise(lasts_s)
        assert station.state("probe.failed") == expected
        station.device.acquire_error = None
        station.worker.step()
        station.supervise()
    assert [row["state"] for row in station.rows("alarms")] == [RAISED, RETURNED]


def test_invalid_results_count_as_no_data(stepped):
    station = stepped(STATION + ALARM)
    station.feed(1)
    for n in range(7):
        station.feed(None)
        station.supervise()
        assert station.state("btex.no-data") == (RAISED if n == 6 else "normal")
    station.restart()
    station.supervise(1)
    assert station.state("btex.no-data") == RAISED  # a restart brings no data
    station.feed(1)
    station.supervise()
    assert station.state("btex.no-data") == RETURNED


@pytest.mark.parametrize(("crashed", "expected"), [(True, RAISED), (False, "normal")])
def test_a_loop_of_crashes_is_no_silence(stepped, crashed, expected):
    station = stepped()
    station.feed(1)
    for _ in range(4):
        station.restart(down_s=15, crashed=crashed)
        station.supervise(5)
    assert station.state("btex.no-data") == expected


def test_lasting_doubt_is_an_alarm(stepped):
    station = stepped(STATION + '[watch]\nsuspect_after = "30s"')
    for n in range(4):
        if n == 2:
            station.restart(crashed=True)
        station.feed(1, status="suspect")
        station.supervise()
        assert station.state("btex.suspect") == (RAISED if n == 3 else "normal")
    assert station.station.status().instruments[0].condition != "good"


@pytest.mark.parametrize(("limits", "expected"), [("", "suppressed"), (ALARM, RAISED)])
def test_a_pause_is_silent_only_where_no_limit_depends_on_it(stepped, limits, expected):
    station = stepped(STATION + limits)
    station.commands.pause("btex")
    station.restart()
    tick(station)
    station.worker.step()
    station.worker.step()
    station.supervise(100)
    assert "acquire" not in station.device.calls
    assert station.state("btex.no-data") == expected
    assert station.station.status().measurements[0].stale


def test_a_driver_that_hangs_is_noticed_and_a_long_exposure_is_not(stepped, monkeypatch):
    station, seen = stepped(), []

    def acquire(device):
        device.context.expect(600)
        for passed_s in (650, 20):
            station.supervise(passed_s)
            seen.append(
                (station.station.is_alive(), station.station.status().instruments[0].condition)
            )
        raise InstrumentError("gave up")

    monkeypatch.setattr(Scripted, "acquire", acquire)
    station.run()
    assert seen == [(True, "good"), (False, "failure")]


def test_a_nearly_full_disk(stepped):
    station = stepped(STATION + '[watch]\ndisk_free = "1000TB"')
    station.supervise()
    assert station.state("station.disk") == RAISED


def test_an_instrument_out_of_specification_gives_suspect_results(stepped):
    station = stepped()
    station.device.condition = Health("out-of-spec", "the detector is warm")
    station.run()
    assert {(row["status"], "instrument" in row["flags"]) for row in station.rows()} == {
        ("suspect", True)
    }


def test_a_spectrum_that_breaks_the_calculation_is_stored_as_invalid(stepped, monkeypatch):
    station = stepped()
    monkeypatch.setattr(Model, "apply", lambda *arguments: 1 / 0)
    station.run()
    assert {(row["status"], row["value"], row["flags"]) for row in station.rows()} == {
        ("invalid", None, "failed")
    }


def test_a_one_off_job_does_not_wait_for_an_instrument_that_is_away(stepped):
    station = stepped()
    station.device.open_error = LinkError("no such port")
    station.worker.step()
    with pytest.raises(SpectrodError, match="probe: no such port"):
        station.commands.acquire("probe")


def test_a_named_sample_and_a_note(stepped):
    station = stepped()
    station.run()
    station.commands.name_sample("btex", "batch 7")
    station.commands.note("btex", "stirrer on", by="Ada")
    station.run()
    first, _, named, _ = station.rows()
    assert (first["sample"], named["sample"]) == (first["acquisition"], "batch 7")
    assert events(station, "note")[0]["message"] == "stirrer on (Ada)"


def test_the_no_data_alarm_says_why_a_measurement_is_refused(stepped):
    station = stepped()
    station.worker.assembly.cuvette.mark_spiked(Spike())
    station.run()
    station.supervise(61)
    (alarm,) = (each for each in station.station.status().alarms if each.active)
    assert (alarm.name, "holds added standard" in alarm.detail) == ("btex.no-data", True)


def test_a_spectrum_is_dropped_if_the_valve_moved_while_it_was_taken(stepped, monkeypatch):
    valve = '[instruments.probe.valve]\ndriver = "scripted-valve"'
    station, acquire = stepped(f'{STATION}stream = 2\npurge = "1s"\n{valve}'), Scripted.acquire
    station.run()
    assert len(station.rows()) == 2

    def disturbed(device):
        station.worker.assembly.valve.at = 3
        return acquire(device)

    monkeypatch.setattr(Scripted, "acquire", disturbed)
    station.run()
    assert len(station.rows()) == 2
    assert "the valve moved" in events(station, "failed")[0]["message"]


def test_the_schedule_carries_on_when_the_clock_is_set_back(stepped, monkeypatch):
    station = stepped(STATION.replace('"10s"', '"50ms"'))
    scheduler, ticks = station.station.scheduler, []

    class Wall(datetime):
        behind = timedelta()

        @classmethod
        def now(cls, tz=None):
            return datetime.now(tz) - cls.behind

    for module in ("spectrod.station.scheduler", "apscheduler.schedulers.base"):
        monkeypatch.setattr(f"{module}.datetime", Wall)
    monkeypatch.setattr(station.worker, "submit", ticks.append)
    scheduler.begin("btex", 0.05)
    scheduler.start()
    try:
        eventually(lambda: ticks)
        Wall.behind = timedelta(hours=1)
        station.clock.wall -= 3600
        station.supervise()
        before = len(ticks)
        eventually(lambda: len(ticks) > before + 2, 10)
    finally:
        scheduler.stop()


def test_an_empty_poll_is_no_recovery(stepped, monkeypatch):
    box, polls = Inbox(stepped(HIGH)), count()
    poll = Folder.poll
    monkeypatch.setattr(Folder, "poll", lambda *_: [][0] if next(polls) % 2 == 0 else ())
    for _ in range(8):
        box.station.run()
        box.station.supervise(10)
    assert box.station.state("probe.failed") == RAISED
    assert not events(box.station, "recovered")
    monkeypatch.setattr(Folder, "poll", poll)
    box.feed([1])
    assert box.station.state("probe.failed") == RETURNED


def test_a_folder_that_comes_back_empty_has_recovered(stepped):
    box = Inbox(stepped(HIGH))
    box.collect()
    (box.station.folder / "inbox").rmdir()
    box.station.run()
    (box.station.folder / "inbox").mkdir()
    box.station.run()
    assert len(events(box.station, "recovered")) == 1
