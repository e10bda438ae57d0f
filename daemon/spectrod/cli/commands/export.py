"""`spectrod export`: stored data as CSV, JSON or a workbook."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated, TextIO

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


class Layout(StrEnum):
    LONG = "long"
    WIDE = "wide"


def _suffix(output: Path | None, asked: Format | None) -> str:
    """The kind of file to write: "csv", "json" or "xlsx"."""
    if output is None:
        return asked or Format.CSV
    suffix = output.suffix.lower().removeprefix(".")
    if suffix not in ("csv", "json", "xlsx"):
        raise InputError(f"{output}: name a .csv, .json or .xlsx file")
    if asked not in (None, suffix):
        raise InputError(f"{output} is no {asked} file; leave out --format")
    if not output.parent.is_dir():
        raise InputError(f"{output.parent}: no such folder")
    return suffix


@contextmanager
def _text_stream(output: Path | None) -> Iterator[TextIO]:
    from spectrod_processing.files import replacing

    if output is None:
        yield sys.stdout
        return
    with replacing(output) as file:
        yield (stream := io.TextIOWrapper(file, "utf-8", newline=""))
        stream.detach()


def export(
    station: StationFile,
    what: Annotated[
        What, typer.Option(help="Spectra and unknowns go as a wide table.")
    ] = What.RESULTS,
    since: Since = None,
    until: Until = None,
    output_format: Annotated[Format | None, typer.Option("--format", help="Default: csv.")] = None,
    measurement: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this measurement or check.")
    ] = None,
    origin: Annotated[
        Origin | None, typer.Option(help="Only these results. Default: both.")
    ] = None,
    layout: Annotated[
        Layout, typer.Option(help="Of results: a row for each result, or each acquisition.")
    ] = Layout.LONG,
    local_time: Annotated[
        bool,
        typer.Option("--local-time", help="In the station's time zone, else this machine's."),
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="A .csv, .json or .xlsx file."),
    ] = None,
) -> None:
    """Write stored results, alarms, events, spectra or the audit trail."""
    from datetime import UTC

    from spectrod.cli.terminal import note
    from spectrod.control.exports import wide_table, with_times_in
    from spectrod.store import export as stored
    from spectrod.store.connect import Reader
    from spectrod.store.queries import stored_measurement
    from spectrod_processing.files import replacing
    from spectrod_processing.formats import write_wide
    from spectrod_processing.result_rows import Row, write_csv, write_json

    kind, is_table = _suffix(output, output_format), what not in (What.SPECTRA, What.UNKNOWNS)
    if what is What.AUDIT and measurement is not None:
        raise InputError("the audit trail is of the whole station; leave out --measurement")
    if layout is Layout.WIDE and is_table and what is not What.RESULTS:
        raise InputError(f"only results have a wide layout; {what} do not")
    if kind == "xlsx" and not is_table:
        raise InputError(f"{what} do not go in a workbook; name a .csv or .json file")
    settings = settings_of(station)
    reader = Reader(settings.station.data_dir)
    if not reader.path.exists():
        note(f"{reader.path} does not exist: this station has not run yet")
    elif measurement is not None:
        measurement = stored_measurement(
            reader, measurement, settings.measurements | settings.checks
        )
    selection = stored.Selection(*time_range(since, until, settings), measurement, origin)
    zone = settings.station.named_zone if local_time else UTC
    if not is_table:
        find = stored.stored_spectra if what is What.SPECTRA else stored.unknown_spectra
        found = find(reader, selection) if reader.path.exists() else ()
        with _text_stream(output) as stream:
            if kind == "csv":
                write_wide(stream, (spectrum for _, spectrum in found))
            else:
                write_json(
                    stream, (with_times_in(zone, f) | stored.spectrum_json(s) for f, s in found)
                )
        return
    rows: Iterator[Row]
    columns, rows = stored.table_rows(reader, what, selection)
    if layout is Layout.WIDE:
        columns, rows = wide_table(reader, selection, rows)
    if local_time or kind == "xlsx":
        rows = (with_times_in(zone, row, as_text=kind != "xlsx") for row in rows)
    if output and kind == "xlsx":
        from spectrod.control.workbook import check_size, write_workbook

        if what is What.RESULTS:
            check_size(stored.count_results(reader, selection, layout is Layout.WIDE))
        with replacing(output) as file:
            write_workbook(file, what.value, columns, rows)
        return
    with _text_stream(output) as stream:
        if kind == "csv":
            write_csv(stream, columns, rows)
        else:
            write_json(stream, rows)
