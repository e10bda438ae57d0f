"""Reads the whole database now and then: damage in old pages shows in no other way."""

import logging

from spectrod.service import Loop
from spectrod.store.copying import find_damage
from spectrod.store.events import Events
from spectrod.store.state import Key
from spectrod.store.writer import Store
from spectrod_drivers.clock import Clock

_POLL_S = 3600.0
VERIFIED = Key("verified", float)
"""When the whole database was last checked."""


class Integrity(Loop):
    """Checks the database every `every_s`, and has a damaged one replaced."""

    def __init__(self, every_s: float, store: Store, events: Events, clock: Clock) -> None:
        super().__init__("storage.check", clock, max_wait_s=_POLL_S)
        self._every_s = every_s
        self._store, self._events = store, events

    def _damage(self) -> str:
        return find_damage(self._store.reader.path, indexes=True, stop=self.stopping)

    def step(self) -> float:
        store, now = self._store, self.clock.now()
        last = min(store.get(VERIFIED) or now, now)
        store.commit(VERIFIED.set(last))
        if now - last < self._every_s:
            return min(last + self._every_s - now, _POLL_S)
        generation = store.generation
        # Twice, since one bad read is no reason to start a new history.
        damage = self._damage() and self._damage()
        with store.exclusive():
            if damage and generation == store.generation:
                store.replace_corrupt()
                message = f"the database is damaged: {damage}"
                self._events.record("damage", self.name, message, level=logging.ERROR)
        store.commit(VERIFIED.set(now))
        return 0.0
