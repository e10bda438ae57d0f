"""The report on a period, for a command or a page."""

import time
from dataclasses import replace

from spectrod.control.overview import current_status
from spectrod.reports.period.facts import Facts, gather
from spectrod.settings import StationSettings
from spectrod.station.plan import make_plan
from spectrod.station.reporting import subject_of
from spectrod.station.state import ALARM
from spectrod.store.browse.paging import Span
from spectrod.store.connect import Reader
from spectrod.store.state import read_state

DEFAULT_PERIOD_S = 86400.0


def closed_period(span: Span, now: float) -> tuple[float, float]:
    """Fill in a period's open ends: it lasts until now, and for a day."""
    since, until = span
    until = now if until is None else min(until, now)
    return until - DEFAULT_PERIOD_S if since is None else since, until


def stored_report(settings: StationSettings, span: Span) -> Facts:
    """Read a period from a station's data folder, whether the station runs or not."""
    reader, now = Reader(settings.station.data_dir), time.time()
    alarms = list(read_state(reader).all(ALARM).values())
    subject = subject_of(make_plan(settings).remembering(alarms), alarms)
    subject = replace(subject, is_in_force=not current_status(settings).settings_changed)
    return gather(reader, subject, *closed_period(span, now), now)
