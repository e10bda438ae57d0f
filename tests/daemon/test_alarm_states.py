import pytest

from spectrod_processing.errors import InputError
from tests.daemon.harness import ALARM, STATION

HIGH = STATION + ALARM + '[notify.duty]\nurl = "json://127.0.0.1:9/"\nremind = "10m"\n'
LATCHED = HIGH.replace("above = 5.0", "above = 5.0\nlatch = true")


def play(station, script):
    """A number is a result, a word is a command."""
    seen = []
    for step in script:
        if isinstance(step, str):
            getattr(station.commands, step)("high", *([600] if step == "shelve" else []))
        else:
            station.feed(step)
        seen.append(station.state())
    return seen


def told(station):
    return [
        each.happening for each in station.runtime.outbox.oldest("duty", 99) if each.alarm == "high"
    ]


def test_the_two_ways_back_to_normal(stepped):
    station = stepped(HIGH)
    assert play(station, [9, "acknowledge", 9, 1]) == [
        "unacknowledged",
        "acknowledged",
        "acknowledged",
        "normal",
    ]
    back = ["unacknowledged", "returned-unacknowledged"]
    assert play(station, [9, 1, 9, 1, "acknowledge"]) == [*back, *back, "normal"]
    assert told(station) == ["raised", "cleared"] * 3


def test_a_latched_alarm_waits_for_a_person(stepped):
    station = stepped(LATCHED)
    assert play(station, [9, 1, 9, 1, "acknowledge"]) == ["unacknowledged"] * 4 + ["normal"]
    assert told(station) == ["raised", "cleared"]
    script = [9, "acknowledge", 1, 9, "acknowledge", 1, "acknowledge"]
    assert play(station, script) == [
        *["unacknowledged", "acknowledged", "acknowledged"] * 2,
        "normal",
    ]


def test_a_shelved_alarm_is_evaluated_in_silence_and_sounds_when_its_time_is_up(stepped):
    station = stepped(HIGH)
    assert set(play(station, ["shelve", 9, 1, 9])) == {"shelved"}
    station.restart(down_s=60)
    station.clock.wall += 86400
    station.supervise(400)
    assert (station.state(), told(station)) == ("shelved", [])
    station.supervise(120)
    assert (station.state(), told(station)) == ("unacknowledged", ["raised"])
    assert [row["active"] for row in station.rows("alarms") if row["alarm"] == "high"] == [
        False,
        True,
        False,
        True,
        True,
    ]


def test_who_and_why_are_logged(stepped):
    station = stepped(HIGH)
    station.feed(9)
    station.commands.acknowledge("HIGH", by="Ada", reason="valve closed")
    row = station.rows("alarms")[-1]
    assert (row["state"], row["by"], row["reason"]) == ("acknowledged", "Ada", "valve closed")
    with pytest.raises(InputError, match="at most 31d"):
        station.commands.shelve("high", 1e9)
    with pytest.raises(InputError, match="did you mean 'high'"):
        station.commands.acknowledge("hihg")


def test_out_of_service_hides_it_until_it_is_back_in(stepped):
    station = stepped(HIGH.replace("above = 5.0", "above = 5.0\nin_service = false"))
    assert (play(station, [9]), told(station)) == (["out-of-service"], [])
    station.restart(HIGH)
    assert (station.state(), told(station)) == ("unacknowledged", ["raised"])


def test_state_and_waiting_messages_survive_a_restart_without_a_repeat(stepped):
    station = stepped(HIGH)
    play(station, [9, "acknowledge"])
    waiting = station.runtime.outbox.oldest("duty", 9)
    station.restart(crashed=True)
    assert play(station, [9]) == ["acknowledged"]
    assert station.runtime.outbox.oldest("duty", 9) == waiting


def test_removing_an_active_alarm_sends_no_all_clear(stepped):
    station = stepped(HIGH)
    station.feed(9)
    station.restart(HIGH.replace(ALARM, ""))
    assert told(station) == ["raised"]
    assert station.rows("alarms")[-1]["reason"] == "removed from the station file"


def test_reminders_come_while_it_is_unacknowledged(stepped):
    station = stepped(HIGH + '[watch]\noff = "*"')
    outbox = station.runtime.outbox
    station.feed(9)
    outbox.remove("duty", outbox.oldest("duty", 9))
    station.supervise(599)
    assert told(station) == []
    station.supervise(2)
    station.supervise(601)
    assert told(station) == ["reminder"]  # none pile up behind one that waits
    outbox.remove("duty", outbox.oldest("duty", 9))
    station.commands.acknowledge("high")
    station.supervise(6000)
    assert told(station) == []


@pytest.mark.parametrize(
    ("rule", "gets"),
    [('severity = "critical"', False), ('alarms = "btex.*"', False), ('alarms = "h*"', True)],
)
def test_filters(stepped, rule, gets):
    station = stepped(HIGH + rule)
    station.feed(9)
    assert told(station) == ["raised"] * gets
