"""Sends a receiver's messages from the outbox, such that none waits for a lesser or a stuck one.

Each recipient has its own thread. One alarm's messages keep their order; among alarms, the
gravest goes first. A message that fails is passed over until the next round.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

from spectrod.alarms.alarm import Transition
from spectrod.outputs.outbox import Outbox
from spectrod.outputs.receivers import DeliveryError, Recipient
from spectrod.service import Backoff, Loop, ServiceStatus, explain
from spectrod.settings.alarms import NotifySettings
from spectrod.settings.fields import SEVERITIES
from spectrod_drivers.clock import Clock

_IDLE_S = 60.0
_LAST_CALL_S = 1.5
_CHATTER = 4
"""An alarm with more messages waiting gives way to the others of its severity."""
_REFUSALS = 3
"""A message that is refused this often is set aside."""
_STUCK = 5
"""After this many failures (8 s), its alarm's newest message may overtake it."""
_HOPELESS = 15
"""After this many (5 minutes) it is set aside, if the recipient has taken others meanwhile."""


class _Allowance:
    """A token bucket: `most` notifications, refilled over `per_s`."""

    def __init__(self, most: int, per_s: float, clock: Clock) -> None:
        self._most, self._rate, self._clock = most, most / per_s, clock
        self._left, self._counted = float(most), clock.monotonic()

    @property
    def left(self) -> float:
        return min(self._left + (self._clock.monotonic() - self._counted) * self._rate, self._most)

    @property
    def wait_s(self) -> float:
        return (1 - self.left) / self._rate + 1e-3

    def spend(self) -> None:
        self._left, self._counted = self.left - 1, self._clock.monotonic()


class Sender(Loop):
    """Delivers to one recipient, at least once.

    Each severity has its own allowance, so that no flood uses up a graver alarm's. On its last
    notification, all that waits of that severity goes as a digest. A command, which may drive a
    siren, has no cap.
    """

    def __init__(
        self,
        receiver: str,
        settings: NotifySettings,
        recipient: Recipient,
        everyone: Sequence[str],
        outbox: Outbox,
        clock: Clock,
    ) -> None:
        super().__init__(f"notify.{receiver}", clock)
        self.failure = ""
        """Why the last message that still waits was not taken."""
        self._receiver, self._recipient, self._everyone = receiver, recipient, everyone
        self._outbox = outbox
        self._is_capped = not settings.command
        self._allowances = {s: _Allowance(settings.most, settings.per, clock) for s in SEVERITIES}
        self._retry, self._next_round = Backoff(0.5, 30.0), 0.0
        self._queues: dict[str, list[Transition]] = {}
        self._tried: set[tuple[str, str]] = set()
        self._failures, self._refusals = Counter[str](), Counter[str]()
        self._outlived: set[str] = set()
        """Messages since whose first failure the recipient has taken another."""
        self._paid: set[str] = set()
        """The rest of a digest that did not fit in one notification."""
        self._ahead: dict[str, str] = {}
        """For each alarm, the message that has overtaken its stuck one."""

    def step(self) -> float:
        waiting = self._waiting()
        uids = {each.uid for each in waiting}
        self._failures = Counter({uid: n for uid, n in self._failures.items() if uid in uids})
        self._refusals &= self._failures
        self._outlived &= uids
        self._paid &= uids
        self._ahead = {alarm: uid for alarm, uid in self._ahead.items() if uid in uids}
        if not self._failures:
            self.failure = ""
            self._retry.reset()
        if not self._failures or self.clock.monotonic() >= self._next_round:
            self._tried.clear()
            self._next_round = float("inf")
        for batch, is_overtaking in self._candidates(waiting):
            if (name := (batch[0].uid, batch[-1].uid)) not in self._tried:
                self._tried.add(name)
                self._attempt(batch, is_overtaking)
                return 0.0
        if self._tried and self._next_round == float("inf"):
            self._next_round = self.clock.monotonic() + self._retry.next_s()
        capped = (self._allowances[each].wait_s for each in {t.severity for t in waiting})
        waits_s = [_IDLE_S, self._next_round - self.clock.monotonic(), *capped]
        return min(wait_s for wait_s in waits_s if wait_s > 0)

    def _candidates(self, waiting: Sequence[Transition]) -> Iterator[tuple[list[Transition], bool]]:
        """Yield what may go now, most urgent first, and whether it overtakes a stuck message."""
        self._queues = {}
        for transition in waiting:
            self._queues.setdefault(transition.alarm, []).append(transition)
        queues = sorted(self._queues.values(), key=lambda queue: len(queue) > _CHATTER)
        for severity in reversed(SEVERITIES):
            mine = {queue[0].alarm: queue for queue in queues if queue[-1].severity == severity}
            left = self._allowances[severity].left
            if left < 2:
                due = [t for t in waiting if t.alarm in mine and t.alarm not in self._ahead]
                due = due if left >= 1 else [each for each in due if each.uid in self._paid]
                if due:
                    yield due, False
            for alarm, queue in mine.items():
                if left >= 1 or alarm in self._ahead:
                    yield queue[:1], False
                    if self._failures[queue[0].uid] >= _STUCK and queue[1:]:
                        yield queue[-1:], True

    def _attempt(self, batch: Sequence[Transition], is_overtaking: bool) -> None:
        first = batch[0]
        ahead = self._ahead.get(first.alarm) if len(batch) == 1 else None
        if ahead == first.uid:
            self._settle(batch)
        elif ahead and not first.active and self._failures[first.uid]:
            # Sent now, it would be an all-clear after a newer alarm.
            self._set_aside(first)
        elif sent := self._deliver(batch, is_overtaking):
            self._outlived.update(self._failures)
            self._tried.discard((first.uid, batch[-1].uid))
            self._retry.reset()
            if self._next_round < float("inf"):
                self._next_round = self.clock.monotonic()
            if self._is_capped and not self._paid.issuperset(each.uid for each in sent):
                self._allowances[batch[-1].severity].spend()
                self._paid.update(each.uid for each in batch)
            if is_overtaking:
                self._ahead[first.alarm] = first.uid
                self._tried.clear()
            else:
                # If a newer one went ahead, it goes again, to have the last word.
                self._ahead.pop(first.alarm, None)
                self._settle(sent)

    def _deliver(self, batch: Sequence[Transition], is_overtaking: bool) -> Sequence[Transition]:
        first = batch[0]
        try:
            return self._recipient.deliver(batch, partial(self._must_yield, batch))
        except Exception as error:
            if self._must_yield(batch) and not self._failures[first.uid]:
                return ()
            self.failure = explain(error)
            self._failures[first.uid] += 1
            if len(batch) == 1 and not is_overtaking:
                self._refusals[first.uid] += isinstance(error, DeliveryError) and error.is_refusal
                is_hopeless = self._failures[first.uid] >= _HOPELESS and first.uid in self._outlived
                if (
                    is_hopeless
                    or self._refusals[first.uid] >= _REFUSALS
                    or first.alarm in self._ahead
                ):
                    self._set_aside(first)
            return ()

    def _must_yield(self, batch: Sequence[Transition]) -> bool:
        """Whether a new message has come that is graver than these, or these have failed before."""
        rank = -1 if self._failures[batch[0].uid] else SEVERITIES.index(batch[-1].severity)
        known = {each.uid for queue in self._queues.values() for each in queue}
        return any(
            each.uid not in known
            and each.alarm != batch[0].alarm
            and SEVERITIES.index(each.severity) > rank
            for each in self._waiting()
        )

    def _waiting(self) -> list[Transition]:
        return self._outbox.waiting(self._receiver, self._recipient.key, self._everyone, self.wake)

    def _settle(self, transitions: Sequence[Transition], loss: str = "") -> None:
        self._outbox.settle(self._receiver, transitions, self._recipient.key, self._everyone, loss)

    def _set_aside(self, transition: Transition) -> None:
        self._settle([transition], self.failure)
        # That the recipient works is known only for now, so any other must be overtaken anew.
        following = [each.uid for each in self._queues[transition.alarm][1:2]]
        if self._ahead.get(transition.alarm) not in following:
            self._ahead.pop(transition.alarm, None)

    def finish(self) -> None:
        """Send what waits: an alarm raised just before a stop should not wait for a start."""
        end = self.clock.monotonic() + _LAST_CALL_S
        while not self.failure and self.clock.monotonic() < end and self.step() == 0:
            pass


class Notifier:
    """The service of one `[notify]` table: a `Sender` for each of its recipients."""

    def __init__(
        self,
        name: str,
        settings: NotifySettings,
        recipients: Sequence[Recipient],
        outbox: Outbox,
        clock: Clock,
    ) -> None:
        self.name = f"notify.{name}"
        keys = [recipient.key for recipient in recipients]
        self.senders = [Sender(name, settings, each, keys, outbox, clock) for each in recipients]
        self._receiver, self._outbox = name, outbox

    def step(self) -> float:
        """Take one step of each sender in this thread, and return the seconds until the next."""
        return min([sender.step() for sender in self.senders])

    def start(self) -> None:
        for sender in self.senders:
            sender.start()

    def stop(self) -> None:
        for timeout_s in (0.0, 2.0 / len(self.senders)):
            for sender in self.senders:
                sender.stop(timeout_s)

    def status(self) -> ServiceStatus:
        faults = [
            f"recipient {n} of {len(self.senders)}: {fault}" if self.senders[1:] else fault
            for n, sender in enumerate(self.senders, 1)
            if (fault := sender.fault or sender.failure)
        ]
        backlog = self._outbox.count(self._receiver)
        return ServiceStatus(name=self.name, fault="; ".join(faults[:3]), backlog=backlog)
