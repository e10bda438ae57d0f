"""`spectrod export`: stored data on standard output."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from spectrod.cli.station_options import Since, StationFile, Until, settings_of, time_range
from spectrod_processing.errors import InputError


class What(StrEnum):
    RESULTS = "results"
    ALARMS = "alarms"
    EVENTS = "events"
    SPECTRA = "spectra"
    CHECKS = "checks"
    UNKNOWNS = "unknowns"
    AUDIT = "audit"


class Format(StrEnum):
    CSV = "csv"
    JSON = "json"


class Origin(StrEnum):
    LIVE = "live"
    REPROCESSED = "reprocessed"


def export(
    station: StationFile,
    what: Annotated[
        What, typer.Option(help="Spectra and unknowns go as a wide table.")
    ] = What.RESULTS,
    since: Since = None,
    until: Until = None,
    output_format: Annotated[Format, typer.Option("--format")] = Format.CSV,
    measurement: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this measurement or check.")
    ] = None,
    origin: Annotated[
        Origin | None, typer.Option(help="Only these results. Default: both.")
    ] = None,
) -> None:
    """Write stored results, alarms, events, spectra or the audit trail."""
    from spectrod.cli.terminal import note
    from spectrod.store import export as stored
    from spectrod.store.connect import Reader
    from spectrod.store.queries import stored_measurement
    from spectrod_processing.formats import write_wide
    from spectrod_processing.result_rows import write_csv, write_json

    if what is What.AUDIT and measurement is not None:
        raise InputError("the audit trail is of the whole station; leave out --measurement")
    settings = settings_of(station)
    reader = Reader(settings.station.data_dir)
    if not reader.path.exists():
        note(f"{reader.path} does not exist: this station has not run yet")
    elif measurement is not None:
        measurement = stored_measurement(
            reader, measurement, settings.measurements | settings.checks
        )
    selection = stored.Selection(*time_range(since, until), measurement, origin)
    if what not in (What.SPECTRA, What.UNKNOWNS):
        columns, rows = stored.table_rows(reader, what, selection)
        if output_format is Format.CSV:
            write_csv(sys.stdout, columns, rows)
        else:
            write_json(sys.stdout, rows)
        return
    find = stored.stored_spectra if what is What.SPECTRA else stored.unknown_spectra
    found = find(reader, selection) if reader.path.exists() else ()
    if output_format is Format.CSV:
        write_wide(sys.stdout, (spectrum for _, spectrum in found))
    else:
        write_json(
            sys.stdout, (facts | stored.spectrum_json(spectrum) for facts, spectrum in found)
        )
