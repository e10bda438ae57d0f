"""Sends one receiver's messages from the outbox: in order, at least once, and never in a flood."""

from spectrod.outputs.outbox import Outbox
from spectrod.outputs.receivers import Receiver
from spectrod.service import Loop, ServiceStatus
from spectrod.settings.alarms import NotifySettings
from spectrod_drivers.clock import Clock

DIGEST_SIZE = 50
_IDLE_S = 60.0
_LAST_CALL_S = 1.5


class Notifier(Loop):
    """An allowance of `most` messages refills over `per`. On its last one, all that waits goes
    as a digest, so a flood delays an alarm by `per / most` and loses none. A command, which may
    drive a siren, has no such cap."""

    def __init__(
        self, name: str, settings: NotifySettings, receiver: Receiver, outbox: Outbox, clock: Clock
    ) -> None:
        super().__init__(f"notify.{name}", clock, wake=outbox.wake[name])
        self._key = name
        self._settings = settings
        self._receiver = receiver
        self._outbox = outbox
        self._allowance = float(settings.most)
        self._counted = clock.monotonic()

    def step(self) -> float:
        settings, now = self._settings, self.clock.monotonic()
        rate = settings.most / settings.per
        self._allowance = min(self._allowance + (now - self._counted) * rate, settings.most)
        self._counted = now
        if self._allowance < 1:
            return (1 - self._allowance) / rate + 1e-3
        capped = not settings.command
        waiting = self._outbox.oldest(
            self._key, DIGEST_SIZE if capped and self._allowance < 2 else 1
        )
        if not waiting:
            return _IDLE_S
        self._receiver.deliver(waiting)
        self._outbox.remove(self._key, waiting)
        self._allowance -= capped
        return 0.0

    def finish(self) -> None:
        """An alarm raised just before a stop should not wait for the next start."""
        deadline = self.clock.monotonic() + _LAST_CALL_S
        while not self.fault and self.clock.monotonic() < deadline and self.step() == 0:
            pass

    def status(self) -> ServiceStatus:
        return ServiceStatus(
            name=self.name, fault=self.fault, backlog=self._outbox.count(self._key)
        )
