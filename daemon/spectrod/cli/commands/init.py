"""`spectrod init`: a station to start from."""

from pathlib import Path
from typing import Annotated

import typer

from spectrod_processing.errors import InputError


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")],
    name: Annotated[
        str,
        typer.Option(
            "--template",
            help="field, bench, alarm, ethanol, ftir, bap, bap-matrix, ocean-usb or wasatch.",
        ),
    ] = "bench",
) -> None:
    """Write a commented station file. All but those for USB run against `simulate`."""
    from spectrod.demo.scaffold import write_station
    from spectrod.demo.templates import template

    text, path = template(name), folder / "station.toml"
    if path.exists():
        raise InputError(f"{path} exists; choose another folder, or move that file away")
    instruments = write_station(folder, text).instruments.values()
    if any(hasattr(table.settings, "serial") for table in instruments):
        print(f"Wrote {path}. Put the spectrometer's serial number in it, plug that in, and run:")
        print(f"    spectrod check {path}")
        return
    print(f"Wrote {path}. To try it, run each of these in a terminal of its own:")
    print(f"    spectrod simulate {path}\n    spectrod run {path}")
