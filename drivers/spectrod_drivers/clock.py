"""Time, behind an interface that tests replace."""

import threading
import time


class Clock:
    """The machine's clocks. `now` dates things; all waiting goes by `monotonic`."""

    def now(self) -> float:
        """Return the date, in seconds since 1970, UTC."""
        return time.time()

    def monotonic(self) -> float:
        """Return seconds on a clock that is never set, for intervals."""
        return time.monotonic()

    def wait(self, event: threading.Event, seconds: float) -> bool:
        """Wait until an event is set.

        Parameters
        ----------
        event : threading.Event
            What to wait for.
        seconds : float
            The longest wait.

        Returns
        -------
        bool
            Whether the event was set.
        """
        return event.wait(max(seconds, 0.0))
