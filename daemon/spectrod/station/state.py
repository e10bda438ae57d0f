"""What a station remembers from one run to the next. Times are seconds since 1970."""

from dataclasses import dataclass

from spectrod.alarms.alarm import Alarm
from spectrod.store.state import Key, Keys
from spectrod_processing.result import Result


@dataclass(frozen=True)
class Latest:
    """A measurement's newest acquisition."""

    acquisition: str
    sample: str
    time: float
    results: tuple[Result, ...]


RUNNING = Key("running", bool)
"""Set from a start to a clean stop."""
ALIVE = Key("alive", float)
"""When the station was last seen running."""
ALARM = Keys("alarm/", Alarm)
RULE = Keys("rule/", dict[str, float])
"""The timers of each limit."""
LATEST = Keys("latest/", Latest)
VALID = Keys("valid/", float)
"""When each measurement last had valid data."""
PAUSED = Keys("paused/", bool)
SAMPLE = Keys("sample/", str)
"""The name that a measurement's acquisitions get from now on."""
SERIES = Keys("series/", str)
"""For each instrument, the measurement whose standard additions are under way."""
