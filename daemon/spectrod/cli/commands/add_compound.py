"""`spectrod add-compound`: widen a library model by one spectrum."""

from pathlib import Path
from typing import Annotated

import typer

from spectrod.cli import spectrum_options as shared
from spectrod_processing.errors import InputError


def add_compound(
    model_path: Annotated[
        Path, typer.Argument(metavar="MODEL", help="A library or simplisma model.")
    ],
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="An exported unknown, or a standard of the compound."),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="MODEL", help="The new model to write.")
    ],
    name: Annotated[
        str | None, typer.Option(help="The compound's name, if not that of its spectrum.")
    ] = None,
    amount: Annotated[
        float | None, typer.Option(help="The amount that the spectrum shows. Default: 1.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option(help="The amount's unit, if not that of the other compounds.")
    ] = None,
    sample: Annotated[
        str | None, typer.Option(help="The spectrum to take, if the file holds several.")
    ] = None,
    resolved: Annotated[
        bool | None,
        typer.Option(
            "--resolved/--measured",
            help="A resolved spectrum is spared the model's background and steps. "
            "Default: resolved if it is named like unknown-1.",
        ),
    ] = None,
    laser_nm: shared.Laser = None,
    background: shared.Background = None,
    axis_shift: shared.AxisShift = None,
    gain: shared.Gain = None,
    path_m: shared.PathLength = None,
    pressure_kpa: shared.Pressure = None,
    temperature_c: shared.Temperature = None,
) -> None:
    """Add a compound to a library model."""
    from spectrod.cli import model_output
    from spectrod.cli.terminal import note
    from spectrod_processing.methods import library
    from spectrod_processing.model import Model

    model_output.check_output(output, [model_path, file, background])
    model, spectra = Model.load(model_path), shared.read_all([file])
    chosen = [one for one in spectra if sample in (None, one.name)]
    if len(chosen) != 1:
        names = ", ".join(repr(one.name) for one in spectra[:8]) + ", ..." * (len(spectra) > 8)
        raise InputError(f"{file}: it holds {names}; name exactly one of them with --sample")
    corrections = shared.make_corrections(locals())
    name = chosen[0].name if name is None else name
    try:
        wider = library.add_compound(
            model, chosen[0], name, amount, unit, corrections=corrections, resolved=resolved
        )
    except InputError as error:
        raise InputError(f"{model_path}: {error}") from error
    model_output.save_and_describe(wider, output)
    if not wider.units[-1] and amount is None:
        note(f"{name} is read in multiples of this spectrum. For a concentration, give --amount.")
