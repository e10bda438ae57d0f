"""The two ways to tell someone: an Apprise URL, or a local command."""

import logging
import os
import re
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from spectrod.alarms.alarm import Transition
from spectrod.settings.alarms import NotifySettings
from spectrod.text import printable
from spectrod.times import iso
from spectrod_processing.errors import InputError, SpectrodError

COMMAND_TIMEOUT_S = 30.0


class DeliveryError(SpectrodError):
    """The receiver did not take the message."""


class Receiver(Protocol):
    """Someone to be told of alarms."""

    def deliver(self, transitions: Sequence[Transition]) -> None:
        """Pass these on, in order, or raise `DeliveryError`."""


def fields(station: str, transition: Transition) -> dict[str, str]:
    """What a message can say, each as one line of text."""
    texts = {
        "id": transition.uid,
        "station": station,
        "alarm": transition.alarm,
        "happening": transition.happening,
        "state": transition.state,
        "active": str(int(transition.active)),
        "severity": transition.severity,
        "value": "" if transition.value is None else f"{transition.value:.6g}",
        "unit": transition.unit,
        "message": transition.message,
        "time": iso(transition.time, "seconds"),
        "by": transition.by,
        "reason": transition.reason,
    }
    return {name: printable(text) for name, text in texts.items()}


def _title(said: dict[str, str]) -> str:
    return "{station}: {alarm} {happening} ({severity})".format_map(said)


def _body(said: dict[str, str]) -> str:
    said = said | {"value": said["value"] and f"{said['value']} {said['unit']}".strip()}
    details = (
        f"{n}: {said[n]}" for n in ("value", "state", "by", "reason", "time", "id") if said[n]
    )
    return "\n".join(["{alarm} {happening}: {message}".format_map(said), *details])


class AppriseUrl:
    """Any service that Apprise knows. The URL holds secrets, so no message repeats it."""

    def __init__(self, url: str) -> None:
        import apprise

        # Its log lines quote URLs and the receivers' answers.
        logging.getLogger("apprise").propagate = False
        # With a deadline it sends from a shared pool, where a hung receiver would hold up the
        # others and the exit. Its sockets have timeouts of their own.
        asset = apprise.AppriseAsset(async_mode=False, service_timeout=0)
        self._service = apprise.Apprise(asset=asset)
        if not self._service.add(url):
            raise InputError("url is not one that Apprise knows; see its list of services")

    def send(self, title: str, body: str, kind: str = "info") -> None:
        import apprise

        try:
            sent = self._service.notify(
                body, title, apprise.NotifyType(kind), body_format=apprise.NotifyFormat.TEXT
            )
        except Exception as error:
            raise DeliveryError(f"sending failed with {type(error).__name__}") from None
        if not sent:
            raise DeliveryError("the receiver cannot be reached, or refused the message")


class UrlReceiver:
    """Sends text through Apprise."""

    def __init__(self, station: str, url: str) -> None:
        self._station = station
        self._url = AppriseUrl(url)

    def deliver(self, transitions: Sequence[Transition]) -> None:
        """Several changes go as one digest."""
        said = [fields(self._station, transition) for transition in transitions]
        title = _title(said[0]) if len(said) == 1 else f"{self._station}: {len(said)} alarm changes"
        happenings = {transition.happening for transition in transitions}
        kind = "success" if happenings == {"cleared"} else "info"
        kind = "failure" if happenings & {"raised", "reminder"} else kind
        self._url.send(title, "\n\n".join(map(_body, said)), kind)


class CommandReceiver:
    """Runs a program without a shell. `{field}` in an argument, and SPECTROD_FIELD in its
    environment, give the fields of the message."""

    def __init__(self, station: str, command: Sequence[str], folder: Path) -> None:
        program = shutil.which(str(folder / command[0])) or shutil.which(command[0])
        if program is None:
            raise InputError(f"{command[0]} is not found, or not executable; check the command")
        if program.lower().endswith((".bat", ".cmd")):
            raise InputError("Windows runs a batch file through its shell; use another program")
        self._station = station
        self._command = [program, *command[1:]]
        self._folder = folder

    def deliver(self, transitions: Sequence[Transition]) -> None:
        for transition in transitions:
            self._run(fields(self._station, transition))

    def _run(self, said: dict[str, str]) -> None:
        program, *arguments = self._command
        arguments = [re.sub(r"\{(\w+)\}", lambda m: said.get(m[1], m[0]), a) for a in arguments]
        try:
            subprocess.run(
                [program, *arguments],
                cwd=self._folder,
                env=os.environ | {f"SPECTROD_{name.upper()}": text for name, text in said.items()},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                timeout=COMMAND_TIMEOUT_S,
                check=True,
            )
        except subprocess.CalledProcessError as error:
            raise DeliveryError(f"the command ended with status {error.returncode}") from None
        except subprocess.TimeoutExpired:
            raise DeliveryError(f"the command ran for over {COMMAND_TIMEOUT_S:g}s") from None
        except OSError as error:
            raise DeliveryError(f"the command cannot start: {error.strerror}") from None


def make_receiver(station: str, settings: NotifySettings, folder: Path) -> Receiver:
    """Return the receiver of a `[notify]` table, or raise `InputError`."""
    if settings.url:
        return UrlReceiver(station, settings.url.get_secret_value())
    return CommandReceiver(station, settings.command, folder)
