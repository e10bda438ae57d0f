"""Stores laboratory values, with an event for each sample and an audit entry for each change."""

import logging
from collections.abc import Mapping

from spectrod.station.laboratory import LAB_CHANGED
from spectrod.station.runtime import Runtime
from spectrod.store.audit import Actor
from spectrod.store.browse.acquisitions import find_acquisition
from spectrod.store.lab import put_lab_values
from spectrod.times import iso, new_id
from spectrod_processing.formats.tables.laboratory import Amount


def in_words(amount: Amount | None) -> str:
    """Such as "<5 mg/L"; "" for none."""
    return f"{amount.relation}{amount.value:.10g} {amount.unit}".strip() if amount else ""


def _change(analyte: str, old: Amount | None, new: Amount | None) -> str:
    was = f" (was {in_words(old._replace(unit=''))})" if old else ""
    return f"{analyte} {in_words(new) or 'removed'}{was}"


def enter(
    runtime: Runtime,
    acquisition: str,
    values: Mapping[str, Amount | float | None],
    actor: Actor,
    reason: str,
) -> int:
    """Set one acquisition's values, all or none. Returns how many have changed."""
    now = runtime.clock.now()
    with runtime.store.reader.connect() as connection:
        row = find_acquisition(connection, acquisition).summary
    sample, when = "the sample" if row.sample == row.id else row.sample, iso(row.time, "seconds")
    with runtime.store.transaction() as connection:
        if changes := put_lab_values(connection, row.id, values, actor.name, now):
            message = f"{sample} of {when}: {', '.join(_change(*one) for one in changes)}"
            message += f" ({actor.name})" if actor.name else ""
            runtime.events.new("lab-value", row.measurement, message, logging.INFO).write(
                connection
            )
        for analyte, old, new in changes:
            subject = f"{analyte} in {sample} of {row.measurement}, {when}"
            entry = actor.entry(now, "lab-value", subject, in_words(old), in_words(new), reason)
            entry.write(connection)
    return len(changes)


def tell_watch(runtime: Runtime) -> None:
    """Have each model judged anew. Call it once after a batch, so that no half of it is judged."""
    change = new_id(runtime.clock.now())
    runtime.store.commit(*(LAB_CHANGED[name].set(change) for name in runtime.settings.measurements))
