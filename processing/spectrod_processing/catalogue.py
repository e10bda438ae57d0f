"""The quantification methods, each with its own options.

`Options`, the `calibrate` command and its help are all made from this list. It names the methods'
modules without importing them, so that `--help` is quick and a station loads only what it runs.
"""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Option:
    """A choice that a method offers: `--its-name` in the command, `its_name` in `Options`.

    It is None unless given. `kind` says how the command reads it: "numbers" stand between commas,
    and a "model" is loaded from its file. `low` and `high` are inclusive limits of a number.
    """

    name: str
    kind: Literal["int", "float", "bool", "text", "numbers", "model"]
    help: str
    metavar: str | None = None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Registration:
    """A method: its `module` (or `module:object`) under `methods/`, and its own `options`.

    A `regression` needs a reference table in which every analyte varies. A method that `takes_span`
    divides by a top standard, and one that `takes_matrices` reads excitation-emission matrices.
    """

    module: str
    options: tuple[Option, ...] = ()
    regression: bool = True
    takes_span: bool = False
    takes_matrices: bool = False


_RANK = Option("components", "int", "latent variables.", low=1)
_INTERVALS = Option("intervals", "int", "the number of intervals.", low=1)
_WAVELENGTHS = Option("wavelengths", "int", "channels in each draw.", low=1)
_DRAWS = Option("draws", "int", "the number of draws.", low=1)
_HOLDOUT = Option("holdout", "float", "check on this share (0.33), by Kennard-Stone.", "SHARE")
_RESOLUTION = Option("resolution", "float", "the instrument's, in cm⁻¹.", "CM1")
_PEAKS = Option("peaks", "numbers", "the positions, such as 880,2937.", "X,X")
_INTERNAL = Option(
    "internal_standard",
    "text",
    "divide by all compounds, by one, or by a band, to undo a change of the light.",
    "total|NAME[=AMOUNT]|LO:HI",
)
_DRIFT = Option(
    "drift",
    "text",
    "tolerate the drift of emission or of absorbance (by default, as the spectra are), or none.",
    "emission|absorbance|none",
)
_REGRESSION = (_HOLDOUT, _INTERNAL)
_SIMPLISMA = (
    Option("components", "int", "components.", low=1),
    Option("library", "model", "the library to match.", "MODEL"),
    Option("way", "int", "fit 1 resolved or 2 library spectra.", low=1, high=2),
    Option("offset", "float", "the noise offset, in %.", low=0),
    Option("second_derivative", "bool", "for strong backgrounds."),
    Option("refine", "bool", "refine by MCR-ALS."),
    Option("published", "bool", "the paper's steps, without sharpening."),
)

METHODS = {
    "auto": Registration("auto", (*_REGRESSION, _DRIFT)),
    "library": Registration("library", (_INTERNAL,), regression=False),
    "lines": Registration("lines", (_RESOLUTION,), regression=False),
    "simplisma": Registration("simplisma.calibrating", (*_SIMPLISMA, _INTERNAL), regression=False),
    "pls": Registration("pls:PLS", (_RANK, *_REGRESSION)),
    "ipls": Registration("pls:IPLS", (_RANK, _INTERVALS, *_REGRESSION)),
    "ipls-mc": Registration("pls:IPLS_MC", (_RANK, _INTERVALS, _WAVELENGTHS, _DRAWS, *_REGRESSION)),
    "peak": Registration("peak", (_PEAKS, _INTERNAL), takes_span=True),
    "parafac": Registration(
        "parafac",
        (
            Option("components", "int", "components in the standards.", low=1),
            Option("raman_scaling", "bool", "scale each matrix to the solvent's Raman band."),
        ),
        regression=False,
        takes_matrices=True,
    ),
}


def offers() -> dict[str, dict[str, Option]]:
    """For the name of each option, the methods that take it and how each declares it."""
    found: dict[str, dict[str, Option]] = {}
    for method, entry in METHODS.items():
        for option in entry.options:
            found.setdefault(option.name, {})[method] = option
    return found
