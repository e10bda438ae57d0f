"""The limit on wrong passwords."""

import math
from collections import Counter, deque

from spectrod.web.access import RefusalError
from spectrod_drivers.clock import Clock
from spectrod_drivers.settings import plain_word

WINDOW_S = 900.0
# The wider limits are higher, so that a stranger cannot easily lock the control room out.
MAX_FOR_NAME_AND_ADDRESS, MAX_FOR_ADDRESS, MAX_FOR_NAME = 5, 20, 50


class Guesses:
    """Counts the failed log-ins of the last quarter of an hour. For one thread only."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._failures: deque[tuple[float, str, str]] = deque()

    def check(self, name: str, address: str) -> None:
        """Refuse an attempt, right or wrong, that is past a limit."""
        now, name = self._clock.monotonic(), plain_word(name)
        while self._failures and self._failures[0][0] <= now - WINDOW_S:
            self._failures.popleft()
        mine = [(time, n == name, a == address) for time, n, a in self._failures]
        counts = Counter((same_name, same_address) for _, same_name, same_address in mine)
        both = counts[True, True]
        if (
            both >= MAX_FOR_NAME_AND_ADDRESS
            or both + counts[False, True] >= MAX_FOR_ADDRESS
            or both + counts[True, False] >= MAX_FOR_NAME
        ):
            last = max(time for time, *same in mine if any(same))
            minutes = math.ceil((last + WINDOW_S - now) / 60)
            raise RefusalError(429, f"too many wrong passwords; try again in {minutes} min")

    def failed(self, name: str, address: str) -> None:
        self._failures.append((self._clock.monotonic(), plain_word(name), address))
