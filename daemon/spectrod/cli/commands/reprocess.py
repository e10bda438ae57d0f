"""`spectrod reprocess`: new results from stored spectra."""

from pathlib import Path
from typing import Annotated

import typer

from spectrod.cli.station_options import Since, StationFile, Until, settings_of, time_range
from spectrod_processing.errors import InputError


def reprocess(
    station: StationFile,
    measurement: Annotated[str, typer.Argument(help="Whose spectra.")],
    model_path: Annotated[Path, typer.Option("--model", metavar="MODEL", help="The new model.")],
    since: Since = None,
    until: Until = None,
) -> None:
    """Run a model over stored spectra. The new results stand beside the old."""
    from spectrod.cli.terminal import progress_bar
    from spectrod.control import reprocess as history
    from spectrod.control.client import commanding
    from spectrod.store.connect import Reader
    from spectrod.store.queries import stored_measurement
    from spectrod_processing.model import Model

    settings = settings_of(station)
    model, period = Model.load(model_path), time_range(since, until, settings)
    reader = Reader(settings.station.data_dir)
    if not reader.path.exists():
        raise InputError(f"{reader.path} does not exist: this station has not run yet")
    with commanding(settings) as call, progress_bar("Reprocessing") as progress:
        measurement = stored_measurement(reader, measurement, settings.measurements)
        if table := settings.measurements.get(measurement):
            model = table.report.applied_to(model)
        done = history.reprocess(reader, call, measurement, model, period, progress)
    if done:
        print(f"{done} acquisitions reprocessed with model {model.id}")
    else:
        print(f"nothing to do: no stored spectrum in that period lacks results of model {model.id}")
