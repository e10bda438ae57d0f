"""The daemon's log: one line for each record, on standard error, and never a secret."""

import logging
import os
import sys
from collections.abc import Callable
from contextlib import suppress

from spectrod.cli.environment import TRACEBACK_VARIABLE
from spectrod.text import printable
from spectrod.times import iso

_SYSLOG = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3}


def _goes_to_journal() -> bool:
    try:
        stream = os.fstat(sys.stderr.fileno())
    except (OSError, ValueError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


class _Lines(logging.Handler):
    """The journal adds its own times, and reads the priority from a prefix."""

    def __init__(self, redact: Callable[[str], str]) -> None:
        super().__init__()
        self._redact = redact
        self._is_journal = _goes_to_journal()

    def emit(self, record: logging.LogRecord) -> None:
        if self._is_journal:
            prefix = f"<{_SYSLOG.get(record.levelno, 2)}>"
        else:
            prefix = f"{iso(record.created, 'seconds')} {record.levelname.lower():7} "
        lines = [record.getMessage()]
        if record.exc_info:
            lines += logging.Formatter().formatException(record.exc_info).split("\n")
        # Looked up each time: while a station runs, it is a spool that never blocks.
        with suppress(OSError, ValueError):
            sys.stderr.write("".join(f"{prefix}{printable(self._redact(t))}\n" for t in lines))


def start_logging(redact: Callable[[str], str]) -> None:
    """Send the log to standard error, each line through `redact`."""
    logging.basicConfig(level=logging.WARNING, handlers=[_Lines(redact)], force=True)
    verbose = os.environ.get(TRACEBACK_VARIABLE)
    logging.getLogger("spectrod").setLevel(logging.DEBUG if verbose else logging.INFO)
