"""`spectrod add-compound`: widen a library model by one compound."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spectrod.cli import spectrum_options as shared
from spectrod_processing.errors import InputError

if TYPE_CHECKING:
    from spectrod_processing.spectrum import Spectrum


def add_compound(
    model_path: Annotated[
        Path, typer.Argument(metavar="MODEL", help="A library or simplisma model.")
    ],
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="An exported unknown, or the compound's standards."),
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
    reference: Annotated[
        Path | None, typer.Option(metavar="CSV", help="The amounts of a gas at several levels.")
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
    column: shared.Column = None,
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

    model_output.check_output(output, [model_path, *files, reference, background])
    model, spectra = Model.load(model_path), shared.read_all(files, column, [reference, background])
    chosen = [one for one in spectra if sample in (None, one.name)]
    amounts = None if amount is None else [amount]
    if reference:
        if amount is not None or sample:
            raise InputError("--reference gives the amounts; leave out --amount and --sample")
        name, chosen, amounts, stated = _levels(spectra, reference, name)
        unit = stated or unit
    elif len(chosen) != 1:
        names = ", ".join(repr(one.name) for one in spectra[:8]) + ", ..." * (len(spectra) > 8)
        raise InputError(
            f"{files[0]}: it holds {names}; name exactly one of them with --sample, "
            "or give a gas's levels with --reference"
        )
    corrections = shared.make_corrections(locals())
    name = chosen[0].name if name is None else name
    try:
        wider = library.add_compound(
            model, chosen, name, amounts, unit, corrections=corrections, resolved=resolved
        )
    except InputError as error:
        raise InputError(f"{model_path}: {error}") from error
    model_output.save_and_describe(wider, output)
    if not wider.units[-1] and amounts is None:
        note(f"{name} is read in multiples of this spectrum. For a concentration, give --amount.")


def _levels(
    spectra: list["Spectrum"], reference: Path, name: str | None
) -> tuple[str, list["Spectrum"], list[float], str | None]:
    """Find a gas in a reference table: its name, its own standards, their amounts and unit."""
    from spectrod_processing.calibration import match_standards, names_of
    from spectrod_processing.formats import read_reference

    found = match_standards(spectra, read_reference(reference, names_of(spectra)))
    columns = zip(found.analytes, found.values.T, strict=True)
    present = [analyte for analyte, column in columns if (column > 0).any()]
    gas = name if name in present else present[0] if len(present) == 1 else None
    if gas is None:
        raise InputError(
            f"{reference}: choose one of its columns with --name: {', '.join(present)}"
        )
    amounts = found.values[:, list(found.analytes).index(gas)]
    alone = (amounts > 0) & ((found.values > 0).sum(axis=1) == 1)
    if not alone.any():
        raise InputError(f"{reference}: no standard holds {gas} alone; measure it in nitrogen")
    own = [one for one, kept in zip(found.spectra, alone, strict=True) if kept]
    return name or gas, own, amounts[alone].tolist(), found.units.get(gas)
