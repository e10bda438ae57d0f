"""`spectrod renewed`: a person says that a fresh sample has replaced the spiked one."""

from typing import Annotated

import typer

from spectrod.cli.station_options import By, StationFile, person, settings_of


def renewed(
    station: StationFile,
    instrument: Annotated[str, typer.Argument(help="Its name in the station file.")],
    by: By = None,
) -> None:
    """Say that a fresh sample has replaced the one with added standard."""
    from spectrod.control.client import commanding

    with commanding(settings_of(station)) as call:
        call("renewed", instrument=instrument, by=person(by))
    print(f"{instrument}: the sample counts as fresh")
