"""Kinds of value that several tables share."""

import re
from pathlib import Path
from typing import Annotated, Literal, TypeAlias, get_args

from pydantic import AfterValidator, BeforeValidator, ValidationInfo

from spectrod_processing.errors import InputError

Severity: TypeAlias = Literal["low", "medium", "high", "critical"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)

_BYTES = {"kb": 10**3, "mb": 10**6, "gb": 10**9, "tb": 10**12}


def _name(text: str) -> str:
    text = re.sub(r"[\xa0\u2000-\u200a\u202f\u3000]", " ", text)  # as pasted from a document
    if not 0 < len(text) <= 80 or not text.isprintable():
        raise InputError("a name has 1 to 80 printable characters")
    return text


def _beside_station_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / Path(str(path).strip()).expanduser()


def _size(text: object) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?)\s*([kmgt]b)", str(text).strip().lower())
    if not match:
        raise InputError(f'{text!r} is not a size; write it like "500MB" or "4GB"')
    return int(float(match[1]) * _BYTES[match[2]])


def _address(text: object) -> tuple[str, int]:
    match = re.fullmatch(r"(?:\[(.+)\]|([^\s:/]+)):(\d{1,5})", str(text).strip())
    if not match or int(match[3]) > 65535:
        raise InputError(f'{text!r} is not an address; write it like "127.0.0.1:8650"')
    return (match[1] or match[2]).lower(), int(match[3])


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


Name: TypeAlias = Annotated[str, AfterValidator(_name)]
StationPath: TypeAlias = Annotated[Path, AfterValidator(_beside_station_file)]
"""A path written relative to the station file."""
Size: TypeAlias = Annotated[int, BeforeValidator(_size)]
"""Written like "4GB", held in bytes."""
Address: TypeAlias = Annotated[tuple[str, int], BeforeValidator(_address)]
"""Written "host:port"."""
Words: TypeAlias = Annotated[tuple[str, ...], BeforeValidator(_listed)]
"""A list of strings, or a single one."""
