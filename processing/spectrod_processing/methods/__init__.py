"""The quantification methods, by the name that `calibrate --method` takes."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol, cast

from spectrod_processing.errors import InputError
from spectrod_processing.methods.base import Options, Quantifier, Standards
from spectrod_processing.spectrum import Progress

if TYPE_CHECKING:
    from spectrod_processing.model import Model


@dataclass(frozen=True)
class Registration:
    """`options` names the fields of `Options` that the method takes beside the common ones.

    A `regression` needs a reference table in which every analyte varies.
    """

    module: str
    options: tuple[str, ...] = ()
    regression: bool = True


COMMON_OPTIONS = ("range", "unit", "steps", "corrections", "seed")
# Modules are imported on first use, so that a station pays only for the methods it runs.
METHODS = {
    "auto": Registration("auto", ("holdout",)),
    "library": Registration("library", regression=False),
    "simplisma": Registration(
        "simplisma",
        ("components", "library", "way", "offset", "second_derivative", "refine", "published"),
        regression=False,
    ),
    "pls": Registration("pls", ("components", "holdout")),
    "ipls": Registration("ipls", ("components", "intervals", "holdout")),
    "ipls-mc": Registration(
        "ipls_mc", ("components", "intervals", "wavelengths", "draws", "holdout")
    ),
    "peak": Registration("peak", ("peaks", "span")),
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
    return cast(Method, import_module(f"{__name__}.{METHODS[name].module}"))
