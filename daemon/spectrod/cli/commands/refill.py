"""`spectrod refill`: a person says that the pump's syringe has been filled."""

from typing import Annotated

import typer

from spectrod.cli.station_options import By, StationFile, person, settings_of


def refill(
    station: StationFile,
    instrument: Annotated[str, typer.Argument(help="The instrument that the pump belongs to.")],
    volume_ul: Annotated[
        float | None, typer.Option(metavar="µL", help="What it holds now. Default: it is full.")
    ] = None,
    by: By = None,
) -> None:
    """Say that the pump's syringe has been filled with standard."""
    from spectrod.control.client import commanding

    with commanding(settings_of(station)) as call:
        left_ul = call("refill", instrument=instrument, volume_ul=volume_ul, by=person(by))
    print(f"{instrument}: the syringe holds {left_ul:g} µL")
