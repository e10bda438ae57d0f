"""`spectrod denoise`: what the wavelet step does to spectra."""

from pathlib import Path
from typing import Annotated

import typer

from spectrod.cli import spectrum_options as shared
from spectrod_processing.errors import InputError

_COLUMNS = ("sample", "from", "to", "snr_db", "snr_db_after", "noise", "noise_after")


def denoise(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The spectra.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the denoised spectra here.")
    ] = None,
    wavelet: Annotated[str, typer.Option(help="Any orthogonal wavelet of PyWavelets.")] = "db4",
    levels: Annotated[int, typer.Option(help="Levels of the transform.")] = 6,
    threshold: Annotated[str, typer.Option(help="adaptive, hard or soft.")] = "adaptive",
    quiet_range: Annotated[
        str | None,
        typer.Option(
            "--range",
            metavar="LO:HI",
            help="A stretch without bands, on which noise is measured. Default: the quietest.",
        ),
    ] = None,
    column: shared.Column = None,
) -> None:
    """Denoise spectra with wavelets, and show the signal-to-noise ratio before and after."""
    from spectrod.cli.terminal import print_table, progress_bar
    from spectrod_processing.formats import write_spectra
    from spectrod_processing.preprocess import wavelet as wavelets
    from spectrod_processing.preprocess.wavelet_snr import quietest_band, signal_to_noise

    wavelets.check_options(wavelet, levels, threshold)
    chosen = shared.parse_range(quiet_range)
    spectra = shared.read_all(files, column)
    shared.check_not_input(output, files)
    rows, denoised = [], []
    with progress_bar("Denoising") as progress:
        for spectrum in spectra:
            x, y = spectrum.x, wavelets.denoise(spectrum.y, wavelet, levels, threshold)
            try:
                band = chosen or quietest_band(x, spectrum.y)
                before, after = (signal_to_noise(x, each, band) for each in (spectrum.y, y))
            except InputError as error:
                raise InputError(f"{spectrum.name}: {error}") from error
            decibels = (None if one.db is None else f"{one.db:.1f}" for one in (before, after))
            rows.append(
                (spectrum.name, *band, *decibels, f"{before.noise:.3g}", f"{after.noise:.3g}")
            )
            denoised.append(spectrum.replace(y=y))
            progress(len(rows), len(spectra))
    if output:
        write_spectra(output, denoised)
    print_table(_COLUMNS, rows)
