"""One time for each spectrum, whatever the order of the files and the state of the clocks."""

import random

import numpy as np
import pytest

from spectrod.outputs.forwarding import documents
from spectrod.station import collect
from spectrod.station.state import LATEST
from spectrod.store.streams import read_rows
from spectrod_drivers.folder import pending
from tests.daemon.harness import ALARM, AXIS, STATION
from tests.daemon.inbox import HIGH, Inbox

DELAYED = HIGH + 'on_delay = "4m"\n' + ALARM.replace("high", "twa") + 'average = "6m"\n'
SPILL = [1] * 4 + [9] * 8 + [1] * 8
HOUR, WEEK = 3600, 7 * 86400


@pytest.fixture
def inbox(stepped):
    return lambda text=HIGH: Inbox(stepped(text))


@pytest.fixture
def small_batches(monkeypatch):
    for name in ("_MIN_BATCH", "_FIRST_BATCH", "_MAX_BATCH"):
        monkeypatch.setattr(collect, name, 3)


def test_waiting_files_are_taken_oldest_first(inbox):
    box = inbox()
    for age_s in (0, 30, 10, 20):
        box.save(1 if age_s else 9, saved=-age_s)
    box.collect()
    assert (box.current, box.log(), box.ages_s()) == (9, ["raised"], [30, 20, 10, 0])


@pytest.mark.parametrize(
    ("stamp_error_s", "saved_error_s"),
    [(None, 0), (None, 2 * HOUR), (0, 0), (2 * HOUR, 0), (300, 300), (-HOUR, 0), (0, -WEEK)],
)
def test_a_spill_among_waiting_files_keeps_its_length(inbox, stamp_error_s, saved_error_s):
    box, ages = inbox(DELAYED), range(19 * 60, -1, -60)
    for amount, age_s in zip(SPILL, ages, strict=True):
        stamps = None if stamp_error_s is None else [stamp_error_s - age_s]
        box.save(amount, stamps=stamps, saved=saved_error_s - age_s)
    box.collect()
    assert box.log() == box.log("twa") == ["raised", "cleared"]
    assert (box.ages_s(), box.current) == (list(ages), 1)
    assert len(box.clock_events()) == bool(saved_error_s if stamps is None else stamp_error_s)


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("error_s", [0, 2 * HOUR])
@pytest.mark.parametrize("backlog_files", [5, 500])
def test_a_spill_copied_in_at_once_and_read_in_parts(inbox, monkeypatch, error_s, backlog_files):
    monkeypatch.setattr(pending, "_BACKLOG_FILES", backlog_files)
    box = inbox(DELAYED)
    for n, amount in enumerate([*SPILL, 2]):
        box.save(amount, stamps=[error_s + 60 * (n - 20)])
    box.collect()
    assert [box.log(alarm).count("raised") for alarm in ("high", "twa")] == [1, 1]
    assert box.current == 2


@pytest.mark.parametrize("seed", [1, 2])
def test_history_in_any_order_is_raised_once_and_never_becomes_current(inbox, seed):
    box, order = inbox(DELAYED), list(enumerate(SPILL))
    box.feed([2])
    random.Random(seed).shuffle(order)
    for n, amount in order:
        box.save(amount, stamps=[60 * n - WEEK])
        box.collect()
    assert box.log() == box.log("twa") == ["raised"]
    assert (box.current, box.clock_events()) == (2, [])
    (age_s,) = box.ages_s("alarms", alarm="high")
    assert WEEK - 11 * 60 <= age_s <= WEEK - 8 * 60


def test_a_spill_in_history_is_told_even_while_the_alarm_is_active(inbox):
    box = inbox()
    box.feed([1, 9])
    box.station.commands.acknowledge("high")
    box.save(1, 7, 7, 1, stamps=[60 * n - WEEK for n in range(4)])
    box.collect()
    assert box.ages_s("alarms", happening="raised") == [0, WEEK - 60]
    alarm = box.station.station.status().alarms[0]
    assert (alarm.state, round(alarm.value)) == ("unacknowledged", 9)


def test_a_late_file_completes_a_delay(inbox):
    box = inbox(DELAYED)
    box.feed([1])
    box.clock.advance(300)
    box.feed([9, 9])
    box.save(9, 9, stamps=[-180, -120])
    box.collect()
    assert box.log() == []
    box.feed([9])
    assert box.log() == ["raised"]


def test_last_weeks_files_are_neither_fresh_nor_an_all_clear(inbox):
    box = inbox()
    box.station.supervise(HOUR + 1)
    box.station.restart()
    box.save(1, saved=-WEEK)
    box.collect()
    assert (box.current, box.log("btex.no-data")) == (None, ["raised"])


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.parametrize("error_s", [-HOUR, -100])
def test_a_clock_that_is_set_back_is_followed_and_no_delay_suffers(inbox, stamped, error_s):
    box = inbox(HIGH + 'on_delay = "40s"')
    box.feed([1, 1], 10, 0 if stamped else None)
    box.feed([9] * 5, 10, error_s if stamped else None, saved=error_s)
    assert (box.current, box.log(), box.ages_s()[-3:]) == (9, ["raised"], [20, 10, 0])
    (event,) = box.clock_events()
    assert "behind the station's clock" in event
    assert box.station.station.status().instruments[0].condition == "maintenance"
    box.station.restart(crashed=True)
    box.feed([2], 10, error_s if stamped else None, saved=error_s)
    assert box.current == 2
    box.feed([3], 10, 0 if stamped else None)
    assert (box.current, box.station.station.status().instruments[0].condition) == (3, "good")


def test_a_clock_that_was_set_back_while_the_station_was_down(inbox):
    box = inbox()
    box.feed([1])
    box.station.restart(down_s=300)
    for age_s in (240, 180, 120, 60):
        box.save(9, stamps=[-HOUR - age_s], saved=-age_s)
    box.collect()
    assert (box.current, box.ages_s()) == (9, [300, 240, 180, 120, 60])


def test_a_slow_clock_gives_a_value_and_the_stamp_is_kept(inbox):
    box = inbox(HIGH.replace('settle = "0s"', 'settle = "0s"\nstale_after = "5m"'))
    box.feed([4] * 3, error_s=-2 * HOUR)
    assert (box.current, box.log("btex.no-data")) == (4, [])
    with box.station.store.reader.connect() as connection:
        query = "SELECT time - stamp FROM acquisitions ORDER BY id DESC"
        assert connection.exec_driver_sql(query).scalar() == pytest.approx(2e6 * HOUR)


def test_files_that_wait_for_a_slow_poll_show_no_slow_clock(inbox):
    box = inbox()
    for _ in range(5):
        box.collect()
        box.clock.advance(HOUR)
        box.save(1, stamps=[-3000], saved=-3000)
    box.collect()
    assert (box.ages_s()[-1], box.clock_events()) == (3000, [])


def test_a_file_dated_in_the_future_does_not_block_clearing(inbox):
    box = inbox()
    box.feed([9], error_s=1e8)
    box.feed([1])
    assert (box.log(), box.ages_s()) == (["raised", "cleared"], [60, 0])


def test_an_older_file_of_a_fast_clock_clears_nothing(inbox):
    box = inbox()
    box.feed([9], error_s=2 * HOUR)
    box.feed([1], error_s=2 * HOUR - 600)
    assert (box.log(), box.current) == (["raised"], 9)


def test_a_restart_with_a_fast_clock_keeps_the_average(inbox):
    box = inbox(HIGH + 'average = "8m"')
    box.feed([1] * 10 + [9] * 7, error_s=960)
    box.station.restart(crashed=True)
    box.feed([9, 9], error_s=960)
    assert box.log() == ["raised"]


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("step_s", [-HOUR, HOUR])
def test_the_stations_clock_steps_with_or_without_the_instruments(inbox, step_s, shared):
    box = inbox()
    box.feed([9])
    box.clock.wall += step_s
    box.feed([1], error_s=0 if shared else -step_s)
    assert (box.log(), box.current) == (["raised", "cleared"], 1)


@pytest.mark.parametrize("step_s", [-HOUR, -50, HOUR])
def test_an_average_outlasts_a_clock_step_and_a_restart(stepped, step_s):
    station = stepped(STATION + ALARM + 'average = "100s"')
    for value in [1] * 15 + [9] * 7:
        station.feed(value)
    station.clock.wall += step_s
    station.feed(9)
    station.restart()
    seen = []
    for _ in range(6):
        station.feed(0)
        seen.append(station.state())
    assert seen == ["unacknowledged"] * 4 + ["returned-unacknowledged"] * 2


def test_a_step_back_makes_no_value_younger(stepped):
    station = stepped()
    station.feed(1)
    station.clock.advance(100)
    station.clock.wall -= 100
    station.supervise()
    (status,) = station.station.status().measurements
    assert (status.stale, round(status.age_s)) == (True, 100)


def test_an_average_of_triplicates_weighs_each_alike(inbox):
    box = inbox(HIGH + 'average = "30m"')
    stamps = [300 * (n - 9) + 5 * k for n in range(9) for k in range(3)]
    box.save(*[1, 8, 9] * 9, stamps=stamps)
    box.collect()
    alarm = box.station.station.status().alarms[0]
    assert (box.log(), alarm.value) == (["raised"], pytest.approx(6, abs=0.1))


def test_an_average_of_undated_files_that_come_in_groups(inbox):
    box = inbox(HIGH + 'average = "15m"')
    for _ in range(4):
        box.clock.advance(1200)
        for amount in (1, 9, 9, 9):
            box.save(amount)
        box.collect()
    assert box.log()[0] == "raised"
    assert box.log("high.coverage") == []


@pytest.mark.parametrize("outage_s", [2400, 7200])
def test_an_outage_is_no_clear_time(inbox, outage_s):
    box = inbox(HIGH + 'off_delay = "3m"')
    box.save(9, 1, 1, stamps=[-outage_s - 60, -outage_s, 0])
    box.collect()
    box.feed([1, 1])
    assert box.log() == ["raised"]
    box.feed([1])
    assert box.log() == ["raised", "cleared"]


@pytest.mark.parametrize(
    ("level", "ripple", "expected"),
    [(65535, 0, ["raised"]), (16382, 1, ["raised"]), (6, 0, ["raised"]), (0, 0, [])],
)
@pytest.mark.parametrize("age_s", [0, WEEK])
def test_a_wholly_saturated_frame_is_over_range(inbox, level, ripple, expected, age_s):
    box = inbox()
    box.feed([1])
    box.clock.advance(10)
    box.save(0, y=level + ripple * (np.arange(AXIS.size) % 2), saved=-age_s)
    box.collect()
    assert box.log("btex.over-range") == expected


def test_an_old_spill_is_not_taken_for_the_start_of_todays(inbox):
    box = inbox()
    box.feed([9])
    box.save(1, 9, stamps=[-WEEK - 60, -WEEK])
    box.collect()
    assert box.ages_s("alarms", happening="raised") == [0, WEEK]


@pytest.mark.parametrize("later_s", [0, WEEK])
def test_a_clock_set_back_into_a_past_spill_hides_no_new_one(inbox, later_s):
    box = inbox()
    box.feed([1, 9, 9, 1])
    box.clock.advance(later_s)
    box.feed([1])
    box.feed([9], error_s=-210 - later_s)
    assert box.log() == ["raised", "cleared", "raised"]


def test_an_older_file_clears_nothing_even_if_the_newest_result_is_forgotten(inbox):
    box = inbox()
    box.feed([9])
    box.station.store.commit(LATEST["btex"].set(None))
    box.station.restart()
    box.save(1, saved=-600)
    box.collect()
    assert box.log() == ["raised"]
    box.feed([1])
    assert box.log() == ["raised", "cleared"]


def test_outputs_can_tell_history_from_the_current_value(inbox):
    box = inbox()
    box.feed([1])
    box.save(2, saved=-600)
    box.collect()
    box.clock.wall -= HOUR
    box.feed([3], error_s=None)
    rows = read_rows(box.station.store.reader, "acquisitions", 0, 9).rows
    assert [documents.acquisition(row, []).get("history") for row in rows] == [None, True, None]


def test_history_is_marked_even_if_the_database_has_lost_the_newer_result(inbox):
    box = inbox()
    box.feed([9])
    box.station.close()
    for path in box.station.folder.glob("data/spectrod.db*"):
        path.unlink()
    (box.station.folder / "inbox/1.csv").unlink()
    box.station._open(HIGH, carry_on=False)
    box.feed([1], error_s=-HOUR)
    (row,) = read_rows(box.station.store.reader, "acquisitions", 0, 9).rows
    assert (box.current, documents.acquisition(row, [])["history"]) == (9, True)


@pytest.mark.parametrize("delivered", [7, 10])
def test_a_late_link_that_catches_up_keeps_the_order(inbox, delivered):
    files = inbox(HIGH + 'on_delay = "2m"')
    files.feed([1] * 4, error_s=-600)
    files.clock.advance(60)
    for n in range(delivered):
        files.save(1 if n < 4 else 9, stamps=[60 * n - 600])
    files.collect()
    assert (files.current, files.log()) == (9, ["raised"])


def test_an_earlier_stamp_never_overtakes_a_later_one_of_a_slow_clock(inbox):
    files = inbox()
    files.feed([9] * 4, error_s=-600)
    files.clock.advance(60)
    files.save(1, 9, stamps=[-600, -120])
    files.collect()
    assert "cleared" not in files.log()


def test_a_stamp_that_never_changes_gives_way_to_the_files_time(inbox):
    files = inbox(DELAYED)
    midnight = files.clock.now() - 8 * HOUR
    for _ in range(9):
        files.feed([9], error_s=midnight - files.clock.now() - 60)
    assert (files.current, files.log()) == (9, ["raised"])


def test_an_old_file_with_a_future_stamp_clears_nothing(inbox):
    files = inbox()
    files.feed([9] * 2)
    files.feed([1], error_s=20 * WEEK, saved=-WEEK)
    assert (files.current, files.log()) == (9, ["raised"])


@pytest.mark.parametrize("rule", ['off_delay = "30m"', 'average = "3m"'])
def test_one_outage_does_not_make_the_next_count_as_clear_time(inbox, rule):
    files = inbox(HIGH + rule)
    files.feed([9] * 4)
    files.feed([9], every_s=1500)
    files.feed([9, 1])
    files.feed([1], every_s=2400)
    assert files.log() == ["raised"]


@pytest.mark.parametrize("is_running", [True, False])
def test_an_old_file_clears_nothing_after_the_stations_clock_went_back(inbox, is_running):
    files = inbox()
    files.feed([1, 9, 9])
    files.clock.wall -= HOUR
    if not is_running:
        files.station.restart()
    files.feed([1], error_s=HOUR - 900, saved=HOUR - 900)
    assert files.log() == ["raised"]


@pytest.mark.parametrize(("fast_s", "older_s", "later_s"), [(300, 120, 600), (HOUR, HOUR, 30)])
@pytest.mark.parametrize("files_before", [1, 2])
def test_an_older_file_clears_nothing_before_a_fast_clock_is_known(
    inbox, fast_s, older_s, later_s, files_before
):
    files = inbox()
    files.feed([9] * files_before, every_s=2 * HOUR, error_s=fast_s)
    files.station.restart()
    files.feed([1], every_s=later_s, error_s=fast_s - older_s - later_s + 10)
    assert files.log() == ["raised"]
    files.feed([1], error_s=fast_s)
    assert files.log() == ["raised", "cleared"]


def test_a_fast_clock_that_is_set_right_clears_with_the_third_file(inbox):
    files = inbox()
    files.feed([9], error_s=HOUR)
    files.feed([1, 1])
    assert files.log() == ["raised"]
    files.feed([1])
    assert files.log() == ["raised", "cleared"]


def test_the_first_file_of_an_unknown_fast_clock_clears_no_earlier_alarm(inbox):
    files = inbox()
    files.feed([9], error_s=HOUR)
    files.station.station.recorder.timekeeper.daters.clear()
    files.feed([1], error_s=HOUR - 600)
    assert files.log() == ["raised"]
    files.feed([1], error_s=HOUR)
    assert files.log() == ["raised", "cleared"]


@pytest.mark.parametrize("files_before", [0, 2])
def test_a_row_never_clears_what_a_row_below_it_raised(inbox, files_before):
    files = inbox()
    files.feed([1] * files_before)
    files.clock.advance(240)
    files.save(1, 1, 9, 9, stamps=[-180, -120, -60 - HOUR, -HOUR])
    files.collect()
    assert files.log() == ["raised"]


def test_a_clock_set_back_within_a_table_into_a_past_spill_hides_no_new_one(inbox):
    files = inbox()
    files.feed([1, 9, 9, 1])
    files.clock.advance(60)
    files.save(1, 9, stamps=[-10, -150])
    files.collect()
    assert files.log() == ["raised", "cleared", "raised"]


def test_tables_with_the_newest_row_first_clear_with_the_next_one(inbox):
    files = inbox()
    files.save(1, 9, stamps=[0, -60])
    files.collect()
    assert (files.current, files.log()) == (1, ["raised"])
    files.clock.advance(120)
    files.save(1, 1, stamps=[0, -60])
    files.collect()
    assert files.log() == ["raised", "cleared"]
