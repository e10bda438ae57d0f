"""Cuts MQTT messages to the largest packet that the broker takes."""

from collections.abc import Callable
from typing import TypeAlias

from spectrod.outputs.forwarding.documents import Document
from spectrod.times import derived_id

Fits: TypeAlias = Callable[[Document], bool]

_MAY_BE_CUT = ("reasons", "alarms", "reason", "message", "by", "sample")


def shortened(document: Document, fits: Fits) -> Document:
    """Halve the longest texts and lists until it fits, or nothing is left of them."""
    while not fits(document):
        keys = [key for key in _MAY_BE_CUT if document.get(key)]
        if not keys:
            break
        key = max(keys, key=lambda key: len(str(document[key])))
        document = document | {key: document[key][: len(document[key]) // 2], "truncated": True}
    return document


def parts_of(document: Document, fits: Fits) -> list[Document]:
    """Return it as messages that fit, or none if that cannot be done.

    An acquisition's results are shared out among parts. Each has an id of its own, so that a
    subscriber who drops repeats keeps them all.
    """
    results = document.get("results", [])
    if fits(document) or len(results) < 2:
        whole = shortened(document, fits)
        return [whole] if fits(whole) else []
    for size in reversed(range(1, len(results))):
        groups = [results[start : start + size] for start in range(0, len(results), size)]
        parts = [
            document
            | {"id": derived_id(document["id"], f"{n} of {len(groups)} by {size}")}
            | {"acquisition": document["id"], "part": n, "parts": len(groups), "results": group}
            for n, group in enumerate(groups, 1)
        ]
        parts = parts if size > 1 else [shortened(part, fits) for part in parts]
        if all(map(fits, parts)):
            return parts
    return []
