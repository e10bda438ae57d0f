"""`spectrod fleet`: every station in a central PostgreSQL database."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from spectrod.outputs.postgres.fleet import Member

_COLUMNS = ("station", "contact", "last contact", "ago", "health", "active alarms", "remarks")
_MAX_NAMED = 5


def _row(member: "Member") -> list[object]:
    from spectrod.times import iso
    from spectrod_drivers.durations import format_duration

    names = [alarm["alarm"] for alarm in member.alarms if alarm["active"]][:_MAX_NAMED]
    more = member.active_alarms - len(names)
    alarms = ", ".join(names) + (f" and {more} more" if more else "")
    if member.silent:
        alarms = f"unknown; last: {alarms}" if alarms else "unknown"
    return [
        member.station,
        "SILENT" if member.silent else "online",
        iso(member.last_contact.timestamp(), "seconds"),
        format_duration(max(round(member.age_s), 0)),
        member.health,
        alarms or "none",
        "; ".join(member.reasons[:1] + [f"{member.backlog} to send"] * bool(member.backlog)),
    ]


def fleet(
    url: Annotated[
        str,
        typer.Argument(
            metavar="URL", help="postgresql://user@host/database; the password from PGPASSWORD."
        ),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="For scripts.")] = False,
    migrate: Annotated[
        bool, typer.Option("--migrate", help="First create or upgrade the tables.")
    ] = False,
) -> None:
    """List the stations in a central database, and mark the silent ones."""
    from spectrod.cli.terminal import note, print_table
    from spectrod.outputs.extras import naming_missing_extra

    with naming_missing_extra():
        from spectrod.outputs.postgres.fleet import read_fleet

    members = read_fleet(url, migrating=migrate)
    if as_json:
        print(json.dumps([member.model_dump(mode="json") for member in members], indent=2))
    elif members:
        print_table(_COLUMNS, map(_row, members))
    else:
        note("no station has reported yet")
