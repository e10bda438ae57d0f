"""`spectrod report`: a shift, a day or a year on one page."""

from pathlib import Path
from typing import Annotated

import typer

from spectrod.cli.station_options import Since, StationFile, Until, settings_of, time_range
from spectrod_processing.errors import InputError


def report(
    station: StationFile,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.html", help="The file to write.")
    ],
    since: Since = None,
    until: Until = None,
) -> None:
    """Write a report on a period; by default, the last 24 hours."""
    from spectrod.cli.terminal import note
    from spectrod.control.reports import stored_report
    from spectrod.reports.period.document import report_html
    from spectrod.reports.period.wording import findings
    from spectrod.text import printable
    from spectrod_processing.files import write_durably

    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output}: a report is an .html file; a browser prints it as a PDF")
    if not output.parent.is_dir():
        raise InputError(f"{output.parent}: no such folder")
    settings = settings_of(station)
    facts = stored_report(settings, time_range(since, until, settings))
    write_durably(output, report_html(facts))
    for _, text in findings(facts):
        note(printable(text))
    note(f"wrote {output}")
