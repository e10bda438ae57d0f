"""A connection to PostgreSQL that never hangs, and whose errors never hold the password."""

import re
import socket
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from spectrod.outputs.forwarding.link import LinkError
from spectrod_processing.errors import InputError

_SHAPE = "write it like postgresql://user:password@host:5432/database"
_MAX_CONNECT_S = 10

# The server's side of a cut link would otherwise keep its slot and its locks for two hours.
_SET_UP = """
SELECT set_config('statement_timeout', %(ms)s, false),
       set_config('idle_in_transaction_session_timeout', %(ms)s, false),
       set_config('tcp_keepalives_idle', '120', false),
       set_config('tcp_keepalives_interval', '20', false),
       set_config('tcp_keepalives_count', '3', false),
       current_setting('server_encoding')
"""


def parse_url(url: str) -> dict[str, Any]:
    """Return libpq's parameters. Its own complaints would quote the URL, password and all."""
    url = re.sub(r"^postgres(ql)?(\+\w+)?://", "postgresql://", url.strip(), flags=re.IGNORECASE)
    if not url.startswith("postgresql://"):
        raise InputError(f"the URL is not PostgreSQL's; {_SHAPE}")
    encode = "in a password, write @ as %40, / as %2F, % as %25 and a space as %20"
    try:
        parameters = conninfo_to_dict(url)
    except (psycopg.Error, ValueError):
        raise InputError(f"the URL cannot be read; {_SHAPE}; {encode}") from None
    # Where a password was cut short, the rest of it stands in one of these.
    strays = "@" in f"{parameters.get('host')}{parameters.get('dbname')}"
    if strays or not re.fullmatch(r"[\d,]*", str(parameters.get("port", ""))):
        raise InputError(f"the URL has a stray character or a bad port; {encode}")
    return parameters


class Session:
    """A connection whose statements each commit, so that a link which is cut holds no lock."""

    def __init__(self, parameters: Mapping[str, Any], timeout_s: float) -> None:
        self._parameters, self._timeout_s = parameters, timeout_s
        self._connection: psycopg.Connection[tuple[Any, ...]] | None = None
        self._wire: socket.socket | None = None
        self._is_interrupted = False
        self.place = f"database {parameters.get('dbname', '')}".strip()

    def open(self) -> None:
        """Connect and set the timeouts, or raise `LinkError`."""
        defaults = {
            "application_name": "spectrod",
            "connect_timeout": max(min(int(self._timeout_s), _MAX_CONNECT_S), 2),
        }
        parameters: dict[str, Any] = {**defaults, **self._parameters, "client_encoding": "UTF8"}
        try:
            self._connection = psycopg.connect(
                autocommit=True, prepare_threshold=None, **parameters
            )
        except psycopg.Error as error:
            raise LinkError(self._describe(error)) from None
        self._wire = socket.socket(fileno=socket.dup(self._connection.fileno()))
        encoding = self.run(_SET_UP, {"ms": str(round(self._timeout_s * 1000))})[0][-1]
        if encoding not in ("UTF8", "SQL_ASCII"):
            raise LinkError(f"{self.place} is in {encoding}; create one with ENCODING 'UTF8'")

    def run(self, statement: str, values: Mapping[str, object] | None = None) -> list[Any]:
        """Run a statement and return its rows, or raise `LinkError`."""
        if self._connection is None:
            raise LinkError(f"{self.place}: not connected")
        # libpq waits for ever on a server or proxy that is there but does not answer.
        watchdog = threading.Timer(self._timeout_s + 1.0, self.interrupt)
        watchdog.daemon = True
        watchdog.start()
        try:
            cursor = self._connection.execute(statement.encode(), values)
            return cursor.fetchall() if cursor.description else []
        except psycopg.errors.InsufficientPrivilege as error:
            raise DeniedError(self._describe(error)) from None
        except psycopg.Error as error:
            if self._is_interrupted:
                raise LinkError(f"{self.place}: no answer in {self._timeout_s:g} s") from None
            if self._connection.broken and not error.diag.message_primary:
                raise LinkError(f"{self.place}: the connection was lost") from None
            raise LinkError(self._describe(error)) from None
        finally:
            watchdog.cancel()

    def _describe(self, error: psycopg.Error) -> str:
        text = error.diag.message_primary or str(error).partition("\n")[0]
        text = " ".join(text.removeprefix("connection failed:").split())
        return f"{self.place}: {text}"

    def interrupt(self) -> None:
        """From any thread: make the statement in progress fail."""
        self._is_interrupted = True
        if wire := self._wire:
            with suppress(OSError):
                wire.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        """Disconnect. Never raises."""
        for resource in (self._connection, self._wire):
            if resource:
                resource.close()
        self._connection = self._wire = None


class DeniedError(LinkError):
    """The role lacks a privilege."""
