"""What the set-up pages offer: the drivers with their keys, and the allowed folders' contents."""

import os
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from spectrod.control.page_rules import NotAllowedError, allowed_folders, allowed_path
from spectrod.settings import StationSettings
from spectrod_drivers.base import Source, Spectrometer
from spectrod_drivers.durations import format_duration, parse_duration
from spectrod_drivers.registry import driver_names, find_driver
from spectrod_processing.errors import SpectrodError

_MAX_LISTED = 200
_MAX_FOLDERS_SEEN = 2000
_KINDS = {bool: "switch", int: "number", float: "number", str: "text"}


class KeyForm(BaseModel):
    """One key of a driver. `key` is dotted within a part, such as "laser.port"."""

    key: str
    kind: str
    required: bool
    default: Any
    choices: list[Any]


def _parts(annotation: Any) -> Iterator[Any]:
    """Yield all that an annotation is made of, but nothing inside a list or a table."""
    yield annotation
    if get_origin(annotation) not in (tuple, list, dict, Literal):
        for part in get_args(annotation):
            yield from _parts(part)


def _keys(table: type[BaseModel], prefix: str = "", needed: bool = True) -> Iterator[KeyForm]:
    for name, field in table.model_fields.items():
        key, required = prefix + (field.alias or name), needed and field.is_required()
        parts = [*_parts(field.annotation), *field.metadata]
        types = [part for part in parts if isinstance(part, type)]
        choices = [word for p in parts if get_origin(p) is Literal for word in get_args(p)]
        default = None if field.is_required() else field.get_default()
        kind = "choice" if choices else next((_KINDS[t] for t in types if t in _KINDS), None)
        if any(getattr(part, "func", None) is parse_duration for part in parts):
            kind, default = "duration", default and format_duration(default)
        if inner := next((t for t in types if issubclass(t, BaseModel)), None):
            yield from _keys(inner, f"{key}.", required)
        elif kind and "library" not in key:
            yield KeyForm(key=key, kind=kind, required=required, default=default, choices=choices)


def driver_forms() -> dict[str, list[KeyForm]]:
    """The plain keys of each driver that gives spectra. One that cannot be loaded is left out."""
    forms = {}
    for name in driver_names():
        try:
            driver = find_driver(name)
        except (ImportError, SpectrodError):
            continue
        if issubclass(driver, Spectrometer | Source):
            forms[name] = list(_keys(driver.settings_type))
    return forms


def allowed_places(settings: StationSettings) -> tuple[list[str], list[str]]:
    """The folders and the models that a page may choose, as a station file would write them."""
    home = settings.folder.resolve()
    folders: list[str] = []
    models: list[str] = []
    for root in dict.fromkeys(allowed_folders(settings)):
        for parent, inner, files in islice(os.walk(root), _MAX_FOLDERS_SEEN):
            here = Path(parent)
            own = ("calibrations",) if here == home else ()
            is_deep = len(here.relative_to(root).parts) >= 2
            inner[:] = [] if is_deep else sorted(n for n in inner if n[0] != "." and n not in own)
            for path in (here, *(here / name for name in sorted(files) if name.endswith(".model"))):
                written = path.relative_to(home).as_posix() if root == home else str(path)
                try:
                    allowed_path(settings, written)
                except NotAllowedError:
                    continue
                if path != home / "models":
                    (folders if path == here else models).append(written)
    return folders[:_MAX_LISTED], models[:_MAX_LISTED]
