"""Who may ask: the checks of Host, Origin and token."""

import hashlib
import hmac
import re
import socket
from collections.abc import Mapping
from contextlib import suppress
from ipaddress import ip_address

from spectrod.settings.web import WebSettings, is_loopback
from spectrod_drivers.clock import Clock

SESSION_S = 90 * 86400
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+?)\.?)(?::\d{1,5})?")


class RefusalError(Exception):
    """A request that gets this status, and the message as its reason."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def _same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), expected.encode())


class Access:
    """Decides which requests get an answer, by the `[web]` table."""

    def __init__(self, settings: WebSettings, clock: Clock) -> None:
        self._clock = clock
        self._token = None if settings.token is None else settings.token.get_secret_value()
        machine = socket.gethostname()
        names = (settings.listen[0], machine, f"{machine}.local", *settings.hosts)
        self._names = {name.lower() for name in names}
        # Browsers share cookies between the ports of a host, and each station needs its own.
        self.cookie = f"spectrod-{settings.listen[1]}"

    @property
    def needs_token(self) -> bool:
        return self._token is not None

    def check_host(self, header: str) -> None:
        """Refuse a foreign name: another site may have pointed its own name at this address."""
        if not (match := _HOST.fullmatch(header.lower())):
            raise RefusalError(400, "the Host header is missing or malformed")
        host = match[1] or match[2]
        if is_loopback(host):
            return
        if self.needs_token:
            with suppress(ValueError):
                ip_address(host)
                return
            if host in self._names:
                return
        raise RefusalError(403, f"{host} is not a name of this station; add it to [web] hosts")

    def check_origin(self, headers: Mapping[str, str], is_front_page: bool) -> None:
        """Refuse what a page of another site has sent. Scripts send neither header.

        A link from elsewhere may lead to the front page, which holds no data.
        """
        host, origin = headers["host"].lower(), headers.get("origin")
        is_foreign = origin is not None and origin.lower() not in (
            f"http://{host}",
            f"https://{host}",
        )
        from_afar = headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        is_link = is_front_page and headers.get("sec-fetch-dest") == "document"
        if is_foreign or (from_afar and not is_link):
            raise RefusalError(403, "requests from other sites are refused")

    def is_token(self, given: str) -> bool:
        return self._token is not None and _same(given, self._token)

    def _signed(self, expiry: int) -> str:
        signature = hmac.new((self._token or "").encode(), b"session %d" % expiry, hashlib.sha256)
        return f"{expiry}.{signature.hexdigest()}"

    def new_session(self) -> str:
        """Make a cookie's value. It outlives a restart, and ends when the token changes."""
        return self._signed(int(self._clock.now()) + SESSION_S)

    def admits(self, authorization: str, session: str) -> bool:
        if not self.needs_token:
            return True
        scheme, _, given = authorization.partition(" ")
        if scheme.lower() == "bearer":
            return self.is_token(given.strip())
        expiry = int(match[0]) if (match := re.match(r"[0-9]{1,12}", session)) else 0
        return expiry > self._clock.now() and _same(session, self._signed(expiry))
