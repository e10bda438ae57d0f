"""The quantification methods, by the name that `calibrate --method` takes."""

from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol, cast

from spectrod_processing.errors import InputError
from spectrod_processing.methods.base import Options, Quantifier, Standards
from spectrod_processing.spectrum import Progress

if TYPE_CHECKING:
    from spectrod_processing.model import Model

# Modules are imported on first use, so that a station pays only for the methods it runs.
METHODS = {
    "auto": "auto",
    "library": "library",
    "simplisma": "simplisma",
    "pls": "pls",
    "ipls": "ipls",
    "ipls-mc": "ipls_mc",
    "peak": "peak",
}


class Method(Protocol):
    """What the module of a method holds."""

    def calibrate(self, standards: Standards, options: Options, progress: Progress) -> "Model":
        """Build and validate a model."""

    def restore(self, data: Mapping[str, Any]) -> Quantifier:
        """Rebuild a quantifier from its `to_data`, without importing scikit-learn."""


def find_method(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"unknown method {name!r}; choose one of {', '.join(METHODS)}")
    return cast(Method, import_module(f"{__name__}.{METHODS[name]}"))
