"""The process that reads standards and calibrates for the set-up pages.

It runs as `python -m spectrod.control.calibration_job FOLDER`, within the frame of `jobs`.
"""

import math
import sys
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from spectrod.control.jobs import run_job
from spectrod.control.standards import Amounts, Calibrated, Order, StandardsFolder, Survey
from spectrod.reports import calibration as report
from spectrod.service import explain
from spectrod.store.codec import unpack_corrections
from spectrod_processing.calibration import calibrate, match_standards, names_of
from spectrod_processing.errors import InputError
from spectrod_processing.files import write_durably
from spectrod_processing.formats import ReferenceTable, read_file, read_reference
from spectrod_processing.options import Options
from spectrod_processing.spectrum import Progress, Spectrum

MAX_SPECTRA = 5000
MAX_AMOUNTS = 50_000
PLOTLY_URL = "/static/plotly.js"


def _read(folder: StandardsFolder, survey: Survey) -> tuple[list[Spectrum], ReferenceTable | None]:
    """Read what can be read, and enter it in `survey` with what cannot."""
    spectra: list[Spectrum] = []
    for path in folder.files():
        try:
            content = read_file(path)
        except InputError as error:
            survey.problems.append(folder.plain(explain(error)))
            continue
        survey.notes += [f"{path.name}: {warning}" for warning in content.warnings]
        survey.counts[path.name] = len(content.spectra)
        if len(spectra := spectra + content.spectra) > MAX_SPECTRA:
            raise InputError(f"pages take at most {MAX_SPECTRA} spectra; use `spectrod calibrate`")
    survey.samples = list(dict.fromkeys(spectrum.name for spectrum in spectra))
    if not folder.amounts.exists():
        return spectra, None
    try:
        table = read_reference(folder.amounts, names_of(spectra))
        survey.amounts = _as_text(table)
        survey.notes += table.notes
        match_standards(spectra, table)
    except InputError as error:
        survey.amounts_problem = folder.plain(explain(error))
        return spectra, None
    return spectra, table


def _as_text(table: ReferenceTable) -> Amounts:
    if table.values.size > MAX_AMOUNTS:
        raise InputError(f"pages take at most {MAX_AMOUNTS} amounts; use `spectrod calibrate`")
    labels = {"group": table.groups, "batch": table.batches, "role": table.roles}
    given = {name: cells for name, cells in labels.items() if cells}
    headings = [f"{a} [{table.units[a]}]" if table.units.get(a) else a for a in table.analytes]
    rows = [
        [sample]
        + ["" if math.isnan(value) else f"{value:.15g}" for value in table.values[n]]
        + [cells[n] for cells in given.values()]
        for n, sample in enumerate(table.samples)
    ]
    return Amounts(columns=["sample", *headings, *given], rows=rows)


def _rows_of(table: ReferenceTable, names: Collection[str]) -> ReferenceTable:
    rows = sorted({row for name in names if (row := table.row_of(name)) is not None})

    def kept(cells: list[str] | None) -> list[str] | None:
        return cells and [cells[row] for row in rows]

    return replace(
        table,
        samples=[table.samples[row] for row in rows],
        values=table.values[rows],
        groups=kept(table.groups),
        batches=kept(table.batches),
        roles=kept(table.roles),
    )


def _calibrate(folder: StandardsFolder, order: Order, progress: Progress) -> Calibrated:
    spectra, table = _read(folder, survey := Survey())
    if problem := next(filter(None, [*survey.problems, survey.amounts_problem]), None):
        raise InputError(problem)
    left_out = [name for name in survey.samples if name in order.leave_out]
    spectra = [spectrum for spectrum in spectra if spectrum.name not in left_out]
    standards = match_standards(spectra, table and _rows_of(table, {s.name for s in spectra}))
    if left_out:
        note = f"Left out by the person who calibrated: {', '.join(left_out)}."
        standards = replace(standards, notes=(*standards.notes, note))
    corrections = unpack_corrections(folder.corrections.read_bytes())
    options = Options(
        order.range, order.unit, None, corrections, internal_standard=order.internal_standard
    )
    model = calibrate(standards, order.method, options, progress)
    model.save(folder.model)
    write_durably(folder.report, report.render(model, plotly_url=PLOTLY_URL).encode())
    return Calibrated(
        order=order,
        id=model.id,
        method=model.method,
        units=dict(zip(model.analytes, model.units, strict=True)),
        validation=report.validation_table(model),
        notes=list(model.validation.notes),
        figures=list(model.validation.figures),
    )


def main() -> None:
    """Survey the folder, or calibrate if there is an order."""
    folder = StandardsFolder(Path(sys.argv[1]))

    def work(line: bytes, progress: Progress) -> None:
        if line:
            result = _calibrate(folder, Order.model_validate_json(line), progress)
            write_durably(folder.result, result.model_dump_json().encode())
        else:
            _read(folder, survey := Survey())
            write_durably(folder.survey, survey.model_dump_json().encode())

    run_job(work, folder.plain)


if __name__ == "__main__":
    main()
