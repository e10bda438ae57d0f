"""Changes of users, each with its entry in the audit trail; and the first engineer's link."""

import hmac
import secrets
import threading

from spectrod.control.page_rules import NotAllowedError
from spectrod.control.station_file import HIDDEN
from spectrod.control.users import Role, User, Users
from spectrod.station.runtime import Runtime
from spectrod.store.audit import Actor

INVITATION_S = 24 * 3600.0


class Accounts:
    """A station's `users`, and all that changes them."""

    def __init__(self, runtime: Runtime) -> None:
        self.users = Users(runtime.store.data_dir)
        self._runtime = runtime
        self._lock = threading.Lock()
        self._code, self._expiry = "", 0.0

    def put(
        self, name: str, role: Role | None, password: str | None, actor: Actor, reason: str = ""
    ) -> User:
        """Add a user, or change their role or password."""
        old, new = self.users.put(name, role, password)
        if old is None or old.role != new.role:
            self._record(actor, new.name, old.role if old else "", new.role, reason)
        if old and password is not None:
            self._record(actor, f"{new.name}: password", HIDDEN, HIDDEN, reason)
        return new

    def remove(self, name: str, actor: Actor, reason: str = "") -> None:
        """Remove a user, who is logged out at once."""
        old = self.users.remove(name)
        self._record(actor, old.name, old.role, "", reason)

    def _record(self, actor: Actor, subject: str, old: str, new: str, reason: str) -> None:
        runtime = self._runtime
        runtime.store.commit(actor.entry(runtime.clock.now(), "user", subject, old, new, reason))

    def note_failed_login(self, address: str) -> None:
        """Log it without the name, where people sometimes type their password."""
        self._runtime.events.record("login-failed", address, "a wrong password", merge=True)

    def invite(self) -> str | None:
        """Make the code that `accept` takes, unless there is an engineer. Only memory holds it."""
        if self.users.has_engineer:
            return None
        self._code = secrets.token_urlsafe(24)
        self._expiry = self._runtime.clock.monotonic() + INVITATION_S
        return self._code

    def accept(self, code: str, name: str, password: str) -> User:
        """Make the first engineer, once."""
        with self._lock:
            is_open = self._runtime.clock.monotonic() < self._expiry and not self.users.has_engineer
            is_right = hmac.compare_digest(code.encode(errors="replace"), self._code.encode())
            if not (self._code and is_open and is_right):
                raise NotAllowedError(
                    "this link is used up or out of date; log in, or run `spectrod start` again"
                )
            user = self.put(name, "engineer", password, Actor("page", name.strip(), "engineer"))
            self._code = ""
            return user
