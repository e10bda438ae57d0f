"""The model file: JSON with packed arrays, a format version and a content hash. Never a pickle."""

import base64
import dataclasses
import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spectrod_processing.errors import InputError

FORMAT = "spectrod-model"
VERSION = 2
"""Format 2 adds fields to format 1. Where a file lacks one, the old behaviour holds."""
MAX_BYTES = 256 * 2**20
_DTYPES = {"f": "<f8", "i": "<i8", "u": "<i8", "b": "|b1"}
_SINGLE = "<f4"


def _pack(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        array = value.astype(_SINGLE if value.dtype == np.float32 else _DTYPES[value.dtype.kind])
        packed = base64.b64encode(array.tobytes()).decode("ascii")
        return {"$array": packed, "dtype": array.dtype.str, "shape": array.shape}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return dict(value)
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    raise TypeError(f"a model cannot hold a {type(value).__name__}")


def _unpack(value: dict[str, Any]) -> Any:
    if "$array" not in value:
        return value
    if value["dtype"] not in (*_DTYPES.values(), _SINGLE):
        raise ValueError(f"array of type {value['dtype']}")
    flat = np.frombuffer(base64.b64decode(value["$array"]), dtype=value["dtype"])
    return flat.reshape(value["shape"]).copy()


def _canonical(content: object) -> bytes:
    return json.dumps(content, default=_pack, separators=(",", ":")).encode("ascii")


def content_id(content: Mapping[str, Any]) -> str:
    return hashlib.sha256(_canonical(content)).hexdigest()[:16]


def encode(
    content: Mapping[str, Any], version: int = VERSION, origins: Sequence[object] = ()
) -> bytes:
    """A file's bytes. `origins` differ from run to run, so they have a hash of their own."""
    envelope = {"format": FORMAT, "version": version, "id": content_id(content), "model": content}
    if origins:
        envelope |= {"origins": origins, "origins_id": content_id({"origins": origins})}
    return _canonical(envelope) + b"\n"


def decode(data: bytes, source: str) -> tuple[dict[str, Any], str, int, list[Any]]:
    """The content, its id, its format and its origins, once the hashes show that it is whole."""
    try:
        envelope = json.loads(data, object_hook=_unpack)
        kind, version = envelope["format"], int(envelope["version"])
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        kind = None
    if kind != FORMAT:
        raise InputError(f"{source}: not a whole model file; make one with `spectrod calibrate`")
    if version > VERSION:
        raise InputError(f"{source}: model format {version} needs a newer spectrod; upgrade it")
    content, stated_id = envelope.get("model"), envelope.get("id")
    origins = envelope.get("origins", [])
    is_whole = envelope.get("origins_id") == (content_id({"origins": origins}) if origins else None)
    if not (is_whole and isinstance(content, dict) and content_id(content) == stated_id):
        raise InputError(f"{source}: the model was damaged or edited; restore it or calibrate anew")
    return content, stated_id, version, origins
