"""A sign of life to something outside, which can then notice that the station has died."""

import urllib.error
import urllib.request
from collections.abc import Callable

from spectrod.outputs.deadline import deadline
from spectrod.outputs.receivers import DeliveryError, apprise_recipients
from spectrod.service import Loop
from spectrod.settings.alarms import HeartbeatSettings
from spectrod_drivers.clock import Clock

_TIMEOUT_S = 10.0


class Heartbeat(Loop):
    """Fetches an http(s) URL, or notifies an Apprise one, but only while `is_alive()`."""

    def __init__(
        self, station: str, settings: HeartbeatSettings, is_alive: Callable[[], bool], clock: Clock
    ) -> None:
        super().__init__("heartbeat", clock, max_wait_s=min(settings.every, 30.0))
        self._station = station
        self._every_s = settings.every
        self._url = settings.url.get_secret_value()
        is_plain = self._url.lower().startswith(("http://", "https://"))
        recipients = [] if is_plain else apprise_recipients(station, self._url)
        self._due = dict.fromkeys(recipients, float("-inf"))
        self._is_alive = is_alive

    def step(self) -> float:
        if not self._is_alive():
            return min(self._every_s, 5.0)
        if self._due:
            return self._notify()
        try:
            with deadline(2 * _TIMEOUT_S):
                urllib.request.urlopen(self._url, timeout=_TIMEOUT_S).close()
        except urllib.error.HTTPError as refusal:
            refusal.close()
            raise DeliveryError(f"the URL answers with status {refusal.code}") from None
        except Exception as error:
            # Its own message may quote the URL, which is a secret.
            raise DeliveryError(f"the URL cannot be fetched ({type(error).__name__})") from None
        return self._every_s

    def _notify(self) -> float:
        """Tell each recipient that is due: retrying for one must not flood the others."""
        failure, now = None, self.clock.monotonic()
        for recipient in (each for each, due in self._due.items() if due <= now):
            try:
                recipient.send(f"{self._station}: heartbeat", f"{self._station} is running")
                self._due[recipient] = now + self._every_s
            except DeliveryError as error:
                failure = error
        if failure:
            raise failure
        return min(self._due.values()) - now
