"""A station's time zone, and schedules that follow its clocks through summer time."""

from datetime import UTC, datetime, timedelta, tzinfo
from difflib import get_close_matches
from typing import Annotated, Any, TypeAlias
from zoneinfo import available_timezones

from pydantic import AfterValidator

from spectrod_processing.errors import InputError

_TICK, _DAY = timedelta(microseconds=1), timedelta(days=1)
_WITHOUT_SUMMER_TIME = {"est": "America/New_York", "mst": "America/Denver"}


def _zone_name(text: str) -> str:
    """The name as the zone database spells it. Windows has none, so the tzdata package serves."""
    names = {name.casefold(): name for name in available_timezones() - {"localtime"}}
    key = text.strip().replace(" ", "_").casefold()
    if key in _WITHOUT_SUMMER_TIME:
        place = _WITHOUT_SUMMER_TIME[key]
        raise InputError(f'{text!r} has no summer time; name a place, like "{place}"')
    if key in names:
        return names[key]
    # Only places are suggested: "EST" is nothing like "CEST", and "Etc/GMT+1" is behind UTC.
    places = sorted(name for name in names if "/" in name and not name.startswith("etc/"))
    close = [n for n in places if n.endswith(f"/{key}")] or get_close_matches(key, places, 1)
    example = names[close[0]] if close else "Europe/Berlin"
    raise InputError(f'{text!r} is not a time zone; name one like "{example}"')


ZoneName: TypeAlias = Annotated[str, AfterValidator(_zone_name)]


class WallClockTrigger:
    """Reads the times of an APScheduler trigger in UTC as those on a zone's clocks.

    A time that summer time skips comes an hour later. One that comes twice fires only the first
    time, unless the trigger `is_hourly`, so that it has to go on through the repeated hour.
    """

    def __init__(self, trigger: Any, zone: tzinfo, is_hourly: bool) -> None:
        self._trigger, self._zone = trigger, zone
        self._folds = (0, 1) if is_hourly else (0,)

    def get_next_fire_time(self, previous: datetime | None, now: datetime) -> datetime | None:
        """Return the first firing after `previous`, or without one, from `now` on."""
        start = (now if previous is None else previous + _TICK).astimezone(UTC)
        near = (start - _DAY, start, start + _DAY)
        offsets = {moment.astimezone(self._zone).utcoffset() or timedelta() for moment in near}
        firings = (self._first(start, start + offset) for offset in offsets)
        return min(filter(None, firings), default=None)

    def _first(self, start: datetime, earliest: datetime) -> datetime | None:
        while wall := self._trigger.get_next_fire_time(None, earliest):
            times = (wall.replace(tzinfo=self._zone, fold=n).astimezone(UTC) for n in self._folds)
            if ahead := [time for time in times if time >= start]:
                first: datetime = min(ahead)
                return first
            earliest = wall + _TICK
        return None
