"""Brings the copy of a backup up to the present, so that restoring it changes no alarm."""

import logging
import sqlite3
import time
from contextlib import closing
from pathlib import Path

from sqlalchemy import Connection, delete, insert, select

from spectrod.store import schema
from spectrod.store.alarm_log import load_messages
from spectrod.store.audit import Actor
from spectrod.store.connect import FAULTS, Reader, StoreError, writing_engine
from spectrod.store.copying import resize_pages
from spectrod.store.migrate import migrate
from spectrod.store.state import StateEntry, load_state

log = logging.getLogger(__name__)

_log = schema.alarm_log.c


def prepare_restored(ready: Path, present: Path) -> None:
    """Upgrade `ready`, and give it the state, outbox, alarm log and audit trail of `present`.

    If that is missing or unreadable, the alarms come from the journal at the next start.
    """
    with closing(sqlite3.connect(ready, isolation_level=None)) as file:
        resize_pages(file)
    engine = writing_engine(ready)
    try:
        migrate(engine, ready, keep_copy=False)
        if present.exists():
            try:
                with Reader(present.parent).connect() as old, engine.begin() as new:
                    _carry_over(old, new)
            except (StoreError, *FAULTS) as error:
                log.warning("nothing is kept of the present database: %s", error)
        with engine.begin() as new:
            # Laboratory values that were entered since are gone, so the trail has to say why.
            change = "database", "as it was", "restored from a backup"
            Actor("command").entry(time.time(), "setting", *change).write(new)
    finally:
        engine.dispose()


def _carry_over(old: Connection, new: Connection) -> None:
    last = new.execute(select(_log.id, _log.uid).order_by(_log.id.desc()).limit(1)).first()
    is_sequel = last is None or old.scalar(select(_log.id).filter_by(uid=last.uid)) == last.id
    rows = select(*(column for column in _log if is_sequel or column.name != "id"))
    rows = rows.where(_log.id > (last.id if last and is_sequel else 0)).order_by(_log.id)
    for row in old.execute(rows):
        new.execute(insert(schema.alarm_log).prefix_with("OR IGNORE"), row._asdict())
    if is_sequel:
        sent = select(schema.cursors).filter_by(output="mqtt", table_name="alarm_log")
        for row in old.execute(sent):
            new.execute(insert(schema.cursors).prefix_with("OR REPLACE"), row._asdict())
        new.execute(delete(schema.state))
    for key, data in load_state(old)[0].items():
        StateEntry(key, data).write(new)
    entries = select(*(column for column in schema.audit.c if column.name != "id"))
    for row in old.execute(entries.order_by(schema.audit.c.id)):
        new.execute(insert(schema.audit).prefix_with("OR IGNORE"), row._asdict())
    new.execute(delete(schema.outbox))
    for message in load_messages(old)[0]:
        message.write(new)
