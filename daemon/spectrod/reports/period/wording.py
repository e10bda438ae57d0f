"""A period's figures in words. Rounding never hides an exceedance or a gap."""

import math
from collections.abc import Iterator
from datetime import datetime, tzinfo

from spectrod.reports.period.facts import AnalyteFacts, Facts
from spectrod.text import printable

LOW_AVAILABILITY = 0.9
"""The data capture that the EU's air quality rules ask of continuous monitors."""


def amount(value: float | None) -> str:
    """Four significant digits, without an exponent for large amounts."""
    if value is None:
        return "–"
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"


def duration(seconds: float) -> str:
    """A time in its two largest units, such as "2 h 5 min"."""
    if 0 < seconds < 1:
        return "under 1 s"
    left, parts = round(seconds), list[str]()
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60), ("s", 1)):
        count, left = divmod(left, size)
        if count or parts:
            parts.append(f"{count} {unit}" if count else "")
    return " ".join(parts[:2]).strip() or "0 s"


def percent(share: float) -> str:
    """A share, rounded down, so that 100 % means all."""
    tenths = math.floor(share * 1000 + 1e-6)
    return "under 0.1 %" if share > 0 and not tenths else f"{tenths / 10:g} %"


def moment(time: float, zone: tzinfo) -> str:
    """A time with its zone, which tells apart the two passes of a repeated hour."""
    return f"{datetime.fromtimestamp(time, zone):%Y-%m-%d %H:%M:%S %Z}"


def period(facts: Facts) -> str:
    """From when to when."""
    return " to ".join(moment(time, facts.subject.zone) for time in (facts.since, facts.until))


def availability(facts: Facts, analyte: AnalyteFacts) -> float:
    """The share of the period for which a good value stood."""
    return analyte.summary.good_s / (facts.until - facts.since)


def findings(facts: Facts) -> Iterator[tuple[str, str]]:
    """What a reader must not miss, the gravest first, each with its tone: "bad" or "warn"."""
    logs, thin = facts.logs, dict[tuple[str, str], list[str]]()
    if not facts.subject.is_in_force:
        yield "bad", "The limits here are those of an edited station file that is not in force yet."
    for each in facts.analytes:
        name, analyte = each.series.measurement, each.series.analyte
        if each.is_past:
            how_long = f" for {duration(each.past_s)}" if each.past_s else ""
            yield "bad", f"{analyte} in {name} was past a limit{how_long}."
        if (share := availability(facts, each)) < LOW_AVAILABILITY:
            thin.setdefault((name, percent(share)), []).append(analyte)
    if standing := [name for name, total in logs.alarms.items() if total.is_active]:
        yield "bad", f"Alarms active at the end: {', '.join(standing)}."
    if failed := [name for name, total in logs.checks.items() if total.failures]:
        yield "bad", f"Checks that failed: {', '.join(failed)}."
    if over := [name for name in logs.alarms if name not in standing]:
        yield "warn", f"Alarms that were active earlier in the period: {', '.join(over)}."
    for (name, words), analytes in thin.items():
        extent = "no good value" if words == percent(0) else f"good values for {words} of the time"
        yield "warn", f"{name} had {extent} ({', '.join(analytes)}). A gap can hide an exceedance."
    if not facts.analytes:
        yield "warn", "Nothing was measured."


def digest(facts: Facts) -> tuple[str, str]:
    """The title and the plain text of the message that carries a report."""
    lines = [period(facts), *(text for _, text in findings(facts))]
    for each in facts.analytes:
        series, summary = each.series, each.summary
        most = amount(summary.most.value if summary.most else None)
        lines.append(
            f"{series.analyte} in {series.measurement}: mean {amount(summary.mean)}, "
            f"maximum {most} {series.unit}, availability {percent(availability(facts, each))}"
        )
    title = f"{facts.subject.name}: report to {moment(facts.until, facts.subject.zone)}"
    return printable(title), "\n".join(map(printable, lines))
