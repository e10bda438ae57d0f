"""A sign of life to something outside, which can then notice that the station has died."""

import urllib.error
import urllib.request
from collections.abc import Callable

from spectrod.outputs.receivers import AppriseUrl, DeliveryError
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
        self._service = None if is_plain else AppriseUrl(self._url)
        self._is_alive = is_alive

    def step(self) -> float:
        if not self._is_alive():
            return min(self._every_s, 5.0)
        if self._service:
            self._service.send(f"{self._station}: heartbeat", f"{self._station} is running")
            return self._every_s
        try:
            urllib.request.urlopen(self._url, timeout=_TIMEOUT_S).close()
        except urllib.error.HTTPError as refusal:
            refusal.close()
            raise DeliveryError(f"the URL answers with status {refusal.code}") from None
        except Exception as error:
            # Its own message may quote the URL, which is a secret.
            raise DeliveryError(f"the URL cannot be fetched ({type(error).__name__})") from None
        return self._every_s
