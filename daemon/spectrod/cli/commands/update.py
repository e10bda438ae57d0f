"""`spectrod update`: a new model from an old one and a few samples of known amounts."""

from pathlib import Path
from typing import Annotated

import typer

from spectrod.cli import spectrum_options as shared


def update(
    model_path: Annotated[Path, typer.Argument(metavar="MODEL", help="The model to start from.")],
    files: shared.KnownSamples,
    reference: shared.Reference,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")
    ],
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
) -> None:
    """Adapt a model to another instrument or to a process. Its standards are not needed."""
    from spectrod.cli import model_output
    from spectrod.cli.terminal import note, progress_bar
    from spectrod_processing import updating
    from spectrod_processing.model import Model

    model_output.check_output(output, [model_path, *files, reference, background, span])
    old = Model.load(model_path)
    corrections = shared.make_corrections(locals(), old.takes_matrices)
    samples = shared.read_standards(locals(), old.takes_matrices)
    for text in samples.notes:
        note(text)
    with progress_bar("Updating") as progress:
        model = updating.update(old, samples, corrections, progress)
    model_output.save_and_describe(model, output, since=old)
