"""Reads the whole database now and then: damage in old pages shows in no other way."""

import logging

from spectrod.service import Loop
from spectrod.station.desk import Desk
from spectrod.store.copying import find_damage
from spectrod.store.keys import VERIFIED

_LOOK_S = 3600.0


class Integrity(Loop):
    def __init__(self, every_s: float, desk: Desk) -> None:
        super().__init__("storage.check", desk.clock, longest_wait_s=_LOOK_S)
        self._every_s = every_s
        self._store, self._events = desk.store, desk.events

    def _damage(self) -> str:
        return find_damage(self._store.reader.path, indexes=True, stop=self.stopping)

    def step(self) -> float:
        store, now = self._store, self.clock.now()
        last = min(store.get(VERIFIED, now), now)
        store.put(VERIFIED, last)
        if now - last < self._every_s:
            return min(last + self._every_s - now, _LOOK_S)
        generation = store.generation
        # Twice, since one bad read is no reason to start a new history.
        damage = self._damage() and self._damage()
        with store.lock:
            if damage and generation == store.generation:
                store.replace_corrupt()
                message = f"the database is damaged: {damage}"
                self._events.record("damage", self.name, message, level=logging.ERROR)
            store.put(VERIFIED, now)
        return 0.0
