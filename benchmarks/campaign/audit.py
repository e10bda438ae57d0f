"""Holds what the station stored and sent against the diary of what really happened."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from benchmarks.campaign.site import LIMIT, PERIOD_S, ROWS, Site

_LONG_S = 5 * PERIOD_S
_INCOMPLETE = """SELECT uid FROM acquisitions a
    WHERE (SELECT count(*) FROM spectra WHERE acquisition_id = a.id) != 1
    OR (SELECT count(*) FROM results WHERE acquisition_id = a.id) != 2"""


@dataclass(frozen=True)
class Finding:
    what: str
    examined: int
    wrong: list


def _rows(site: Site) -> list[Finding]:
    diary, rows = site.diary, site.query(ROWS, 0)
    kept, shares = set(rows), dict(diary.samples)
    values = [(row[2], row[4]) for row in rows if row[2] in shares and row[3] == "benzene"]
    counts = Counter(name for name, _ in values)
    times = site.query("SELECT time FROM acquisitions WHERE measurement != 'files'")
    verdict = site.query("PRAGMA integrity_check") + site.query("PRAGMA foreign_key_check")
    return [
        Finding("committed rows lost", len(diary.committed), list(set(diary.committed) - kept)),
        Finding("spectra of files lost", len(shares), [n for n in shares if not counts[n]]),
        Finding(
            "spectra doubled",
            len(shares) + len(times),
            [key for key, count in (counts + Counter(times)).items() if count > 1],
        ),
        Finding("wrong values", len(values), [n for n, v in values if abs(v - shares[n]) > 0.05]),
        Finding("acquisitions half written", len(values) + len(times), site.query(_INCOMPLETE)),
        Finding("damaged databases", 1, [] if verdict == [("ok",)] else [verdict]),
    ]


def _gaps(site: Site) -> list[Finding]:
    diary = site.diary
    events = site.query("SELECT kind, time / 1e6, last_time / 1e6, message FROM events ORDER BY id")

    def is_told(start: float, end: float, *kinds: str) -> bool:
        return any(kind in kinds and a <= start and end <= b for kind, a, b, _ in events)

    def times(name: str) -> list[float]:
        query = "SELECT time / 1e6 FROM acquisitions WHERE measurement = ? ORDER BY id"
        return [time for (time,) in site.query(query, name)]

    holes = [(a, b) for a, b in pairwise(times("live")) if not 0 < b - a < _LONG_S]
    causes = [(a, b) for kind, a, b, _ in events if kind in ("gap", "missed", "failed", "clock")]

    def has_cause(before: float, after: float) -> bool:
        start = min(before, after - _LONG_S)
        return any(first <= after + _LONG_S and last >= start for first, last in causes)

    told = [m for kind, _, _, m in events if kind == "clock" and m.startswith("the clock")]
    steps = [(1 if "forward" in m else -1) * float(m.split()[-2]) for m in told]
    return [
        Finding(
            "downtimes not recorded",
            len(diary.downtimes),
            [each for each in diary.downtimes if not is_told(*each, "gap")],
        ),
        Finding(
            "holes in the schedule without an event",
            len(holes),
            [hole for hole in holes if not has_cause(*hole)],
        ),
        Finding(
            "full disks not recorded",
            len(diary.outages),
            [time for time in diary.outages if not is_told(time, time, "gap", "storage")],
        ),
        Finding(
            "clock steps not recorded, or invented",
            len(diary.steps_s),
            [(a, b) for a, b in zip(steps, diary.steps_s, strict=False) if abs(a - b) > 1]
            + steps[len(diary.steps_s) :]
            + diary.steps_s[len(steps) :],
        ),
        Finding(
            "daily runs skipped or doubled at a daylight-saving change",
            len(diary.changes),
            [c for c in diary.changes if sum(0 <= t - c < 7200 for t in times("daily")) != 1],
        ),
    ]


def _alarms(site: Site) -> list[Finding]:
    levels = [("", 0.0), *site.diary.samples]
    due = [
        (name, "raised" if share > LIMIT else "cleared")
        for (_, earlier), (name, share) in pairwise(levels)
        if (earlier > LIMIT) != (share > LIMIT)
    ]
    logged = site.query(
        """SELECT a.sample, l.happening FROM alarm_log l
        LEFT JOIN acquisitions a ON a.uid = l.acquisition_uid WHERE alarm = 'high' ORDER BY l.id"""
    )
    alarm_of = dict(site.query("SELECT uid, alarm FROM alarm_log ORDER BY id"))
    # Each alarm's messages keep their order. Among alarms, a graver one may go ahead.
    ids = sorted(alarm_of, key=alarm_of.get)
    known, received = set(ids), site.received()
    reminders = set(site.received(" reminder "))
    first = sorted((uid for uid in dict.fromkeys(received) if uid in known), key=alarm_of.get)
    surplus = (Counter(due) - Counter(logged)) + (Counter(logged) - Counter(due))
    return [
        Finding("alarms missed or invented", len(due), list(surplus)),
        Finding("alarms not delivered", len(ids), list(known - set(received))),
        Finding(
            "alarms out of order", len(ids), [a for a, b in zip(first, ids, strict=False) if a != b]
        ),
        Finding(
            f"messages under a new id ({len(received) - len(set(received))} repeats kept theirs)",
            len(received),
            list(set(received) - known - reminders),
        ),
    ]


def audit(site: Site) -> list[Finding]:
    lines = (site.folder / "run.log").read_text().splitlines()
    crashes = Finding("tracebacks in the log", len(lines), [t for t in lines if "Traceback" in t])
    return [*_rows(site), *_gaps(site), *_alarms(site), crashes]
