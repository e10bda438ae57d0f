"""Sends a trial message to those who are told of alarms."""

import time
from collections.abc import Iterator, Sequence

from spectrod.alarms.alarm import Transition
from spectrod.outputs.receivers import DeliveryError, recipients_of
from spectrod.settings import StationSettings
from spectrod.settings.station import in_table
from spectrod.times import new_id
from spectrod_drivers.settings import choose
from spectrod_processing.errors import InputError, SpectrodError


def try_receivers(settings: StationSettings, names: Sequence[str], by: str) -> Iterator[str]:
    """Send a trial message to the named receivers, or to all, and yield each that took it.

    It bypasses the outbox, so that the outcome is known. Failures are raised at the end.
    """
    if not settings.notify:
        raise InputError(f"{settings.path}: nobody is told of alarms; add a [notify.NAME] table")
    now = time.time()
    message = "this is a test, and needs no action"
    test = Transition(
        new_id(now), now, "receivers", "normal", None, "", "test", False, "low", "", message, by
    )
    failures: list[str] = []
    for name in [choose(name, settings.notify, "receiver") for name in names] or settings.notify:
        with in_table(f"{settings.path}: [notify.{name}]"):
            recipients = recipients_of(
                settings.station.name, settings.notify[name], settings.folder, settings.station.zone
            )
        before = len(failures)
        for n, recipient in enumerate(recipients, 1):
            try:
                recipient.deliver([test])
            except DeliveryError as error:
                which = f", recipient {n} of {len(recipients)}" if recipients[1:] else ""
                failures.append(f"notify.{name}{which}: {error}")
        if len(failures) == before:
            yield name
    if failures:
        raise SpectrodError("; ".join(failures))
