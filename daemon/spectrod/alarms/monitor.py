"""Runs a measurement's rules on its results."""

from collections.abc import Sequence
from itertools import groupby

from sqlalchemy import select

from spectrod.alarms.board import Board
from spectrod.alarms.rule import Rule
from spectrod.store import schema
from spectrod.store.keys import RULE
from spectrod.store.queries import pages, result_of
from spectrod.store.records import Acquisition
from spectrod.store.writer import Change, Store


def over_range_alarm(measurement: str) -> str:
    return f"{measurement}.over-range"


class Monitor:
    """Called under `store.lock`."""

    def __init__(self, measurement: str, rules: Sequence[Rule], board: Board, store: Store) -> None:
        self.rules = rules
        self.watched = {analyte for rule in rules for analyte in rule.analytes}
        self._measurement = measurement
        self._board = board
        self._store = store

    def restore(self, now: float) -> None:
        """Take up the delays where they stood, and refill the windows from the stored results."""
        try:
            for rule in self.rules:
                if rule.window_s and (last := self._store.get(RULE + rule.name, {}).get("last")):
                    self._refill(rule, last)
        finally:
            for rule in self.rules:
                rule.restore(self._store.get(RULE + rule.name, {}), now)

    def _refill(self, rule: Rule, last: float) -> None:
        table = schema.results.c
        # The values just before the window say how long the first one inside it stands for.
        query = select(schema.results).where(
            table.measurement == self._measurement,
            table.origin == "live",
            table.analyte.in_(rule.analytes),
            table.time.between(last - 1.5 * rule.window_s, last + 1e-3),
        )
        order = table.time, table.id
        rows = (row for page in pages(self._store.reader, query, *order, size=4000) for row in page)
        for (time, _), group in groupby(rows, lambda row: (row.time, row.acquisition_id)):
            rule.replay(time, [result_of(row) for row in group])

    def evaluate(self, acquisition: Acquisition, is_newest: bool) -> list[Change]:
        # A file dated in the future would otherwise make all later data look old.
        time = min(acquisition.time, acquisition.received)
        watched = [result for result in acquisition.results if result.analyte in self.watched]
        changes: list[Change] = []

        def sense(name: str, present: bool, value: float | None, detail: str) -> None:
            changes.extend(
                self._board.sense(
                    name,
                    present,
                    value=value,
                    detail=detail,
                    time=time,
                    acquisition_uid=acquisition.uid,
                )
            )

        for rule in self.rules:
            if verdict := rule.evaluate(time, watched, acquisition.in_order):
                doubted = [r for r in watched if r.analyte in rule.analytes and r.status != "good"]
                flags = ", ".join(dict.fromkeys(flag for r in doubted for flag in r.flags))
                detail = f"the value is suspect ({flags})" if doubted else ""
                sense(rule.name, verdict.exceeded, verdict.value, detail)
            self._store.put(RULE + rule.name, rule.timers())
        if saturated := [result.analyte for result in watched if "saturated" in result.flags]:
            sense(over_range_alarm(self._measurement), True, None, ", ".join(saturated))
        elif is_newest and all(result.status == "good" for result in watched):
            sense(over_range_alarm(self._measurement), False, None, "")
        return changes

    def clock_stepped(self, step_s: float) -> None:
        for rule in self.rules:
            rule.clock_stepped(step_s)
            self._store.put(RULE + rule.name, rule.timers())
