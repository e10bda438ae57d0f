"""The signals that would end the process before it could switch a laser off."""

import signal
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

_NAMES = ("SIGINT", "SIGTERM", "SIGQUIT", "SIGBREAK", "SIGHUP")


@contextmanager
def handling(handle: Callable[[str], None]) -> Iterator[None]:
    """Calls `handle` with the signal's name, in the main thread."""
    numbers = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
    earlier = [signal.signal(n, lambda got, _: handle(signal.Signals(got).name)) for n in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, earlier, strict=True):
            signal.signal(number, handler)


def interruptible() -> AbstractContextManager[None]:
    """The first such signal acts as Ctrl-C; later ones leave the clearing up in peace."""
    seen: list[str] = []

    def interrupt(name: str) -> None:
        seen.append(name)
        if len(seen) == 1:
            raise KeyboardInterrupt

    return handling(interrupt)
