"""What `spectrod lab` reads and prints."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path

from spectrod.cli.station_options import time_range
from spectrod.cli.terminal import note, print_table, printable, progress_bar
from spectrod.control import proposing
from spectrod.control.client import commanding
from spectrod.control.lab_matching import match_table, measurement_for
from spectrod.control.lab_values import in_words
from spectrod.station.laboratory import verdicts
from spectrod.station.plan import Plan
from spectrod.store.browse.comparisons import all_comparisons
from spectrod.store.connect import Reader
from spectrod.store.lab import checked_results
from spectrod.times import iso
from spectrod_processing.errors import InputError
from spectrod_processing.formats.reading import parse_lab_table, read_bytes
from spectrod_processing.formats.tables.laboratory import Amount, LabSample, LabTable, typed_amount


def read(path: str) -> LabTable:
    """The table in a file."""
    return parse_lab_table(read_bytes(Path(path)), Path(path))


def typed(plan: Plan, words: Sequence[str], sample: str, file: str, time: str | None) -> LabTable:
    """A table of one row, from words such as benzene=15,2."""
    if not (sample or file or time):
        raise InputError("say which sample it is, with --sample, --file or --time")
    amounts = {}
    for word in words:
        name, mark, text = word.rpartition("=") if "<=" not in word else word.partition("=")
        if not (name and mark) or name in amounts:
            raise InputError(f"{word!r}: give each analyte once, as benzene=15.2 or 'benzene=<5'")
        amounts[name] = typed_amount(text)
    seconds = time_range(time, None, plan.settings)[0]
    when = None if seconds is None else datetime.fromtimestamp(seconds, UTC)
    is_day = bool(time and len(time) == len("2026-05-01") and time.count("-") == 2)
    return LabTable([LabSample("the sample", amounts, sample, file, when, is_day)])


def enter(
    plan: Plan, table: LabTable, name: str | None, within_s: float, who: Mapping[str, str] | None
) -> None:
    """Store what matches an acquisition, unless nobody is named. Raises if some row does not."""
    found = match_table(plan, Reader(plan.settings.station.data_dir), table, name, within_s)
    if found.matches:
        rows = (
            (
                one.sample or None,
                iso(one.time, "seconds"),
                one.by,
                analyte,
                in_words(a) or "removed",
            )
            for one in found.matches
            for analyte, a in one.amounts.items()
        )
        print_table(("sample", "measured", "found by", "analyte", "laboratory"), rows)
    for text in found.notes:
        note(text)
    if who and found.matches:
        with commanding(plan.settings) as call:
            matches = [one.model_dump(mode="json") for one in found.matches]
            print(f"values changed: {call('enter_matches', matches=matches, **who)}", flush=True)
    if found.unmatched:
        raise InputError("\n".join(["these were not entered:", *found.unmatched]))


def show(plan: Plan, name: str | None, since: float | None) -> None:
    """Print the laboratory's values beside the model's, and the verdict on each analyte."""
    names = list(plan.measurements) if name is None else [measurement_for(plan, name)]
    for each in names:
        with Reader(plan.settings.station.data_dir).connect() as connection:
            pairs, checked = all_comparisons(connection, each), checked_results(connection, each)
        rows = [
            (
                *(
                    iso(p.time, "seconds"),
                    None if p.sample == p.acquisition else p.sample,
                    p.analyte,
                ),
                *(in_words(Amount(p.lab, p.relation, p.unit)), p.value, p.low, p.high, p.status),
            )
            for p in pairs
            if since is None or p.time >= since
        ]
        columns = ("measured", "sample", "analyte", "laboratory", "model", "low", "high", "status")
        if rows:
            print_table(columns, rows, each)
        else:
            print(printable(f"{each} has no laboratory values"))
        for analyte, verdict in verdicts(plan.measurements[each], checked).items():
            print(printable(f"{analyte}: {verdict.text}"))


def propose(plan: Plan, name: str, since: float | None, station: Path) -> None:
    """Make a proposal, and print the old model beside the new."""
    with progress_bar("Updating") as progress:
        proposal = proposing.propose(plan, name, since, progress)
    rows = [
        (
            *(one.analyte, one.unit or None, which, len(one.lab), scores.rmsep, scores.bias),
            *(round(100 * scores.coverage), round(100 * scores.good)),
        )
        for one in proposal.contests
        for which, scores in (("in force", one.old), ("proposed", one.new))
    ]
    columns = ("analyte", "unit", "model", "spectra", "RMSEP", "bias", "covered, %", "good, %")
    print_table(columns, rows, "Each sample is read by an update that was made without it")
    print(
        *(printable(f"{one.analyte}: {one.done}") for one in proposal.contests),
        sep="\n",
        flush=True,
    )
    for text in proposal.notes:
        note(text)
    choice = f" --measurement {name}" if len(plan.measurements) > 1 else ""
    print(printable(proposal.advice))
    print("Nothing has changed yet. To put the new model in force:")
    print(printable(f"  spectrod lab {station} accept {proposal.id}{choice}"))
