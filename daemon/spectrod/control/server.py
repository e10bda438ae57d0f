"""The daemon's end of the control socket: one line of JSON in, one out, on loopback.

Only who can read the token in the data folder can command the station.
"""

import hmac
import json
import logging
import secrets
import socketserver
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from spectrod.service import explain
from spectrod.settings.load import describe
from spectrod_processing.errors import InputError
from spectrod_processing.files import write_durably

log = logging.getLogger("spectrod")

ADDRESS_FILE = "control.json"
MAX_REQUEST_BYTES = 400 * 2**20
_ADDRESS_BYTES = 128
_MAX_CLIENTS = 32
_READ_TIMEOUT_S = 10.0


def run_command(commands: object, name: str, arguments: dict[str, Any]) -> Any:
    """Call the public method `name` of `commands`. Bad arguments raise `InputError`."""
    command = None if name.startswith("_") else getattr(commands, name, None)
    if not callable(command):
        raise InputError(f"unknown command {name!r}")
    try:
        return command(**arguments)
    except ValidationError as error:
        raise InputError(describe(error)) from None


class _Handler(socketserver.StreamRequestHandler):
    timeout = _READ_TIMEOUT_S
    server: "ControlServer"

    def handle(self) -> None:
        if not self.server.slots.acquire(blocking=False):
            return
        try:
            # The token has a line of its own, so that a stranger cannot make us read much.
            if hmac.compare_digest(self.rfile.readline(100).strip(), self.server.token.encode()):
                self.wfile.write(b"ready\n")
                answer = self._answer(self.rfile.readline(MAX_REQUEST_BYTES))
                self.wfile.write(json.dumps(answer).encode() + b"\n")
        except OSError:
            pass  # the client left
        finally:
            self.server.slots.release()

    def _answer(self, line: bytes) -> dict[str, Any]:
        try:
            request = json.loads(line)
            commands = self.server.commands()
            return {"result": run_command(commands, request["command"], request["arguments"])}
        except Exception as error:
            message = self.server.redact(explain(error))
            return {"error": message, "is_input": isinstance(error, InputError)}


class ControlServer(socketserver.ThreadingTCPServer):
    """Serves commands from its creation until `stop`, and publishes its port and token."""

    daemon_threads = True
    request_queue_size = _MAX_CLIENTS

    def __init__(
        self, data_dir: Path, commands: Callable[[], object], redact: Callable[[str], str]
    ) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.commands = commands
        self.redact = redact
        self.token = secrets.token_hex(32)
        self.slots = threading.Semaphore(_MAX_CLIENTS)
        self._file = data_dir / ADDRESS_FILE
        self._spare = self._file.with_suffix(".spare")
        self._is_published = False
        self.service_actions()
        threading.Thread(
            target=self.serve_forever, args=(0.25,), name="control", daemon=True
        ).start()

    def service_actions(self) -> None:
        """Say where the socket is, also after the file was deleted. It is tried until it works."""
        if self._is_published and self._file.exists():
            return
        address = {"port": self.server_address[1], "token": self.token}
        data = json.dumps(address).encode().ljust(_ADDRESS_BYTES)
        with suppress(OSError):
            try:
                write_durably(self._file, data, mode=0o600)
            except OSError:
                # On a full disk, the last run's file is written over in place.
                if self._spare.exists():
                    self._spare.replace(self._file)
                with self._file.open("r+b") as file:
                    file.write(data)
            self._is_published = True

    def stop(self) -> None:
        """Stop serving. The file's room is kept for the next start."""
        self.shutdown()
        self.server_close()
        if self._is_published:
            with suppress(OSError):
                self._file.replace(self._spare)
