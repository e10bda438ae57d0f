"""`spectrod calibrate`: build and validate a model."""

import inspect
import math
from pathlib import Path
from typing import Annotated, Any

import typer

from spectrod.cli import spectrum_options as shared
from spectrod.cli.file_lists import expand
from spectrod_processing.catalogue import METHODS, Option, offers
from spectrod_processing.errors import InputError

_TYPES = {"int": int, "float": float, "bool": bool, "text": str, "numbers": str, "model": Path}


def _parameter(takers: dict[str, Option]) -> inspect.Parameter:
    """The flag of one option, with a help that says what it means to each method that takes it."""
    meanings: dict[str, list[str]] = {}
    for method, option in takers.items():
        meanings.setdefault(option.help, []).append(method)
    text = " ".join(f"{', '.join(methods)}: {meaning}" for meaning, methods in meanings.items())
    flag = typer.Option(help=text, metavar=option.metavar, min=option.low, max=option.high)
    kind, keyword = _TYPES[option.kind] | None, inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(option.name, keyword, default=None, annotation=Annotated[kind, flag])


def calibrate(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="The standards, or line files.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")
    ],
    reference: Annotated[
        Path | None, typer.Option(metavar="CSV", help="The standards' amounts, by sample.")
    ] = None,
    method: Annotated[str, typer.Option(help=f"One of {', '.join(METHODS)}.")] = "auto",
    axis_range: Annotated[
        str | None, typer.Option("--range", metavar="LO:HI", help="The part of the axis to use.")
    ] = None,
    unit: Annotated[str, typer.Option(help="The unit of the amounts.")] = "",
    steps: Annotated[
        list[str] | None,
        typer.Option(
            "--step",
            metavar="STEP",
            help="A preprocessing step, such as despike or savgol:window=15,derivative=1. "
            "Repeat it for more. These replace the method's own; `none` leaves none.",
        ),
    ] = None,
    column: shared.Column = None,
    laser_nm: shared.Laser = None,
    background: shared.Background = None,
    span: shared.Span = None,
    absorbance: shared.Absorbance = None,
    axis_shift: shared.AxisShift = None,
    gain: shared.Gain = None,
    path_m: shared.PathLength = None,
    pressure_kpa: shared.Pressure = None,
    temperature_c: shared.Temperature = None,
    seed: Annotated[int, typer.Option(min=0, help="The seed of any random choice.")] = 0,
    **own: Any,
) -> None:
    """Build and validate a model from spectra of standards."""
    from spectrod.cli import model_output
    from spectrod.cli.terminal import progress_bar
    from spectrod_processing import calibration
    from spectrod_processing.options import Options

    models = [value for value in own.values() if isinstance(value, Path)]
    model_output.check_output(output, [*files, reference, background, span, *models])
    matrices = method in METHODS and METHODS[method].takes_matrices
    options = Options(
        range=shared.parse_range(axis_range),
        unit=unit,
        steps=[step for step in steps if step != "none"] if steps else None,
        corrections=shared.make_corrections(locals(), matrices),
        seed=seed,
        **{name: _parse(name, value) for name, value in own.items() if value is not None},
    )
    calibration.check_options(method, options)
    if method == "lines":
        from spectrod_processing.methods.lines import calibrate_lines

        if reference:
            raise InputError(
                "--method lines needs no --reference; check it with `spectrod validate`"
            )
        model_output.save_and_describe(
            calibrate_lines([file for one in files for file in expand(one)], options), output
        )
        return
    standards = shared.read_standards(locals(), matrices)
    with progress_bar("Calibrating") as progress:
        model = calibration.calibrate(standards, method, options, progress)
    model_output.save_and_describe(model, output)


def _parse(name: str, value: Any) -> Any:
    """The value of a method's option, from what Typer made of its text."""
    from spectrod_processing.model import Model

    kind = next(iter(offers()[name].values())).kind
    if kind == "model":
        return Model.load(value)
    if kind != "numbers":
        return value
    try:
        numbers = [float(part) for part in value.split(",")]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise InputError(f"--{name} {value}: write numbers between commas, such as 880,2937")
    return numbers


def _add_method_options() -> None:
    # Typer reads a command's flags from its signature, so the methods' options are added to that.
    signature = inspect.signature(calibrate)
    common = [one for one in signature.parameters.values() if one.name not in {"own", *offers()}]
    own = [_parameter(takers) for takers in offers().values()]
    vars(calibrate)["__signature__"] = signature.replace(parameters=[*common, *own])


_add_method_options()
