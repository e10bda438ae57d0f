"""A series of additions by hand: prompts for each, and scans with a station's instrument."""

import base64
import sys
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from spectrod.cli.station_options import person
from spectrod.cli.terminal import note, progress_bar
from spectrod.control.client import Call, commanding
from spectrod.settings import StationSettings, load_settings
from spectrod.signals import interruptible
from spectrod.store.codec import unpack_spectrum
from spectrod_drivers.settings import choose
from spectrod_processing.errors import InputError, SpectrodError
from spectrod_processing.formats import write_spectra
from spectrod_processing.spectrum import Spectrum


def record_series(
    station: Path, instrument: str | None, amounts: Sequence[float], file: Path
) -> None:
    """One scan for each of `amounts`. `file` is written anew after each, so none is lost."""
    settings = load_settings(station, need_secrets=False)
    instrument = _instrument(settings, instrument)
    if any(later < earlier for earlier, later in pairwise(amounts)):
        raise InputError("--added gives the total so far, so at the bench it cannot fall")
    if file.exists():
        raise InputError(f"{file} exists; name a new file for the scans")
    if file.suffix.lower() not in (".csv", ".jdx") or not file.absolute().parent.is_dir():
        raise InputError(f"{file}: name a .csv or .jdx file in a folder that exists")

    scans: list[Spectrum] = []
    with interruptible(), commanding(settings) as call:
        call("begin_additions", instrument=instrument, by=person(None))
        try:
            _wait(f"Put the fresh sample in {instrument}")
            for before, amount in pairwise([0.0, *amounts]):
                if amount > before:
                    _wait(f"Add {amount - before:g}, to make {amount:g} in all, and mix")
                with progress_bar(f"Scan {len(scans) + 1} of {len(amounts)}"):
                    scans.append(_scan(call, instrument, amount))
                write_spectra(file, scans)
        except BaseException as error:
            cause = f"after {len(scans)} of {len(amounts)} scans: {str(error) or 'interrupted'}"
            with suppress(SpectrodError):
                call("abandon_additions", instrument=instrument, cause=cause[:500])
            if scans:
                note(f"the scans so far are in {file}")
            raise
        finally:
            note(f"replace the sample, then run `spectrod renewed {station} {instrument}`")


def _instrument(settings: StationSettings, written: str | None) -> str:
    names = [name for name, table in settings.instruments.items() if not table.is_source]
    if written is None and len(names) != 1:
        choices = ", ".join(names) or "none that can be told to measure"
        raise InputError(f"give --instrument; {settings.path} has {choices}")
    return choose(written or names[0], settings.instruments, "instrument")


def _wait(request: str) -> None:
    print(f"{request}, then press Enter. ", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline()
    if not (answer and sys.stdin.isatty()):
        print(file=sys.stderr)
    if not answer:
        raise SpectrodError("the input ended before the series did")


def _scan(call: Call, instrument: str, amount: float) -> Spectrum:
    scan = unpack_spectrum(base64.b64decode(call("scan_additions", instrument=instrument)))
    return scan.replace(name=f"added {amount:g}", meta={**scan.meta, "added": amount})
