"""`spectrod status`: instruments, latest values and alarms."""

from typing import Annotated

import typer

from spectrod.cli.station_options import StationFile, settings_of
from spectrod_processing.errors import InputError


def status(
    station: StationFile,
    as_json: Annotated[bool, typer.Option("--json", help="For scripts.")] = False,
) -> None:
    """Show the alarms, the latest values and the instruments."""
    from spectrod.cli.status_view import print_status
    from spectrod.cli.terminal import note
    from spectrod.control.overview import current_status, status_despite_fault

    try:
        current = current_status(settings_of(station))
    except InputError as error:
        if (running := status_despite_fault(station)) is None:
            raise
        note(f"the file cannot be applied: {error}")
        current = running
    if as_json:
        print(current.model_dump_json(indent=2))
    else:
        print_status(current)
