"""Arguments that the commands on a station share."""

import getpass
import time
from pathlib import Path
from typing import Annotated, TypeAlias

import typer

StationFile: TypeAlias = Annotated[
    Path, typer.Argument(metavar="STATION", help="The station file, or its folder.")
]
RunFor: TypeAlias = Annotated[
    str | None, typer.Option("--duration", metavar="T", help="Stop after this long, such as 30s.")
]
Since: TypeAlias = Annotated[
    str | None, typer.Option(metavar="TIME", help="From this time on: ISO 8601, or 8h for 8 h ago.")
]
Until: TypeAlias = Annotated[str | None, typer.Option(metavar="TIME", help="Before this time.")]
By: TypeAlias = Annotated[
    str | None, typer.Option(metavar="NAME", help="Who does it. Default: the login name.")
]


def seconds(duration: str | None) -> float | None:
    from spectrod_drivers.durations import parse_duration

    return None if duration is None else parse_duration(duration)


def time_range(since: str | None, until: str | None) -> tuple[float | None, float | None]:
    from spectrod.times import parse_time
    from spectrod_processing.errors import InputError

    now = time.time()
    start, end = (None if text is None else parse_time(text, now) for text in (since, until))
    if start is not None and end is not None and start > end:
        raise InputError(f"--since {since} is later than --until {until}")
    return start, end


def person(by: str | None) -> str:
    try:
        return getpass.getuser() if by is None else by
    except (OSError, KeyError):
        return ""
