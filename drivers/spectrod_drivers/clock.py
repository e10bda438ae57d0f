"""Time, behind an interface that tests replace."""

import threading
import time


class Clock:
    """The machine's clocks. `now` dates things; all waiting goes by `monotonic`."""

    def now(self) -> float:
        """Seconds since 1970, UTC."""
        return time.time()

    def monotonic(self) -> float:
        return time.monotonic()

    def wait(self, event: threading.Event, seconds: float) -> bool:
        """Wait until `event` is set, at most `seconds`. Says whether it was set."""
        return event.wait(max(seconds, 0.0))
