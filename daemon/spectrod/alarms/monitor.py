"""Runs a measurement's rules on its results."""

from collections.abc import Iterator, Sequence

from spectrod.alarms.alarm import Finding
from spectrod.alarms.rule import Rule
from spectrod_processing.result import Result, Status


def over_range_alarm(measurement: str) -> str:
    """The name of a measurement's built-in alarm on saturation."""
    return f"{measurement}.over-range"


class Monitor:
    """The limits on one measurement. `watched` holds the analytes that have one."""

    def __init__(self, measurement: str, rules: Sequence[Rule]) -> None:
        self.rules = rules
        self.watched = {analyte for rule in rules for analyte in rule.analytes}
        self._over_range = over_range_alarm(measurement)

    def status_of(self, results: Sequence[Result]) -> Status:
        """The worst status among the watched analytes; without any, among the valid results."""
        statuses = {r.status for r in results if r.analyte in self.watched}
        if not self.watched:
            statuses = {r.status for r in results} - {"invalid"}
        if not statuses or "invalid" in statuses:
            return "invalid"
        return "suspect" if "suspect" in statuses else "good"

    def evaluate(
        self, time: float, results: Sequence[Result], in_order: bool, is_newest: bool
    ) -> Iterator[Finding]:
        """Give one acquisition's results to each rule, and say what they decide."""
        watched = [result for result in results if result.analyte in self.watched]
        for rule in self.rules:
            if decision := rule.evaluate(time, watched, in_order):
                doubted = [r for r in watched if r.analyte in rule.analytes and r.status != "good"]
                flags = ", ".join(dict.fromkeys(flag for r in doubted for flag in r.flags))
                detail = f"the value is suspect ({flags})" if doubted else ""
                yield Finding(rule.name, decision.exceeded, decision.value, detail)
        if saturated := [result.analyte for result in watched if "saturated" in result.flags]:
            yield Finding(self._over_range, True, detail=", ".join(saturated))
        elif is_newest and all(result.status == "good" for result in watched):
            yield Finding(self._over_range, False)
