"""Gives a command to the running daemon or, if there is none, carries it out here."""

import json
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from spectrod.control.server import ADDRESS_FILE, run_command
from spectrod.settings import StationSettings
from spectrod.store.lock import FolderInUseError
from spectrod_processing.errors import InputError, SpectrodError

_CONNECT_S = 5.0
_STARTING_S = 15.0


class NotRunningError(SpectrodError):
    """No daemon answers for this data folder."""


class Call(Protocol):
    def __call__(self, command: str, /, **arguments: Any) -> Any: ...


def ask_daemon(
    settings: StationSettings, command: str, arguments: dict[str, Any], wait_s: float | None = None
) -> Any:
    path = settings.station.data_dir / ADDRESS_FILE
    stopped = NotRunningError(f"{settings.station.name} is not running")
    try:
        address = json.loads(path.read_bytes())
        connection = socket.create_connection(("127.0.0.1", address["port"]), _CONNECT_S)
    except PermissionError:
        raise SpectrodError(f"{path}: not readable; run this as the station's own user") from None
    except (OSError, ValueError):
        raise stopped from None
    with connection, connection.makefile("rb") as answers:
        try:
            connection.sendall(address["token"].encode() + b"\n")
            # After a kill the file stays, and another program may have taken the port.
            if answers.readline(10) != b"ready\n":
                raise stopped
        except OSError:
            raise stopped from None
        try:
            connection.settimeout(wait_s)
            request = {"command": command, "arguments": arguments}
            connection.sendall(json.dumps(request).encode() + b"\n")
            answer = json.loads(answers.readline())
        except (OSError, ValueError):
            raise SpectrodError(f"{settings.station.name} gave no answer; see its log") from None
    if "error" in answer:
        raise (InputError if answer["is_input"] else SpectrodError)(answer["error"])
    return answer["result"]


def is_running(settings: StationSettings) -> bool:
    try:
        ask_daemon(settings, "ping", {}, _CONNECT_S)
    except NotRunningError:
        return False
    return True


@contextmanager
def commanding(settings: StationSettings) -> Iterator[Call]:
    """Yields `call(command, **arguments)`; see `Commands`."""
    for _ in range(int(_STARTING_S / 0.25)):
        if is_running(settings):
            yield lambda command, /, **arguments: ask_daemon(settings, command, arguments)
            return
        from spectrod.control.commands import Commands
        from spectrod.station.runtime import Runtime

        try:
            runtime = Runtime(settings)
        except FolderInUseError as error:
            in_use = error
            threading.Event().wait(0.25)  # a daemon that is starting or stopping
            continue
        try:
            commands = Commands(runtime)
            yield lambda command, /, **arguments: run_command(commands, command, arguments)  # noqa: B023
            if not runtime.store.flush():
                raise SpectrodError(runtime.store.fault)
        finally:
            runtime.close()
        return
    raise in_use
