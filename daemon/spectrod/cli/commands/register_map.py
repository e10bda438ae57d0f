"""`spectrod register-map`: the Modbus registers, for whoever programs the PLC."""

from typing import Annotated

import typer

from spectrod.cli.rows import Format, print_rows
from spectrod.cli.station_options import StationFile, settings_of


def register_map(
    station: StationFile, form: Annotated[Format, typer.Option("--format")] = Format.TABLE
) -> None:
    """Print the Modbus registers. An address, once printed, never moves."""
    from spectrod.cli.terminal import note
    from spectrod.control.register_map import register_map as read_map

    settings = settings_of(station)
    registers = read_map(settings)
    print_rows(form, registers[0]._fields, [each._asdict() for each in registers])
    if form == "table" and settings.modbus:
        order = settings.modbus.word_order.replace("-", " word ")
        note(f"addresses count from 0; read them with function 3 or 4; 32-bit numbers go {order}")
