"""What a station remembers from one run to the next. Times are seconds since 1970."""

from dataclasses import dataclass

from spectrod.alarms.alarm import Alarm
from spectrod.alarms.rule import Timers
from spectrod.station.dating import Dater
from spectrod.store.history import ClockStep
from spectrod.store.state import Key, Keys
from spectrod_processing.result import Result


@dataclass(frozen=True)
class Latest:
    """A measurement's newest acquisition, and how far the clock has stepped since."""

    acquisition: str
    sample: str
    time: float
    results: tuple[Result, ...]
    stepped_s: float = 0.0

    def age_s(self, now: float) -> float:
        """Its age. A step back makes it no younger, and one forward may have been a sleep."""
        return now - self.time - min(self.stepped_s, 0.0)


RUNNING = Key("running", bool)
"""Set from a start to a clean stop."""
ALIVE = Key("alive", float)
"""When the station was last seen running."""
ALARM = Keys("alarm/", Alarm)
RULE = Keys("rule/", Timers)
"""The timers of each limit."""
STEPS = Keys("steps/", list[ClockStep])
"""The last steps of the clock among each measurement's acquisitions."""
DATER = Keys("dater/", Dater)
"""What is known of the clocks of each source."""
LATEST = Keys("latest/", Latest)
VALID = Keys("valid/", float)
"""When each measurement last had valid data."""
SUSPECT = Keys("suspect/", float)
"""Since when each measurement's valid results have all been suspect."""
PAUSED = Keys("paused/", bool)
SAMPLE = Keys("sample/", str)
"""The name that a measurement's acquisitions get from now on."""
NEXT_SAMPLE = Keys("next-sample/", str)
"""The name that only its next acquisition gets."""
SERIES = Keys("series/", str)
"""For each instrument, the measurement whose standard additions are under way."""
