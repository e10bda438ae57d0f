import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrod.alarms.windows import Average
from tests.daemon.harness import ALARM, STATION

HIGH = STATION + ALARM
RAISED, RETURNED = "unacknowledged", "returned-unacknowledged"


def states(station, values, **options):
    seen = []
    for value in values:
        station.feed(value, **options)
        seen.append(station.state())
    return seen


def test_a_limit_raises_above_it_and_clears_past_the_deadband(stepped):
    station = stepped(HIGH + "deadband = 1.0")
    assert states(station, [5.0, 5.1, 4.5, 5.2, 3.9]) == [
        "normal",
        RAISED,
        RAISED,
        RAISED,
        RETURNED,
    ]
    log = [(row["state"], row["value"]) for row in station.rows("alarms")]
    assert log == [(RAISED, 5.1), (RETURNED, 3.9)]


def test_below(stepped):
    station = stepped(HIGH.replace("above", "below") + "deadband = 1.0")
    assert states(station, [5.0, 4.9, 5.5, 6.1]) == ["normal", RAISED, RAISED, RETURNED]


def test_delays_need_an_unbroken_run(stepped):
    station = stepped(HIGH + 'on_delay = "20s"\noff_delay = "20s"')
    assert states(station, [6, 6, 1, 6, 6, 6]) == ["normal"] * 5 + [RAISED]
    assert states(station, [1, 1, 6, 1, 1, 1]) == [RAISED] * 5 + [RETURNED]


def test_suspect_raises_and_never_clears_and_invalid_holds(stepped):
    station = stepped(HIGH)
    assert states(station, [50, 0, 0], status="suspect", flags=("residual",)) == [RAISED] * 3
    assert "suspect (residual)" in station.rows("alarms")[0]["message"]
    assert states(station, [None, 0]) == [RAISED, RETURNED]


def test_doubtful_data_do_not_restart_the_on_delay_but_do_the_off_delay(stepped):
    station = stepped(HIGH + 'on_delay = "20s"\noff_delay = "20s"')
    assert states(station, [6, None, 6]) == ["normal", "normal", RAISED]
    assert states(station, [1, None, 1, 1, 1]) == [RAISED] * 4 + [RETURNED]


def test_older_data_raise_but_never_clear(stepped):
    station = stepped(HIGH + 'on_delay = "15s"')
    then = station.clock.now() - 3600
    station.feed(1, time=then + 3000)
    for n, expected in enumerate(["normal", "normal", RAISED]):
        station.feed(9, time=then + 10 * n)
        assert station.state() == expected
    station.feed(0, time=then + 100)
    assert station.state() == RAISED
    assert station.station.status().measurements[0].results[0].value == 1
    station.feed(0, time=then + 3001)
    assert station.state() == RETURNED


def test_a_sum_counts_what_it_has_when_a_member_is_invalid(stepped):
    station = stepped(HIGH.replace('analyte = "benzene"', 'analyte = ["benzene", "Toluene"]'))
    for benzene, toluene, expected in [
        (2, 2, "normal"),
        (3, 3, RAISED),
        (None, 1, RAISED),
        (1, 1, RETURNED),
        (None, 6, RAISED),
    ]:
        station.feed(benzene, toluene)
        assert station.state() == expected


def test_rise(stepped):
    station = stepped(HIGH.replace("above = 5.0", 'rise = 3.0\nper = "30s"'))
    assert set(states(station, np.arange(0, 9, 0.9))) == {"normal"}
    assert states(station, [10, 10, 10]) == [RAISED, RETURNED, RETURNED]


def test_an_average_raises_once_the_exposure_is_certain(stepped):
    station = stepped(HIGH + 'average = "100s"')
    # 30 for 20 s is over 5 for 100 s, whatever the rest of the window held.
    assert states(station, [30, 30, 30]) == ["normal", "normal", RAISED]
    assert states(station, [0] * 9) == [RAISED] * 8 + [RETURNED]


def test_an_average_with_too_little_coverage_cannot_clear_and_says_so(stepped):
    station = stepped(HIGH + 'average = "100s"')
    states(station, [9] * 11)
    for value in [0, None] * 12:
        station.feed(value)
        station.supervise()
    assert station.state("high.coverage") == RAISED
    station.feed(90)
    assert set(states(station, [None, 0] * 12)) == {RAISED}


@pytest.mark.parametrize("setting", ['average = "200s"', 'on_delay = "150s"'])
def test_a_restart_changes_nothing(stepped, tmp_path, setting):
    values = [1] * 20 + [8] * 20
    station = stepped(HIGH + setting)
    unbroken = states(station, values)
    states(station, [1] * 30)
    station.commands.acknowledge("high")
    broken = []
    for n, value in enumerate(values):
        if n % 6 == 0:
            station.restart(crashed=True)
        broken += states(station, [value])
    assert RAISED in unbroken
    assert broken == unbroken


@pytest.mark.parametrize("step_s", [-86400, 86400])
def test_a_clock_step_neither_shortens_nor_blocks_a_delay(stepped, step_s):
    station = stepped(HIGH + 'on_delay = "30s"')
    states(station, [9, 9])
    station.clock.wall += step_s
    assert states(station, [9, 9, 1]) == ["normal", RAISED, RETURNED]
    assert [row["kind"] for row in station.rows("events")] == ["clock"]
    assert station.station.status().measurements[0].results[0].value == 1


def test_a_board_that_wakes_up_in_the_past_still_clears(stepped):
    station = stepped(HIGH)
    station.feed(9)
    station.close()
    station.clock.wall -= 1e6
    station.restart()
    assert states(station, [1]) == [RETURNED]


def test_saturation_in_a_watched_analyte_is_an_alarm_at_once(stepped):
    station = stepped(HIGH + 'on_delay = "1h"')
    station.feed(None, flags=("saturated",))
    assert station.state("btex.over-range") == RAISED
    station.feed(1, status="suspect")
    assert station.state("btex.over-range") == RAISED
    station.feed(1)
    assert station.state("btex.over-range") == RETURNED


@given(st.lists(st.tuples(st.integers(5, 15), st.floats(-10, 100)), min_size=30, max_size=60))
def test_the_average_equals_the_mean_of_a_second_by_second_record(points):
    window, time, record = Average(100.0, 0.75), 0, []
    window.add(0.0, 0.0, 0.0, True)
    for step, value in points:
        time += step
        record += [value] * step
        reading = window.add(float(time), step, value, True)
    assert reading.trusted
    assert reading.highest == pytest.approx(np.mean(record[-100:]), abs=1e-9)


def test_fast_data_keep_a_window_small_and_right():
    window, values = Average(100.0, 0.75), np.random.default_rng(0).random(30_000)
    for n, value in enumerate(values):
        reading = window.add(n * 0.005, 0.005, value, True)
    assert reading.highest == pytest.approx(values[-20_000:].mean(), abs=1e-3)
    assert len(window._pieces) < 2500
