"""Finds the acquisitions that a laboratory's samples belong to, by name, file or time."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from pydantic import BaseModel, Field

from spectrod.station.plan import Plan
from spectrod.store.connect import Reader
from spectrod.store.lab import Taken, converted, taken_around, taken_as
from spectrod.times import Time, iso
from spectrod_drivers.durations import format_duration
from spectrod_drivers.settings import choose
from spectrod_processing.errors import InputError
from spectrod_processing.formats.tables.laboratory import Amount, LabSample, LabTable

WITHIN_S = 900.0
_REPLICATES_S, _MAX_REPLICATES = 3600.0, 10
_DAY_S = 86400.0


class Match(BaseModel):
    """The amounts of one row, and an acquisition that they belong to."""

    place: str
    by: str = Field(description="What it was found by: sample, file or time.")
    acquisition: str
    sample: str
    time: Time
    amounts: dict[str, Amount | None]


class Matching(BaseModel):
    """`unmatched` has a reason for each row that belongs to no acquisition."""

    measurement: str
    matches: list[Match]
    unmatched: list[str]
    notes: list[str]


def _base(file: str) -> str:
    return re.split(r"[/\\]", file)[-1]


def _own_names(names: Sequence[str], units: Mapping[str, str]) -> dict[str, str]:
    """The analytes among these names, whatever their case, each with the model's spelling."""
    folded = {analyte.casefold(): analyte for analyte in units}
    found = {name: name if name in units else folded.get(name.casefold()) for name in names}
    return {name: analyte for name, analyte in found.items() if analyte}


def measurement_for(plan: Plan, name: str | None, analytes: Sequence[str] = ()) -> str:
    """The measurement of that name or, without one, the only one that has any of the analytes."""
    if name is not None:
        return choose(name, plan.measurements, "measurement")
    found = [m.name for m in plan.measurements.values() if _own_names(analytes, m.units)]
    if len(found := found or list(plan.measurements)) != 1:
        raise InputError(f"choose a measurement with --measurement: {', '.join(found)}")
    return found[0]


@dataclass(frozen=True)
class _Finder:
    reader: Reader
    measurement: str
    within_s: float
    known: Mapping[tuple[str, str], list[Taken]]

    def find(self, row: LabSample) -> tuple[str, list[Taken]]:
        """A name that the station knows decides, and a time chooses among those of that name."""
        file, sample = _base(row.file).casefold(), row.sample.casefold()
        keys = ("file", file), ("sample", sample), ("file", _base(sample))
        by, found = next(((key[0], self.known[key]) for key in keys if key in self.known), ("", []))
        name = row.file if by == "file" and row.file else row.sample or row.file
        same = self.known.get(keys[1]) if by == "file" else None
        if same and not (found := [one for one in found if one in same]):
            raise InputError(f"the sample {row.sample!r} is not in the file {row.file!r}")
        if row.time is None:
            if not found:
                raise InputError(f"no spectrum is named {name!r}" if name else "it names no sample")
            return by, self._replicates(name, found)
        time = row.time.timestamp()
        if row.is_day:
            if not (found := [one for one in found if 0 <= one.time - time < _DAY_S]):
                raise InputError("a date needs the name of a spectrum of that day, or the time")
            return by, self._replicates(name, found)
        if (other := row.time.replace(fold=1).timestamp()) != time:
            # The clocks changed in that hour. Only a name can tell which of the two times is meant.
            times = [
                t for t in (time, other) if any(abs(o.time - t) <= self.within_s for o in found)
            ]
            if len(times) != 1:
                raise InputError(
                    f"the clocks changed around {row.time:%Y-%m-%d %H:%M}; "
                    "give the time with its offset, such as +01:00"
                )
            [time] = times
        if not found:
            with self.reader.connect() as connection:
                by, found = "time", taken_around(connection, self.measurement, time)
        nearest = min(found, key=lambda one: abs(one.time - time), default=None)
        if nearest is None or abs(nearest.time - time) > self.within_s:
            which = "" if by == "time" else f" named {name!r}"
            hint = f"; the nearest is of {iso(nearest.time, 'seconds')}" if nearest else ""
            span = format_duration(self.within_s)
            raise InputError(
                f"no spectrum{which} lies within {span} of {iso(time, 'seconds')}{hint}"
            )
        return by, [nearest]

    def _replicates(self, name: str, found: list[Taken]) -> list[Taken]:
        times = [one.time for one in found]
        is_one = len({one.sample for one in found}) == 1 and len(found) <= _MAX_REPLICATES
        if not is_one or max(times) - min(times) > _REPLICATES_S:
            span = " to ".join(iso(end(times), "seconds") for end in (min, max))
            raise InputError(f"{len(found)} spectra from {span} go by {name!r}; give the time too")
        return found


def _finder(
    reader: Reader, measurement: str, rows: Sequence[LabSample], within_s: float
) -> _Finder:
    names = {name for row in rows for name in (row.sample, _base(row.sample), _base(row.file))}
    known, names = defaultdict(list), names - {""}
    with reader.connect() as connection:
        for one in taken_as(connection, measurement, names) if names else ():
            file = _base(one.file or "").casefold()
            keys = (
                ("sample", one.sample.casefold()),
                ("file", file),
                ("file", file.rpartition(".")[0]),
            )
            for key in keys:
                if key[1]:
                    known[key].append(one)
    return _Finder(reader, measurement, within_s, dict(known))


def match_table(
    plan: Plan, reader: Reader, table: LabTable, name: str | None, within_s: float = WITHIN_S
) -> Matching:
    """Pair a table's rows with acquisitions. Nothing is stored, and nothing doubtful is paired."""
    columns = list(dict.fromkeys(analyte for row in table.samples for analyte in row.amounts))
    name = measurement_for(plan, name, columns)
    units = plan.measurements[name].units
    if not (analytes := _own_names(columns, units)):
        raise InputError(f"{name} measures {', '.join(units)}, and not {', '.join(columns[:5])}")
    notes = [f"{name} does not measure {c!r}; it is left out" for c in columns if c not in analytes]
    finder, matches, unmatched = _finder(reader, name, table.samples, within_s), [], []
    given = defaultdict(set)
    for row in table.samples:
        if row.time and not row.time.tzinfo:
            row = replace(row, time=row.time.replace(tzinfo=plan.settings.station.named_zone))
        amounts = {
            analytes[column]: amount and converted(amount, units[analytes[column]], column)
            for column, amount in row.amounts.items()
            if column in analytes
        }
        try:
            by, found = finder.find(row) if amounts else ("", [])
        except InputError as error:
            unmatched.append(f"{row.place}: {error}")
            continue
        for one in found:
            sample = "" if one.sample == one.uid else one.sample
            facts = {"acquisition": one.uid, "sample": sample, "time": one.time}
            matches.append(Match(place=row.place, by=by, amounts=amounts, **facts))
            for analyte, amount in amounts.items():
                given[one.uid, analyte].add(amount)
    twice = {m.place for m in matches if any(len(given[m.acquisition, a]) > 1 for a in m.amounts)}
    unmatched += [f"{at}: another row gives its spectrum another value" for at in sorted(twice)]
    matches = [one for one in matches if one.place not in twice]
    return Matching(
        measurement=name, matches=matches, unmatched=unmatched, notes=table.notes + notes
    )
