"""What a report on a period says, read from the store."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo

from spectrod.alarms.alarm import Alarm
from spectrod.alarms.limit import Limit
from spectrod.store.cells import Series, all_series
from spectrod.store.connect import Reader
from spectrod.store.period_logs import PeriodLogs, read_logs
from spectrod.store.summary import Bounds, Hold, Summary, summarise
from spectrod.store.trends import Cadence, Trend, read_trend
from spectrod_processing.errors import InputError

MAX_YEARS = 10
_TREND_BUCKETS = 600
_FORMER_HOLD = Hold(3600.0, 0.0)
"""For a measurement that the station file no longer has, and whose schedule is thus unknown."""


@dataclass(frozen=True)
class Measured:
    """A measurement as the station file has it. `units` has the unit of each analyte."""

    units: Mapping[str, str]
    hold: Hold
    limits: Sequence[Limit] = ()
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Subject:
    """The station that a report is about, with its alarms as they stand now.

    `is_in_force` is false if its limits come from an edited file that has yet to be applied.
    """

    name: str
    zone: tzinfo
    measurements: Mapping[str, Measured]
    checks: Sequence[str]
    alarms: Sequence[Alarm]
    is_in_force: bool = True


@dataclass(frozen=True)
class AnalyteFacts:
    """One series in the period.

    Attributes
    ----------
    bounds
        Those of each limit on its single values, by alarm, in the unit of the series.
    other_limits
        The alarms on its average, its rise or a sum that it is part of.
    stale_s
        The wait for a value that counts as a gap.
    """

    series: Series
    summary: Summary
    trend: Trend
    bounds: Mapping[str, Bounds]
    other_limits: Sequence[str]
    stale_s: float

    @property
    def past_s(self) -> float:
        """The time past any of its bounds."""
        return self.summary.past_s[-1]

    @property
    def is_past(self) -> bool:
        """Whether any value was past a bound, however briefly."""
        ends = [each.value for each in (self.summary.least, self.summary.most) if each]
        passed = (v < b.below or v > b.above for v in ends for b in self.bounds.values())
        return self.past_s > 0 or any(passed)


@dataclass(frozen=True)
class Facts:
    """All that a report shows. Times are seconds since 1970."""

    subject: Subject
    since: float
    until: float
    made: float
    analytes: Sequence[AnalyteFacts]
    logs: PeriodLogs


def _bounds(limit: Limit, unit: str) -> Bounds | None:
    """A limit's bounds on single values in `unit`, if it is that kind of limit."""
    table = limit.settings
    sides = {side: limit.expressed(getattr(table, side), unit) for side in Bounds._fields}
    given = {side: amount for side, amount in sides.items() if amount is not None}
    return Bounds(**given) if given and len(limit.analytes) == 1 and not table.average else None


def _analyte(
    reader: Reader, series: Series, measured: Measured, since: float, until: float
) -> AnalyteFacts:
    limits = [limit for limit in measured.limits if series.analyte in limit.analytes]
    bounds = {limit.name: found for limit in limits if (found := _bounds(limit, series.unit))}
    every = [Bounds(), *bounds.values()]
    tightest = Bounds(max(b.below for b in every), min(b.above for b in every))
    hold = measured.hold
    with reader.connect() as connection:
        summary = summarise(connection, series, since, until, hold, [*bounds.values(), tightest])
        cadence = Cadence(hold.stale_s, hold.stale_s)
        trend = read_trend(connection, series, since, until, cadence, _TREND_BUCKETS)
    others = [limit.name for limit in limits if limit.name not in bounds]
    return AnalyteFacts(series, summary, trend, bounds, others, hold.stale_s)


def _analytes(
    reader: Reader, subject: Subject, since: float, until: float
) -> Iterator[AnalyteFacts]:
    """Each analyte of the station file, with or without results, and any other that has some."""
    planned = [
        Series(name, "live", analyte, unit, "")
        for name, measured in subject.measurements.items()
        for analyte, unit in measured.units.items()
    ]
    with reader.connect() as connection:
        stored = [each for each in all_series(connection) if each.origin == "live"]
    for series in dict.fromkeys(planned + stored):
        measured = subject.measurements.get(series.measurement, Measured({}, _FORMER_HOLD))
        facts = _analyte(reader, series, measured, since, until)
        if series in planned or any(facts.summary.counts):
            yield facts


def gather(reader: Reader, subject: Subject, since: float, until: float, now: float) -> Facts:
    """Read the period `since <= time < until`, which ends `now` at the latest.

    Raises
    ------
    InputError
        If the period is empty or over `MAX_YEARS` long, or the station has never run.
    """
    until = min(until, now)
    if not 0 <= since < until:
        raise InputError("the period is empty: it must start after 1970, before its end and now")
    if until - since > MAX_YEARS * 366 * 86400:
        raise InputError(f"a report covers at most {MAX_YEARS} years")
    if not reader.path.exists():
        raise InputError(f"{reader.path} does not exist: this station has not run yet")
    active = {each.name: each.raised_at or now for each in subject.alarms if each.active}
    with reader.connect() as connection:
        logs = read_logs(connection, since, until, subject.checks, active)
    return Facts(subject, since, until, now, list(_analytes(reader, subject, since, until)), logs)
