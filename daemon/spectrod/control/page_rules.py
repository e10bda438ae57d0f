"""What a page may change in the station file. All else is for someone at the machine itself.

The rules list what is allowed, so that a key added later is closed until it is listed here.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from spectrod.control.station_file import HIDDEN, Change, KeyPath, is_secret, leaves
from spectrod.settings import StationSettings
from spectrod.settings.syntax import parse_toml
from spectrod_drivers.settings import plain_word
from spectrod_processing.errors import InputError

EDITABLE = ("instruments", "measurements", "checks", "alarms", "notify")
_STATION_KEYS = ("name", "time_zone")
_SCHEDULE_KEYS = ("instrument", "every", "cron", "purge", "stale_after")
_RECEIVER_KEYS = ("url", "severity", "alarms", "on", "remind", "most", "per")
# Serial ports, terminal servers and VISA resources. pyserial's other URLs can write files.
_PORT = re.compile(
    r"COM\d+|/dev/(tty[A-Z]\w*|cu\.[\w.-]+|serial/by-(id|path)/[\w:+-][\w.:+-]*)"
    r"|(socket|rfc2217)://[\w.\[\]:-]+|(ASRL\d+|GPIB\d*|TCPIP\d*|USB\d*)(::[\w.-]+)*"
)
_WORD = re.compile(r"[\w %+-]*|[\d.]+ ?[a-z]+")
_NAMES_A_FILE = re.compile(r"file|path|dir|folder|library|command|program")
# Some of Apprise's other parameters name a local file, which it would read and send.
_URL_PARAMETERS = {
    *("to", "cc", "bcc", "from", "reply", "name", "user", "pass", "smtp", "mode", "format"),
    *("priority", "sound", "tags", "token", "auth", "topic", "channel", "thread", "method"),
}


class NotAllowedError(InputError):
    """The person may not do this, or not from a page."""


def allowed_folders(settings: StationSettings) -> list[Path]:
    """The station's own folder, and those of `[web] folders`."""
    return [p.resolve() for p in (settings.folder, *(settings.web.folders if settings.web else ()))]


def allowed_path(settings: StationSettings, written: str) -> Path:
    """Resolve a path from a page, following links. Raises `NotAllowedError` if it leads outside
    the allowed folders, or to the station's data or its file, which hold secrets."""
    roots = allowed_folders(settings)
    outside = NotAllowedError(
        f"{written} is outside the folders that pages may use ({', '.join(map(str, roots))}); "
        "on the station's machine, start it once with `--allow FOLDER`"
    )
    if not written.isprintable() or written != written.strip() or written.startswith("~"):
        raise outside
    path = settings.folder / written
    # Judged by its text first: on Windows, merely resolving \\host\share logs in to that host.
    if path.drive.startswith("\\\\") and path.drive not in (root.drive for root in roots):
        raise outside
    try:
        path = path.resolve()
    except (OSError, RuntimeError):
        raise outside from None
    if not any(path.is_relative_to(root) for root in roots):
        raise outside
    data_dir, own = settings.station.data_dir.resolve(), settings.path.resolve()
    if path.is_relative_to(data_dir) or any(p.is_relative_to(path) for p in (data_dir, own)):
        raise NotAllowedError(f"{written} holds the station's own files; choose another folder")
    return path


def _instrument_text(settings: StationSettings, key: str, text: str) -> bool:
    if key == "path":
        return bool(allowed_path(settings, text))
    if key in ("port", "address", "interface"):
        return bool(_PORT.fullmatch(text))
    # `experiment` is a file on the instrument's PC, and `pattern` can hold no folder.
    is_word = _WORD.fullmatch(text) and not _NAMES_A_FILE.search(key)
    return key in ("pattern", "experiment") or bool(is_word)


def _is_allowed(settings: StationSettings, path: KeyPath, value: Any) -> bool:
    table, key = path[0], path[-1]
    texts = [v for v in (value if isinstance(value, list) else [value]) if isinstance(v, str)]
    if any("${" in text for text in texts):
        return False
    if isinstance(value, list) and any(isinstance(v, list | dict) for v in value):
        return False
    if table == "instruments":
        return all(_instrument_text(settings, key, text) for text in texts)
    if table == "notify":
        parameters = re.findall(r"[?&;]([^=&;]*)", str(value)) if key == "url" else ()
        return key in _RECEIVER_KEYS and _URL_PARAMETERS.issuperset(parameters)
    if table == "measurements" and path[2:] == ("model",):
        return all(allowed_path(settings, text) for text in texts)
    return table in ("alarms", "station") or key in _SCHEDULE_KEYS or not texts


def check_changes(settings: StationSettings, changes: Sequence[Change]) -> None:
    """Raise `NotAllowedError` unless a page may make every one of these changes."""
    for change in changes:
        table, name, *_ = *change.path, "", ""
        editable = name in _STATION_KEYS if table == "station" else table in EDITABLE and name
        places = [change.path]
        if editable and not (table == "notify" and _runs_command(settings, name)):
            # Nested as in the file, so that `leaves` gives each key the spelling that counts.
            tree = change.value
            for key in reversed(change.path):
                tree = {key: tree}
            places = [p for p, value in leaves(tree).items() if not _is_allowed(settings, p, value)]
        if places:
            raise NotAllowedError(
                f"a page cannot set {'.'.join(places[0])} to that; "
                f"edit {settings.path.name} on the station's machine, and apply it"
            )


def _runs_command(settings: StationSettings, name: str) -> bool:
    tables = settings.notify.items()
    return any(t.command and plain_word(n) == plain_word(name) for n, t in tables)


def shown_tables(settings: StationSettings) -> dict[str, dict[str, dict[str, Any]]]:
    """The editable tables in force, by kind and name, with dotted keys and without secrets."""
    shown: dict[str, dict[str, dict[str, Any]]] = {kind: {} for kind in EDITABLE}
    for path, value in leaves(parse_toml(settings.text)).items():
        if path[0] in EDITABLE:
            value = settings.redact(value) if isinstance(value, str) else value
            table = shown[path[0]].setdefault(path[1], {})
            table[".".join(path[2:])] = HIDDEN if is_secret(path) else value
    return shown
