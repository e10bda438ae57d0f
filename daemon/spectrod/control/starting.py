"""The station that `spectrod start` runs: the one in a folder, or a new one to be set up."""

import socket
from collections.abc import Sequence
from pathlib import Path

import tomlkit

from spectrod.control.changes import rewrite
from spectrod.control.station_file import Change, edited, leaves
from spectrod.settings import StationSettings, load_settings
from spectrod.settings.load import parse_settings
from spectrod.settings.syntax import parse_toml
from spectrod.settings.web import WebSettings
from spectrod.store.lock import lock_folder
from spectrod_processing.errors import InputError
from spectrod_processing.files import write_durably

_NEW = """\
# A spectrod station. Change it on the Settings page, or here and then with `spectrod reload`.
# Paths are relative to this file, and your comments are kept.

[station]
name = {name}

[web]
listen = "127.0.0.1:{port}"
"""


def _free_port() -> int:
    """The usual port, or one of the next if another station has it."""
    usual = WebSettings().listen[1]
    for port in range(usual, usual + 10):
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            continue
        return port
    return usual


def open_station(place: Path, port: int | None, allow: Sequence[Path]) -> StationSettings:
    """Read the station at `place`, a folder or a file, after writing one if there is none.

    The folders in `allow` are added to its `[web] folders`.
    """
    if missing := [folder for folder in allow if not folder.is_dir()]:
        raise InputError(f"--allow {missing[0]}: there is no such folder")
    path = place if place.is_file() or place.suffix == ".toml" else place / "station.toml"
    if not path.exists():
        (path.parent / "inbox").mkdir(parents=True, exist_ok=True)
        name = "".join(filter(str.isprintable, path.resolve().parent.name)).strip()[:80]
        quoted = tomlkit.string(name.replace("$", "") or "station").as_string()
        write_durably(path, _NEW.format(name=quoted, port=port or _free_port()).encode())
    settings = load_settings(path)
    known = [folder.resolve() for folder in (settings.web.folders if settings.web else ())]
    if new := [str(folder.resolve()) for folder in allow if folder.resolve() not in known]:
        written = leaves(parse_toml(settings.text)).get(("web", "folders"), [])
        text = edited(settings.text, [Change(("web", "folders"), [*written, *new])])
        settings = parse_settings(text, path)
        with lock_folder(settings.station.data_dir):
            rewrite(settings, text.encode())
    return settings
