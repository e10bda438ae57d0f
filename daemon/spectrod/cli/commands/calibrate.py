"""`spectrod calibrate`: build and validate a model."""

import math
from pathlib import Path
from typing import Annotated

import typer

from spectrod.cli import spectrum_options as shared
from spectrod_processing.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(calibrate)


def calibrate(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The standards.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")
    ],
    reference: Annotated[
        Path | None, typer.Option(metavar="CSV", help="The standards' amounts, by sample.")
    ] = None,
    method: Annotated[
        str, typer.Option(help="auto, library, simplisma, pls, ipls, ipls-mc or peak.")
    ] = "auto",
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
    laser_nm: shared.Laser = None,
    background: shared.Background = None,
    span: shared.Span = None,
    axis_shift: shared.AxisShift = None,
    gain: shared.Gain = None,
    path_m: shared.PathLength = None,
    pressure_kpa: shared.Pressure = None,
    temperature_c: shared.Temperature = None,
    components: Annotated[
        int | None,
        typer.Option(min=1, help="simplisma: components. pls, ipls, ipls-mc: latent variables."),
    ] = None,
    library: Annotated[
        Path | None, typer.Option(metavar="MODEL", help="simplisma: the library to match.")
    ] = None,
    way: Annotated[
        int | None,
        typer.Option(min=1, max=2, help="simplisma: fit 1 resolved or 2 library spectra."),
    ] = None,
    offset: Annotated[
        float | None, typer.Option(min=0, help="simplisma: the noise offset, in %.")
    ] = None,
    second_derivative: Annotated[
        bool | None,
        typer.Option("--second-derivative", help="simplisma: for strong backgrounds."),
    ] = None,
    refine: Annotated[
        bool | None, typer.Option("--refine/--no-refine", help="simplisma: refine by MCR-ALS.")
    ] = None,
    published: Annotated[
        bool | None,
        typer.Option("--published", help="simplisma: the paper's steps, without sharpening."),
    ] = None,
    intervals: Annotated[
        int | None, typer.Option(min=1, help="ipls, ipls-mc: the number of intervals.")
    ] = None,
    wavelengths: Annotated[
        int | None, typer.Option(min=1, help="ipls-mc: channels in each draw.")
    ] = None,
    draws: Annotated[int | None, typer.Option(min=1, help="ipls-mc: the number of draws.")] = None,
    holdout: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="auto, pls, ipls, ipls-mc: keep this share, such as 0.33, as check samples. "
            "Kennard-Stone chooses the standards.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The seed of any random choice.")] = 0,
    peaks: Annotated[
        str | None, typer.Option(metavar="X,X", help="peak: the positions, such as 880,2937.")
    ] = None,
) -> None:
    """Build and validate a model from spectra of standards."""
    from spectrod.cli import model_output
    from spectrod.cli.terminal import progress_bar
    from spectrod_processing import calibration
    from spectrod_processing.formats import read_reference
    from spectrod_processing.methods.base import Options
    from spectrod_processing.model import Model

    model_output.check_output(output, [*files, reference, background, span, library])
    options = Options(
        range=shared.parse_range(axis_range),
        unit=unit,
        steps=[step for step in steps if step != "none"] if steps else None,
        corrections=shared.make_corrections(
            background=background,
            span=span,
            axis_shift=axis_shift,
            gain=gain,
            laser_nm=laser_nm,
            path_m=path_m,
            pressure_kpa=pressure_kpa,
            temperature_c=temperature_c,
        ),
        components=components,
        library=Model.load(library) if library else None,
        way=way,
        offset=offset,
        second_derivative=second_derivative or None,
        refine=refine,
        published=published or None,
        intervals=intervals,
        wavelengths=wavelengths,
        draws=draws,
        holdout=holdout,
        seed=seed,
        peaks=_parse_peaks(peaks),
    )
    calibration.check_options(method, options)
    spectra = shared.read_all(files)
    table = read_reference(reference, [one.name for one in spectra]) if reference else None
    try:
        standards = calibration.match_standards(spectra, table)
    except InputError as error:
        raise InputError(f"{reference or files[0]}: {error}") from error
    with progress_bar("Calibrating") as progress:
        model = calibration.calibrate(standards, method, options, progress)
    model_output.save_and_describe(model, output)


def _parse_peaks(text: str | None) -> list[float] | None:
    if text is None:
        return None
    try:
        peaks = [float(part) for part in text.split(",")]
    except ValueError:
        peaks = [math.nan]
    if not all(map(math.isfinite, peaks)):
        raise InputError(f"--peaks {text}: write numbers between commas, such as 880,2937")
    return peaks
