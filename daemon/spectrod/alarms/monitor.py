"""Runs a measurement's limits on its results, also on those that come late."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from spectrod.alarms.alarm import Finding, Origin
from spectrod.alarms.limit import Limit
from spectrod.alarms.rule import Rule
from spectrod_processing.result import Result, Status


def over_range_alarm(measurement: str) -> str:
    """The name of a measurement's built-in alarm on saturation."""
    return f"{measurement}.over-range"


class Point(NamedTuple):
    """An acquisition's time and results. One that the limits have seen before has no `origin`."""

    time: float
    results: Sequence[Result]
    origin: Origin | None = None


class Monitor:
    """The limits on one measurement. `watched` holds the analytes that have one."""

    def __init__(self, measurement: str, limits: Sequence[Limit]) -> None:
        self.rules = [Rule(limit) for limit in limits]
        self.watched = {analyte for limit in limits for analyte in limit.analytes}
        self.reach_s = max((limit.reach_s for limit in limits), default=0.0)
        self._measurement = measurement
        self._stale_s = max((limit.stale_s for limit in limits), default=0.0)

    def status_of(self, results: Sequence[Result]) -> Status:
        """The worst status among the watched analytes; without any, among the valid results."""
        statuses = {r.status for r in results if r.analyte in self.watched}
        if not self.watched:
            statuses = {r.status for r in results} - {"invalid"}
        if not statuses or "invalid" in statuses:
            return "invalid"
        return "suspect" if "suspect" in statuses else "good"

    def add(self, time: float, results: Sequence[Result]) -> list[Finding]:
        """Give the newest results to each rule, and say what they decide."""
        findings = [finding for rule in self.rules if (finding := rule.add(time, results))]
        watched = [result for result in results if result.analyte in self.watched]
        name = over_range_alarm(self._measurement)
        if saturated := [result.analyte for result in watched if "saturated" in result.flags]:
            findings.append(Finding(name, True, detail=", ".join(saturated)))
        elif self.status_of(results) == "good":
            findings.append(Finding(name, False))
        return findings

    def fresh(self) -> "Monitor":
        """A monitor of the same limits that has seen nothing."""
        return Monitor(self._measurement, [rule.limit for rule in self.rules])

    def take_over(self, other: "Monitor") -> None:
        """Go on from a `fresh` monitor that has run up to the newest results."""
        for mine, theirs in zip(self.rules, other.rules, strict=True):
            mine.take_over(theirs)

    def review(self, points: Iterable[Point], newest: float) -> list[tuple[Origin, Finding]]:
        """Find the exceedances that late data reveal. It never finds an alarm clear.

        The limits run twice, with and without the late points. An exceedance was reported before
        if both runs are in it at some point that they share. An outage ends it.

        Parameters
        ----------
        points
            The late points among those around them, in order of time.
        newest
            The time of the newest results. If the points reach it, this monitor's windows and
            delays take in the late ones.
        """
        before, after = self.fresh(), self.fresh()
        was_active: dict[str, bool] = {}
        running: dict[str, tuple[Origin, Finding] | None] = {}
        found: list[tuple[Origin, Finding] | None] = []
        cause, last = None, 0.0
        for time, results, origin in points:
            if time - last > self._stale_s:
                found += running.values()
                running.clear()
            cause, last = origin or cause, time
            for finding in after.add(time, results):
                if finding.present:
                    start = cause and (cause._replace(time=time), replace(finding, is_past=True))
                    running.setdefault(finding.alarm, start)
                elif finding.alarm in running:
                    found.append(running.pop(finding.alarm))
            if origin is None:
                was_active.update((each.alarm, each.present) for each in before.add(time, results))
                running.update((name, None) for name in running if was_active.get(name))
        if last > newest - 1e-5:
            self.take_over(after)
        return sorted(filter(None, [*found, *running.values()]), key=lambda pair: pair[0].time)
