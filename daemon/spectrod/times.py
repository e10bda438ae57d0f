"""Instants: seconds since 1970 in memory, ISO 8601 with an offset for people and programs."""

import secrets
import uuid
from datetime import UTC, datetime, tzinfo
from typing import Annotated, TypeAlias

from pydantic import BeforeValidator, PlainSerializer

from spectrod_drivers.durations import parse_duration
from spectrod_processing.errors import InputError


def iso(seconds: float, timespec: str = "microseconds", zone: tzinfo = UTC) -> str:
    return datetime.fromtimestamp(seconds, zone).isoformat(timespec=timespec)


def parse_time(text: str, now: float, zone: tzinfo | None = None) -> float:
    """An ISO 8601 time, or a duration before `now`.

    A time without an offset is in `zone`, or else in the machine's own.
    """
    try:
        given = datetime.fromisoformat(text.strip())
        return given.replace(tzinfo=given.tzinfo or zone).timestamp()
    except (ValueError, OverflowError, OSError):
        pass
    try:
        return now - parse_duration(text)
    except InputError:
        raise InputError(
            f"{text!r} is not a time; write 2026-05-01, 2026-05-01T08:00+02:00, or 8h (ago)"
        ) from None


def new_id(now: float) -> str:
    """A version 7 UUID: unique across stations and databases, and roughly in order of time."""
    milliseconds = max(int(now * 1000), 0) % 2**48
    random = secrets.randbits(12) << 64 | secrets.randbits(62)
    return str(uuid.UUID(int=milliseconds << 80 | 7 << 76 | 2 << 62 | random))


def derived_id(*names: str) -> str:
    """Return the UUID that these names always give."""
    return str(uuid.uuid5(uuid.NAMESPACE_OID, ascii(names)))


def time_of_id(uid: str) -> float:
    """When `new_id` made it, to the millisecond."""
    return (uuid.UUID(uid).int >> 80) / 1000


Time: TypeAlias = Annotated[
    float,
    BeforeValidator(lambda value: parse_time(value, 0.0) if isinstance(value, str) else value),
    PlainSerializer(lambda seconds: iso(seconds), return_type=str, when_used="json"),
]
"""Seconds since 1970 in Python, ISO 8601 in JSON."""
