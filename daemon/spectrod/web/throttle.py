"""Keeps visitors from taking the time that acquisition needs."""

import asyncio
import threading
import time
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from spectrod.web.access import RefusalError
from spectrod_drivers.clock import Clock

ValueT = TypeVar("ValueT")

MAX_WAITING = 48


class Throttle:
    """Holds one thread to a share of the time, once it has used up a burst.

    `used_s` tells how much the thread has used so far; by default, its CPU time.
    """

    def __init__(
        self,
        share: float,
        burst_s: float,
        used_s: Callable[[], float] = time.thread_time,
        clock: Clock | None = None,
    ) -> None:
        self._share, self._burst_s, self._used_s = share, burst_s, used_s
        self._clock = clock or Clock()
        self._debt_s = self._last_used_s = 0.0
        self._last = self._clock.monotonic()
        self.lifted = threading.Event()

    def wait(self) -> None:
        """Sleep off what the thread has used beyond its share. It calls this before each job."""
        now, used_s = self._clock.monotonic(), self._used_s()
        earned_s = self._share * (now - self._last)
        self._debt_s = max(self._debt_s + used_s - self._last_used_s - earned_s, 0.0)
        self._last, self._last_used_s = now, used_s
        if self._debt_s > self._burst_s:
            self._clock.wait(self.lifted, (self._debt_s - self._burst_s) / self._share)


class Executor:
    """One throttled thread with a short queue. Only the event loop calls it."""

    def __init__(self, name: str, throttle: Throttle) -> None:
        self._executor = ThreadPoolExecutor(1, name)
        self._throttle = throttle
        self._waiting = 0

    async def run(self, work: Callable[[], ValueT], *, is_begun: bool = False) -> ValueT:
        """Run `work` in its turn. With `is_begun` it is part of an answer, and is never refused."""

        def throttled() -> ValueT:
            self._throttle.wait()
            return work()

        if self._waiting >= MAX_WAITING and not is_begun:
            raise RefusalError(429, "too many requests are waiting; try again in a moment")
        self._waiting += 1
        try:
            return await asyncio.wrap_future(self._executor.submit(throttled))
        finally:
            self._waiting -= 1

    async def stream(self, chunks: Iterator[bytes]) -> AsyncIterator[bytes]:
        """Make each chunk in its turn, so that a long download holds up no other visitor."""
        while (chunk := await self.run(lambda: next(chunks, None), is_begun=True)) is not None:
            yield chunk

    def close(self) -> None:
        self._throttle.lifted.set()
        self._executor.shutdown(wait=False, cancel_futures=True)


class CommandExecutor(Executor):
    """Runs commands, at most 50 at once and then 10 a second.

    A command waits for a commit, so it costs the time that it takes, and at least `_MIN_COST_S`.
    """

    _MIN_COST_S = 0.01

    def __init__(self) -> None:
        self._used_s = 0.0
        super().__init__("web commands", Throttle(0.1, 0.5, lambda: self._used_s))

    async def run(self, work: Callable[[], ValueT], *, is_begun: bool = False) -> ValueT:
        def timed() -> ValueT:
            start = time.monotonic()
            try:
                return work()
            finally:
                self._used_s += max(time.monotonic() - start, self._MIN_COST_S)

        return await super().run(timed, is_begun=is_begun)
