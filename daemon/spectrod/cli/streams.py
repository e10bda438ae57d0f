"""Standard streams that never make a writer wait.

Ctrl-S, a click in a Windows console, or a pipe that nobody reads blocks whoever writes there.
So one thread for each stream does all the writing, and only that thread is ever held up.
"""

import io
import os
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, TextIO, cast

MAX_WAITING = 2000
"""Writes that wait for a blocked stream. Past it, the oldest go."""
_LAST_CALL_S = 1.0


def open_closed_streams() -> None:
    """Point closed standard streams at nothing, so that no file or socket takes their numbers."""
    while (number := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(number)
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode, encoding="utf-8"))  # noqa: PTH123, SIM115


class Spool(io.TextIOBase):
    """Takes text at once, and passes it to `target` in the background.

    Attributes
    ----------
    direct
        The stream itself, without its buffer, whose lock a blocked thread would keep at exit.
    target
        At first `direct`. The live view puts itself here.
    """

    def __init__(self, stream: TextIO) -> None:
        raw: Any = getattr(getattr(stream, "buffer", None), "raw", None)
        self.direct = cast(TextIO, _Unbuffered(raw, stream.encoding)) if raw else stream
        self.target: IO[str] = self.direct
        self._texts: deque[str] = deque(maxlen=MAX_WAITING)
        self._has_dropped = self._is_ending = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._run, name="spool", daemon=True)
        self._thread.start()

    def write(self, text: str) -> int:
        self._has_dropped |= len(self._texts) == MAX_WAITING
        self._texts.append(text)
        self._wake.set()
        return len(text)

    def isatty(self) -> bool:
        return self.direct.isatty()

    def fileno(self) -> int:
        return self.direct.fileno()

    def end(self) -> bool:
        """Give what waits a moment to go out. Says whether it did."""
        self._is_ending = True
        self._wake.set()
        self._thread.join(_LAST_CALL_S)
        return not self._thread.is_alive()

    def _run(self) -> None:
        while self._texts or not self._is_ending:
            self._wake.wait()
            self._wake.clear()
            while self._texts:
                note = "(lines were dropped while nothing read them)\n" * self._has_dropped
                self._has_dropped = False
                with suppress(OSError, ValueError):  # a closed terminal, or a full disk
                    self.target.write(note + self._texts.popleft())
            if self._is_ending:
                self._wake.set()


class _Unbuffered(io.TextIOBase):
    def __init__(self, raw: io.RawIOBase, encoding: str) -> None:
        self._raw, self._encoding = raw, encoding

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return self._encoding

    def write(self, text: str) -> int:
        data = text.replace("\n", os.linesep).encode(self._encoding, "backslashreplace")
        while data:
            data = data[self._raw.write(data) or len(data) :]
        return len(text)

    def isatty(self) -> bool:
        return self._raw.isatty()

    def fileno(self) -> int:
        return self._raw.fileno()


@contextmanager
def spooling() -> Iterator[tuple[Spool, Spool]]:
    """Replace standard output and standard error with spools. A blocked one stays replaced."""
    streams = {"stdout": sys.stdout, "stderr": sys.stderr}
    spools = {name: Spool(stream) for name, stream in streams.items()}
    for name, spool in spools.items():
        setattr(sys, name, spool)
    try:
        yield spools["stdout"], spools["stderr"]
    finally:
        for name, spool in spools.items():
            if spool.end():
                setattr(sys, name, streams[name])
