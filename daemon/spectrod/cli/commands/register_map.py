"""`spectrod register-map`: the Modbus registers, for whoever programs the PLC."""

import sys
from typing import Annotated

import typer

from spectrod.cli.commands.analyze import Format
from spectrod.cli.station_options import StationFile


def register(app: typer.Typer) -> None:
    app.command("register-map")(register_map)


def register_map(
    station: StationFile,
    form: Annotated[Format, typer.Option("--format")] = Format.TABLE,
) -> None:
    """Print the Modbus registers. An address, once printed, never moves."""
    from spectrod.cli.terminal import note, print_table
    from spectrod.control.register_map import register_map as read_map
    from spectrod.settings import load_settings
    from spectrod_processing.result_rows import write_csv, write_json

    settings = load_settings(station, need_secrets=False)
    registers = read_map(settings)
    columns = registers[0]._fields
    if form == "json":
        write_json(sys.stdout, (each._asdict() for each in registers))
    elif form == "csv":
        write_csv(sys.stdout, columns, (each._asdict() for each in registers))
    else:
        print_table(columns, registers)
    if form == "table" and settings.modbus:
        order = settings.modbus.word_order.replace("-", " word ")
        note(f"addresses count from 0; read them with function 3 or 4; 32-bit numbers go {order}")
