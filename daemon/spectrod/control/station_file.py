"""Edits a station file's text, keeping its comments, and tells what differs between two texts."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable, Table

from spectrod.settings.syntax import parse_toml, plain_toml
from spectrod_drivers.settings import plain_word
from spectrod_processing.errors import InputError

KeyPath: TypeAlias = tuple[str, ...]
"""A place in the file, such as ("alarms", "benzene-high", "above")."""

HIDDEN = "(hidden)"
_SECRET_KEY = re.compile(r"url|command|(.*_)?(password|token|secret|key)")
_NAMED_TABLES = ("instruments", "measurements", "checks", "alarms", "notify", "reports", "simulate")


@dataclass(frozen=True)
class Change:
    """Sets the key at `path`. A mapping makes a new table, and None removes a key or a table."""

    path: KeyPath
    value: Any


def _spelling(table: Mapping[str, Any], key: str) -> str:
    """Find how the file spells a key: people may write `Above` or `on-delay`."""
    alike = (written for written in table if plain_word(written) == plain_word(key))
    return key if key in table else next(alike, key)


def _item(value: Any, inline: bool = False) -> Any:
    if isinstance(value, Mapping):
        table = tomlkit.inline_table() if inline else tomlkit.table()
        table.update({key: _item(part, inline) for key, part in value.items() if part is not None})
        return table if inline else table.add(tomlkit.nl())
    if isinstance(value, str) and "\\" in value and "'" not in value and value.isprintable():
        return tomlkit.string(value, literal=True)
    return value


def _apply(document: tomlkit.TOMLDocument, change: Change) -> None:
    table: Any = document
    *parents, last = change.path
    for key in parents:
        if (key := _spelling(table, key)) not in table:
            if change.value is None:
                return
            table[key] = {} if isinstance(table, InlineTable) else tomlkit.table(table is document)
        if not isinstance(table := table[key], MutableMapping):
            raise InputError(f"{key} is not a table")
    last = _spelling(table, last)
    if change.value is None:
        _remove(table, last)
    elif isinstance(change.value, Mapping) and last in table:
        raise InputError(f"[{'.'.join(change.path)}] exists already; choose another name")
    else:
        table[last] = _item(change.value, isinstance(table, InlineTable))


def _remove(table: Any, key: str) -> None:
    """Remove a key or a table, but keep the comments after a table: they introduce the next."""
    old = table.get(key)
    kept = (
        re.search(r"(?:^\s*(?:#.*)?\n)*\Z", old.as_string(), re.M) if type(old) is Table else None
    )
    if kept and "#" in kept[0]:
        table[key] = tomlkit.table()
        table[key].add(tomlkit.comment(_REMOVED))
        table[key].add(tomlkit.ws(kept[0]))
    else:
        table.pop(key, None)


_REMOVED = "\N{OBJECT REPLACEMENT CHARACTER}"
_REMOVED_HEADING = re.compile(rf"^ *\[.*\n\s*# {_REMOVED}\n\s*", re.M)


def edited(text: str, changes: Sequence[Change]) -> str:
    """Return a station file's text with these changes. Its comments and line ends stay."""
    new = plain_toml(text).rstrip("\n") + "\n"
    try:
        for change in changes:
            _apply(document := tomlkit.parse(new), change)
            new = _REMOVED_HEADING.sub("", document.as_string()).rstrip("\n") + "\n"
    except (TOMLKitError, TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"the change cannot be written as TOML: {error}") from None
    _verify(text, new, changes)
    return new.replace("\n", "\r\n") if "\r\n" in text else new


def _verify(old: str, new: str, changes: Sequence[Change]) -> None:
    """Refuse a text that does not read back as the old one with exactly these changes."""
    expected = leaves(parse_toml(old))
    for change in changes:
        path = _folded(change.path)
        expected = {p: v for p, v in expected.items() if _folded(p)[: len(path)] != path}
        expected |= leaves(change.value, change.path)
    found = leaves(parse_toml(new))
    if {_folded(p): v for p, v in found.items()} != {_folded(p): v for p, v in expected.items()}:
        raise InputError("this change cannot be written safely; make it in the station file")


def _folded(path: KeyPath) -> KeyPath:
    return tuple(map(plain_word, path))


def leaves(value: Any, path: KeyPath = ()) -> dict[KeyPath, Any]:
    """Flatten parsed TOML. Keys get their own spelling; names stay as they are written."""
    if not isinstance(value, Mapping):
        return {} if value is None else {path: value}
    is_name = len(path) == 1 and path[0] in _NAMED_TABLES
    parts = (leaves(v, (*path, k if is_name else plain_word(k))) for k, v in value.items())
    return {place: leaf for part in parts for place, leaf in part.items()}


def is_secret(path: KeyPath) -> bool:
    """Whether the value at this place must never be shown."""
    return bool(_SECRET_KEY.fullmatch(path[-1]))


Snapshot: TypeAlias = dict[str, dict[str, str]]
"""For each table of a file, each key's value as text. It holds no secret."""


def snapshot(text: str) -> Snapshot:
    """Reduce a station file to its settings, without comments, order or secrets."""
    tables: Snapshot = {}
    for path, value in leaves(parse_toml(text)).items():
        written = value if isinstance(value, str) else json.dumps(value, default=str)
        if isinstance(value, float) and value.is_integer():
            written = written.removesuffix(".0")
        if is_secret(path):
            # Enough to notice a change, and too little to test a guess of the secret against.
            written = HIDDEN + hashlib.sha256(written.encode()).hexdigest()[:3]
        depth = 2 if path[0] in _NAMED_TABLES else 1
        tables.setdefault(".".join(path[:depth]), {})[".".join(path[depth:])] = written
    return tables


def differences(old: Snapshot, new: Snapshot) -> Iterator[tuple[str, str, str]]:
    """Yield the place, old and new value of each change. A whole table counts as one."""

    def shown(value: str) -> str:
        return HIDDEN if value.startswith(HIDDEN) else value

    def whole(table: Mapping[str, str]) -> str:
        return ", ".join(f"{key} = {shown(value)}" for key, value in table.items())

    for name in old | new:
        before, after = old.get(name, {}), new.get(name, {})
        if not (before and after):
            yield name, whole(before), whole(after)
            continue
        for key in before | after:
            if before.get(key) != after.get(key):
                yield f"{name}.{key}", shown(before.get(key, "")), shown(after.get(key, ""))
