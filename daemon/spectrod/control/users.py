"""The station's named users, their roles and their passwords."""

import hashlib
import hmac
import logging
import secrets
import threading
import unicodedata
from pathlib import Path
from typing import Literal, TypeAlias, get_args

from pydantic import BaseModel, TypeAdapter

from spectrod_drivers.settings import plain_word
from spectrod_processing.errors import InputError
from spectrod_processing.files import write_durably

log = logging.getLogger("spectrod")

Role: TypeAlias = Literal["viewer", "operator", "engineer"]
ROLES: tuple[Role, ...] = get_args(Role)
"""Each may do all that the one before it may."""

MAX_USERS = 200
MIN_PASSWORD_LENGTH, MAX_PASSWORD_LENGTH = 10, 200
# Of OWASP's equivalent costs for scrypt, the one that takes least memory: 8 MiB.
_COST = (2**13, 8, 10)


class User(BaseModel, frozen=True):
    """`password` is "scrypt$n$r$p$salt$hash"."""

    name: str
    role: Role
    password: str


_FILE = TypeAdapter(list[User])


def _scrypt(password: str, salt: str, n: int, r: int, p: int) -> str:
    typed = unicodedata.normalize("NFKC", password).encode(errors="replace")
    return hashlib.scrypt(typed, salt=salt.encode(), n=n, r=r, p=p, dklen=32).hex()


def _hashed(password: str) -> str:
    if not MIN_PASSWORD_LENGTH <= len(password) <= MAX_PASSWORD_LENGTH:
        raise InputError(
            f"a password has {MIN_PASSWORD_LENGTH} to {MAX_PASSWORD_LENGTH} characters"
        )
    salt = secrets.token_hex(16)
    return "$".join(["scrypt", *map(str, _COST), salt, _scrypt(password, salt, *_COST)])


class Users:
    """Kept in a file of their own, so that restoring a backup brings back no removed user.

    Only the process that holds the data folder makes one. Safe to use from any thread.
    """

    def __init__(self, data_dir: Path) -> None:
        self._path = data_dir / "users.json"
        self._lock = threading.Lock()
        self._users: dict[str, User] = {}
        try:
            self._users = {
                plain_word(u.name): u for u in _FILE.validate_json(self._path.read_bytes())
            }
        except FileNotFoundError:
            pass
        except (OSError, ValueError):
            log.error("%s cannot be read, so no user can log in; see `spectrod users`", self._path)

    def all(self) -> list[User]:
        """Every user, by name."""
        return [user for _, user in sorted(self._users.items())]

    def find(self, name: str) -> User | None:
        """The user of that name, whatever its case."""
        return self._users.get(plain_word(name))

    @property
    def has_engineer(self) -> bool:
        return any(user.role == "engineer" for user in self._users.values())

    def verify(self, name: str, password: str) -> User | None:
        """The user, if that is their password. An unknown name takes just as long."""
        if (user := self.find(name)) is None:
            _scrypt(password, "", *_COST)
            return None
        _, n, r, p, salt, expected = user.password.split("$")
        given = _scrypt(password, salt, int(n), int(r), int(p))
        return user if hmac.compare_digest(given, expected) else None

    def put(self, name: str, role: Role | None, password: str | None) -> tuple[User | None, User]:
        """Add a user, or change what is not None. Returns the user before and after."""
        if not 0 < len(name := name.strip()) <= 80 or not name.isprintable():
            raise InputError("a name has 1 to 80 printable characters")
        hashed = None if password is None else _hashed(password)
        with self._lock:
            if old := self.find(name):
                new = User(name=old.name, role=role or old.role, password=hashed or old.password)
            elif role is None or hashed is None:
                raise InputError(f"{name} is new, and so needs a role and a password")
            elif len(self._users) >= MAX_USERS:
                raise InputError(f"a station has at most {MAX_USERS} users")
            else:
                new = User(name=name, role=role, password=hashed)
            self._save(self._users | {plain_word(name): new})
        return old, new

    def remove(self, name: str) -> User:
        """Remove a user, and return them."""
        with self._lock:
            if (old := self.find(name)) is None:
                raise InputError(f"there is no user {name!r}")
            self._save({key: user for key, user in self._users.items() if user != old})
        return old

    def _save(self, users: dict[str, User]) -> None:
        if self.has_engineer and not any(user.role == "engineer" for user in users.values()):
            raise InputError("that is the last engineer; make another first")
        write_durably(self._path, _FILE.dump_json(list(users.values()), indent=2), mode=0o600)
        self._users = users
