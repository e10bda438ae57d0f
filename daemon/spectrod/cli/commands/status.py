"""`spectrod status`: instruments, latest values and alarms."""

from typing import Annotated

import typer

from spectrod.cli.station_options import StationFile


def register(app: typer.Typer) -> None:
    app.command()(status)


def status(
    station: StationFile,
    as_json: Annotated[bool, typer.Option("--json", help="For scripts.")] = False,
) -> None:
    """Show the alarms, the latest values and the instruments."""
    from spectrod.cli.status_view import print_status
    from spectrod.control.overview import current_status
    from spectrod.settings import load_settings

    current = current_status(load_settings(station, need_secrets=False))
    if as_json:
        print(current.model_dump_json(indent=2))
    else:
        print_status(current)
