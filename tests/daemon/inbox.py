"""A stepped station on a real folder, and an instrument PC that saves files into it."""

import os
from datetime import UTC, datetime

from tests.daemon.harness import ALARM, AXIS, FOLDER_STATION, mixture

HIGH = FOLDER_STATION + ALARM
HEADER = ",".join(f"{x:.3f}" for x in AXIS)


class Inbox:
    """Times given to it are seconds from the station's now."""

    def __init__(self, station):
        self.station, self.clock, self.count = station, station.clock, 0

    def save(self, *amounts, stamps=None, saved=0.0, y=None):
        """Write one file with a row for each amount of benzene."""
        lines = [f"sample,{'time,' * bool(stamps)}{HEADER}"]
        for n, amount in enumerate(amounts):
            self.count += 1
            cells = [f"s{self.count}"]
            if stamps:
                cells.append(datetime.fromtimestamp(self.clock.now() + stamps[n], UTC).isoformat())
            signal = mixture(seed=self.count, benzene=amount).y if y is None else y
            lines.append(",".join([*cells, *map("{:.2f}".format, signal)]))
        path = self.station.folder / f"inbox/{self.count}.csv"
        path.write_text("\n".join(lines) + "\n")
        os.utime(path, (self.clock.now() + saved,) * 2)

    def collect(self):
        """Take all that waits."""
        self.station.run()
        while self.station.worker.assembly.source.pending_s() == 0:
            self.station.worker.step()
        self.station.supervise()

    def feed(self, amounts, every_s=60.0, error_s=0.0, saved=0.0):
        """Save and take a file for each amount, stamped by a clock that is `error_s` ahead."""
        for amount in amounts:
            self.clock.advance(every_s - 1)
            self.collect()
            self.clock.advance(1)
            self.save(amount, stamps=None if error_s is None else [error_s], saved=saved)
            self.collect()

    @property
    def current(self):
        """What a control system would act on: the latest value, if it is fresh and good."""
        (status,) = self.station.station.status().measurements
        result = status.results[0]
        return round(result.value) if result.status == "good" and not status.stale else None

    def log(self, alarm="high"):
        return [row["happening"] for row in self.station.rows("alarms") if row["alarm"] == alarm]

    def ages_s(self, what="results", **wanted):
        """How long ago each row of benzene, or of an alarm, was."""
        wanted = wanted or {"analyte": "benzene"}
        rows = [row for row in self.station.rows(what) if wanted.items() <= row.items()]
        return [
            round(self.clock.now() - datetime.fromisoformat(r["time"]).timestamp()) for r in rows
        ]

    def clock_events(self):
        return [row["message"] for row in self.station.rows("events") if row["kind"] == "clock"]
