"""A station's status as tables, printed once or kept live on a terminal."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TextIO, cast

from rich.console import Console, Group
from rich.file_proxy import FileProxy
from rich.live import Live
from rich.text import Text

from spectrod.alarms.alarm import with_detail
from spectrod.cli.streams import Spool
from spectrod.cli.terminal import make_table, print_table, printable
from spectrod.status import AlarmStatus, StationStatus
from spectrod.times import iso
from spectrod_drivers.durations import format_duration
from spectrod_processing.validation.record import Table

_STYLES = {
    "bold red": ("unacknowledged", "failure", "invalid", "stale"),
    "yellow": ("acknowledged", "returned-unacknowledged", "suspect", "out-of-spec", "check"),
    "green": ("good",),
}
_STATE_COLUMNS = ("status", "state", "condition")


def _values(status: StationStatus) -> Table:
    rows = []
    for measurement in status.measurements:
        age = None if measurement.age_s is None else format_duration(round(measurement.age_s))
        name = measurement.name + (" (paused)" if measurement.paused else "")
        for result in measurement.results:
            interval = None if result.value is None else f"{result.low:.4g} to {result.high:.4g}"
            state = "no data" if age is None else "stale" if measurement.stale else result.status
            value = None if result.value is None else f"{result.value:.4g} {result.unit}".strip()
            rows.append([name, result.analyte, value, interval, state, age, " ".join(result.flags)])
    return Table("", ["measurement", "analyte", "value", "95 %", "status", "age", "flags"], rows)


def alarm_table(alarms: Sequence[AlarmStatus]) -> Table:
    rows = [
        [
            alarm.name,
            alarm.state,
            alarm.severity,
            None if alarm.since is None else iso(alarm.since, "seconds"),
            alarm.value,
            with_detail(alarm.message, alarm.detail),
        ]
        for alarm in alarms
    ]
    return Table("", ["alarm", "state", "severity", "since", "value", "message"], rows)


def _instruments(status: StationStatus) -> Table:
    rows = []
    for each in status.instruments:
        share = f" {each.progress[0]}/{each.progress[1]}" if each.progress else ""
        doing = each.job and each.job + share
        rows.append([each.name, each.driver, each.condition, doing, each.message])
    return Table("", ["instrument", "driver", "condition", "doing", "message"], rows)


def _tables(status: StationStatus) -> list[Table]:
    outputs = [
        [o.name, o.backlog, o.fault] for o in status.outputs if o.fault or o.backlog is not None
    ]
    tables = [
        alarm_table([alarm for alarm in status.alarms if alarm.state != "normal"]),
        _values(status),
        _instruments(status),
        Table("", ["output", "backlog", "fault"], outputs),
    ]
    return [table for table in tables if table.rows]


def _headline(status: StationStatus) -> str:
    if not status.running:
        return f"{status.station}: NOT RUNNING; nothing is measured, and no alarm can sound"
    active = sum(alarm.active for alarm in status.alarms)
    words = ["running" if status.alive else "STALLED", f"active alarms: {active or 'none'}"]
    if status.settings_changed:
        words.append("THE STATION FILE HAS CHANGED, and is not in force until `spectrod reload`")
    return f"{status.station}: " + "; ".join([*words, *filter(None, [status.storage_fault])])


def print_status(status: StationStatus) -> None:
    print(printable(_headline(status)))
    for table in _tables(status):
        print()
        print_table(table.columns, table.rows)


def _styled(column: str, value: object) -> object:
    style = next((style for style, words in _STYLES.items() if value in words), None)
    return Text(str(value), style) if style and column in _STATE_COLUMNS else value


def _render(status: StationStatus, footer: str) -> Group:
    tables = (
        make_table(table.columns, (list(map(_styled, table.columns, row)) for row in table.rows))
        for table in _tables(status)
    )
    parts = [part for table in tables for part in (table, Text())]
    return Group(Text(), Text(printable(_headline(status)), "bold"), *parts, Text(footer, "dim"))


@contextmanager
def live_status(status: Callable[[], StationStatus], footer: str, *spools: Spool) -> Iterator[None]:
    """Keep the status on the first spool's terminal, if it has one, below what the spools write.

    It is drawn in a thread of its own, since a terminal can block.
    """
    console, stopping = Console(file=spools[0].direct), threading.Event()
    sharing = [spool for spool in spools if spool.isatty()]

    def draw() -> None:
        live = Live(
            console=console, auto_refresh=False, redirect_stdout=False, redirect_stderr=False
        )
        with suppress(OSError), live:  # the terminal may be closed
            try:
                for spool in sharing:
                    spool.target = cast(TextIO, FileProxy(console, spool.direct))
                while not stopping.is_set():
                    live.update(_render(status(), footer), refresh=True)
                    stopping.wait(0.25)
            finally:
                for spool in sharing:
                    spool.target = spool.direct

    thread = threading.Thread(target=draw, name="live view", daemon=True)
    if spools[0].isatty():
        thread.start()
    try:
        yield
    finally:
        stopping.set()
        if thread.is_alive():
            thread.join(1.0)
