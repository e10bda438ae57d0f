"""Who may ask: the checks of Host and Origin, the token, and sessions."""

import hashlib
import hmac
import re
import socket
from collections.abc import Mapping
from contextlib import suppress
from ipaddress import ip_address

from spectrod.control.users import User, Users
from spectrod.settings.web import WebSettings, is_loopback
from spectrod.store.audit import Actor
from spectrod_drivers.clock import Clock

SESSION_S = 90 * 86400
ENGINEER_SESSION_S = 12 * 3600
NAMELESS = Actor("page")
"""Whoever has the token, or comes by loopback where no log-in is needed."""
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

    def __init__(self, settings: WebSettings, clock: Clock, users: Users) -> None:
        self._clock, self._users = clock, users
        self.needs_login = settings.login or settings.token is not None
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
        if self.needs_login:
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

    def _signed(self, expiry: int, user: User | None) -> str:
        key = (self._token or "") if user is None else f"{user.role} {user.password}"
        signature = hmac.new(key.encode(), b"session %d" % expiry, hashlib.sha256).hexdigest()
        return f"{expiry}.{signature}" + (f".{user.name.encode().hex()}" if user else "")

    def new_session(self, user: User | None) -> tuple[str, int]:
        """Make a cookie's value for a user or for the token, and say how many seconds it lasts.

        It outlives a restart, and ends when the token, or the user's password or role, changes.
        """
        lasts_s = ENGINEER_SESSION_S if user and user.role == "engineer" else SESSION_S
        return self._signed(int(self._clock.now()) + lasts_s, user), lasts_s

    def identify(self, authorization: str, session: str) -> Actor | None:
        """Tell who asks, from the header and the cookie. None is for someone who may not."""
        scheme, _, given = authorization.partition(" ")
        if scheme.lower() == "bearer" and self.needs_token:
            return NAMELESS if self.is_token(given.strip()) else None
        if match := re.fullmatch(r"([0-9]{1,12})\.\w+(?:\.((?:[0-9a-f]{2})+))?", session):
            user = self._users.find(bytes.fromhex(match[2] or "").decode(errors="replace"))
            expiry, has_key = int(match[1]), user is not None or self.needs_token
            if (
                has_key
                and expiry > self._clock.now()
                and _same(session, self._signed(expiry, user))
            ):
                return Actor("page", user.name, user.role) if user else NAMELESS
        return None if self.needs_login else NAMELESS
