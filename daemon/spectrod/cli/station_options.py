"""Arguments that the commands on a station share."""

import getpass
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

import typer

if TYPE_CHECKING:
    from spectrod.settings import StationSettings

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
Reason: TypeAlias = Annotated[str, typer.Option(metavar="TEXT", help="Why, for the audit trail.")]


def settings_of(station: Path) -> "StationSettings":
    """Read a station file for a command that needs none of its secrets."""
    from spectrod.settings import load_settings

    return load_settings(station, need_secrets=False)


def seconds(duration: str | None) -> float | None:
    from spectrod_drivers.durations import parse_duration

    return None if duration is None else parse_duration(duration)


def time_range(
    since: str | None, until: str | None, settings: "StationSettings"
) -> tuple[float | None, float | None]:
    from spectrod.times import parse_time
    from spectrod_processing.errors import InputError

    now, zone = time.time(), settings.station.named_zone
    start, end = (None if text is None else parse_time(text, now, zone) for text in (since, until))
    if start is not None and end is not None and start > end:
        raise InputError(f"--since {since} is later than --until {until}")
    return start, end


def person(by: str | None) -> str:
    """Who acts: the name given, else the login name."""
    try:
        return getpass.getuser() if by is None else by
    except (OSError, KeyError):
        return ""
