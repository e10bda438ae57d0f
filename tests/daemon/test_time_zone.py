"""A station's time zone, in its file and in its schedules."""

import zoneinfo
from datetime import UTC, datetime
from pathlib import Path

import pytest

from spectrod.settings.load import parse_settings
from spectrod.settings.schedule import cron_trigger, firing_after, firing_before
from spectrod_processing.errors import InputError
from tests.daemon.harness import STATION


def settings(text):
    return parse_settings(f'[station]\nname = "a"\n{text}', Path("station.toml"))


@pytest.mark.parametrize(
    ("line", "start", "in_utc"),
    [
        ("30 2 * * *", "2026-03-28T00:00", "28 01:30, 29 01:30, 30 00:30"),
        ("30 2 * * *", "2026-10-24T00:00", "24 00:30, 25 00:30, 26 01:30"),
        ("*/30 * * * *", "2026-10-25T00:10", "25 00:30, 25 01:00, 25 01:30, 25 02:00"),
        ("*/30 * * * *", "2026-03-29T00:10", "29 00:30, 29 01:00, 29 01:30, 29 02:00"),
        ("*/30 2-3 * * *", "2026-10-25T00:10", "25 00:30, 25 02:00, 25 02:30, 26 01:00"),
        ("0 0 * * mon", "2026-10-15T00:00", "18 22:00, 25 23:00"),
    ],
)
def test_summer_time_loses_and_repeats_no_firing(line, start, in_utc):
    trigger = cron_trigger(line, zoneinfo.ZoneInfo("Europe/Berlin"))
    times = [datetime.fromisoformat(f"{start}Z").timestamp()]
    for _ in in_utc.split(","):
        times.append(firing_after(trigger, times[-1]))
    assert ", ".join(f"{datetime.fromtimestamp(t, UTC):%d %H:%M}" for t in times[1:]) == in_utc
    assert [firing_before(trigger, time - 1) for time in times[2:]] == times[1:-1]


@pytest.mark.parametrize(("line", "hour"), [("", 6), ('time_zone = "Asia/Tokyo"', 21)])
def test_a_measurement_is_scheduled_in_the_zone_and_else_in_utc(stepped, line, hour):
    text = STATION.replace("[station]", f"[station]\n{line}")
    scheduler = stepped(text.replace('every = "10s"', 'cron = "0 6 * * *"')).station.scheduler
    assert scheduler._trigger("btex").get_next_fire_time(None, datetime.now(UTC)).hour == hour


def test_a_zone_is_found_where_the_system_has_no_database():
    zoneinfo.reset_tzpath([])
    zoneinfo.ZoneInfo.clear_cache()
    try:
        zone = settings('time_zone = " america/new york"').station.zone
    finally:
        zoneinfo.reset_tzpath()
    assert f"{datetime(2026, 7, 1, tzinfo=zone):%z}" == "-0400"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('time_zone = "Tokyo"', "Asia/Tokyo"),
        ('time_zone = "CEST"', "Europe/Berlin"),
        ('time_zone = "GMT+1"', "Europe/Berlin"),
        ('time_zone = "EST"', "no summer time.*New_York"),
        ('time_zone = "+02:00"', "not a time zone"),
        ('[reports.a]\ncron = "0 6 * * *"', "give folder"),
        ('[reports.a]\ncron = "* 6 * * *"\nfolder = "a"', "every 10 minutes"),
        ('[reports.a]\ncron = "daily"\nfolder = "a"', "five fields"),
    ],
)
def test_a_wrong_zone_or_schedule_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        settings(text)
