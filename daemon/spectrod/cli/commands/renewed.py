"""`spectrod renewed`: a person says that a fresh sample has replaced the spiked one."""

from typing import Annotated

import typer

from spectrod.cli.station_options import By, StationFile, person


def register(app: typer.Typer) -> None:
    app.command()(renewed)


def renewed(
    station: StationFile,
    instrument: Annotated[str, typer.Argument(help="Its name in the station file.")],
    by: By = None,
) -> None:
    """Say that a fresh sample has replaced the one with added standard."""
    from spectrod.control.client import commanding
    from spectrod.settings import load_settings

    with commanding(load_settings(station, need_secrets=False)) as call:
        call("renewed", instrument=instrument, by=person(by))
    print(f"{instrument}: the sample counts as fresh")
