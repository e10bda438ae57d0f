"""The two ways to tell someone: an Apprise URL, or a local command."""

import hashlib
import logging
import os
import re
import shutil
import subprocess
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, tzinfo
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from spectrod.alarms.alarm import Transition
from spectrod.outputs.deadline import deadline
from spectrod.outputs.wording import compose, fields
from spectrod.settings.alarms import NotifySettings
from spectrod_processing.errors import InputError, SpectrodError

if TYPE_CHECKING:
    from apprise import NotifyBase

COMMAND_TIMEOUT_S = 30.0
_BAD_MESSAGE = ("400", "413", "414", "415", "422")
"""The HTTP statuses that blame the message. Others blame the server or the login, and may pass."""
_LEAST_ROOM = 140


def _never() -> bool:
    return False


class DeliveryError(SpectrodError):
    """The recipient did not take the message. `is_refusal` if it found fault with that message."""

    def __init__(self, cause: str, is_refusal: bool = False) -> None:
        super().__init__(cause)
        self.is_refusal = is_refusal


class Recipient(Protocol):
    """One address, topic or program. `key` tells it from the receiver's other recipients."""

    key: str

    def deliver(
        self, transitions: Sequence[Transition], must_yield: Callable[[], bool] = _never
    ) -> Sequence[Transition]:
        """Pass on as many as one notification holds, and return those; or raise `DeliveryError`.

        A slow exchange is broken off once `must_yield()`, if that can be done safely.
        """


class AppriseRecipient:
    """One recipient of any service that Apprise knows. No message repeats its secret URL."""

    def __init__(self, station: str, service: "NotifyBase", zone: tzinfo = UTC) -> None:
        import apprise

        self._station, self._service, self._zone = station, service, zone
        self.takes_files = bool(service.attachment_support)
        self._apprise = apprise.Apprise(service)
        self.key = hashlib.sha256(service.url(privacy=False).encode()).hexdigest()[:12]

    def deliver(
        self, transitions: Sequence[Transition], must_yield: Callable[[], bool] = _never
    ) -> Sequence[Transition]:
        word = partial(compose, self._station, transitions, zone=self._zone)
        text = word(partial(self._fits, self._service.body_maxlen))
        while True:
            happenings = {transition.happening for transition in text.transitions}
            kind = "success" if happenings == {"cleared"} else "info"
            kind = "failure" if happenings & {"raised", "reminder"} else kind
            try:
                self.send(text.title, text.body, kind, must_yield)
            except DeliveryError as error:
                # A server may take less than Apprise says, so a refused text goes again, shorter.
                room = max(len(text.body) // 2, _LEAST_ROOM)
                if not error.is_refusal or len(text.body) <= room:
                    raise
                text = word(partial(self._fits, room))
            else:
                return text.transitions

    def _fits(self, room: int, title: str, body: str) -> bool:
        from apprise import NotifyFormat
        from apprise.conversion import convert_between

        service = self._service
        if service.title_maxlen <= 0 or service.overflow_amalgamate_title:
            body = f"{title}\n{body}"
        elif len(title) > service.title_maxlen:
            return False
        if 0 < service.body_max_line_count <= body.count("\n"):
            return False
        sent = convert_between(NotifyFormat.TEXT, service.resolve_format(NotifyFormat.TEXT), body)
        # Some services count bytes, and Apprise puts a line end or a tag around the title.
        return len(sent.encode()) + 16 <= room

    def send(
        self,
        title: str,
        body: str,
        kind: str = "info",
        must_yield: Callable[[], bool] = _never,
        file: tuple[str, bytes] | None = None,
    ) -> None:
        """Send one text, or raise `DeliveryError`.

        `kind` is one of Apprise's types, and `file` the name and content of an HTML attachment.
        """
        import apprise
        from apprise.attachment.memory import AttachMemory

        attach = AttachMemory(file[1], file[0], "text/html") if file else None
        service, lines = self._service, list[str]()
        limit_s = 2 * sum(service.request_timeout)
        with (
            deadline(limit_s + service.request_rate_per_sec, must_yield) as limit,
            suppress(Exception),
        ):
            if self._apprise.notify(
                body,
                title,
                apprise.NotifyType(kind),
                body_format=apprise.NotifyFormat.TEXT,
                attach=attach,
                log_callback=lambda entry, _service: lines.append(entry.message),
            ):
                return
        if limit.has_passed:
            raise DeliveryError(f"the receiver had not answered in full after {limit_s:g} s")
        # Apprise gives the status only in its log.
        if status := re.search(r"error=(\d{3})\b", " ".join(lines)):
            cause = f"the receiver refused the message with status {status[1]}"
            raise DeliveryError(cause, is_refusal=status[1] in _BAD_MESSAGE)
        raise DeliveryError("the receiver cannot be reached, or refused the message")


def apprise_recipients(station: str, urls: str, zone: tzinfo = UTC) -> list[AppriseRecipient]:
    """Return every recipient of one or more Apprise URLs, or raise `InputError`."""
    from spectrod.outputs.apprise_urls import services_of

    # Its log lines quote URLs and the receivers' answers.
    logging.getLogger("apprise").propagate = False
    found = [AppriseRecipient(station, service, zone) for service in services_of(urls)]
    return list({recipient.key: recipient for recipient in found}.values())


class CommandRecipient:
    """Runs a program without a shell, once for each transition.

    `{field}` in an argument, and SPECTROD_FIELD in its environment, give the message's fields.
    """

    key = "command"

    def __init__(self, station: str, command: Sequence[str], folder: Path) -> None:
        program = shutil.which(str(folder / command[0])) or shutil.which(command[0])
        if program is None:
            raise InputError(f"{command[0]} is not found, or not executable; check the command")
        if program.lower().endswith((".bat", ".cmd")):
            raise InputError("Windows runs a batch file through its shell; use another program")
        self._station = station
        self._command = [program, *command[1:]]
        self._folder = folder

    def deliver(
        self, transitions: Sequence[Transition], must_yield: Callable[[], bool] = _never
    ) -> Sequence[Transition]:
        said = fields(self._station, transitions[0])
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
        return transitions[:1]


def recipients_of(
    station: str, settings: NotifySettings, folder: Path, zone: tzinfo = UTC
) -> Sequence[Recipient]:
    """Return the recipients of a `[notify]` table, or raise `InputError`.

    People get their times in `zone`. A command always gets UTC.
    """
    if settings.url:
        return apprise_recipients(station, settings.url.get_secret_value(), zone)
    return [CommandRecipient(station, settings.command, folder)]
