"""`spectrod acquire`: record standards, blanks or a single sample."""

from pathlib import Path
from typing import Annotated

import typer

from spectrod.cli.station_options import StationFile, person, seconds, settings_of
from spectrod_processing.errors import InputError


def acquire(
    station: StationFile,
    instrument: Annotated[str, typer.Argument(help="Its name in the station file.")],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="A .csv or .jdx file.")
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="The sample's name. Default: the file's.")
    ] = None,
    count: Annotated[int, typer.Option(min=1, max=1000, help="How many spectra.")] = 1,
    append: Annotated[bool, typer.Option("--append", help="Add to the file's spectra.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace the file.")] = False,
    stream: Annotated[int | None, typer.Option(min=1, help="The valve's position.")] = None,
    purge: Annotated[str | None, typer.Option(metavar="T", help="Let it flow this long.")] = None,
    action: Annotated[
        str | None, typer.Option(metavar="NAME", help="A driver's own action, such as background.")
    ] = None,
) -> None:
    """Record spectra into a file. A running station fits this between its measurements."""
    import base64

    from spectrod.cli.terminal import note, progress_bar
    from spectrod.control.client import commanding
    from spectrod.signals import interruptible
    from spectrod.store.codec import unpack_spectrum
    from spectrod_drivers.settings import choose
    from spectrod_processing.formats import read_spectra, write_spectra

    settings = settings_of(station)
    instrument = choose(instrument, settings.instruments, "instrument")
    if (stream is None) != (settings.instruments[instrument].valve is None):
        raise InputError(f"give --stream if, and only if, {instrument} has a valve")
    tables = (settings.measurements | settings.checks).values()
    purges = [table.purge or 0.0 for table in tables if table.instrument == instrument]
    purge_s = seconds(purge) if purge else max(purges, default=None)
    where = {"instrument": instrument, "stream": stream, "purge_s": purge_s}
    if (action is None) == (output is None):
        raise InputError("give either -o FILE or --action NAME")
    if output is None:
        with interruptible(), commanding(settings) as call, progress_bar("Working"):
            call("perform", action=action, by=person(None), **where)
        print(f"{instrument}: {action} done")
        return
    if not output.absolute().parent.is_dir():
        raise InputError(f"{output}: the folder {output.parent} does not exist")
    if output.exists() and not (append or force):
        raise InputError(f"{output} exists; give --append to add to it, or --force to replace it")
    earlier = read_spectra(output) if append and output.exists() else []
    with interruptible(), commanding(settings) as call, progress_bar("Acquiring"):
        packed = call("acquire", count=count, **where)
    spectra = [unpack_spectrum(base64.b64decode(data)) for data in packed]
    spectra = [spectrum.replace(name=name or output.stem) for spectrum in spectra]
    if any(spectrum.saturated is not None and spectrum.saturated.any() for spectrum in spectra):
        note("some channels are saturated or opaque")
    write_spectra(output, earlier + spectra)
    print(f"{output}: {len(earlier) + count} spectra")
