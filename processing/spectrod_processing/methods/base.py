"""What a quantification method is given and what it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

from spectrod_processing.corrections import Corrections
from spectrod_processing.result import Explanation
from spectrod_processing.spectrum import Floats, Spectrum

if TYPE_CHECKING:
    from spectrod_processing.model import Model
    from spectrod_processing.preprocess import Prepared


@dataclass(frozen=True, eq=False)
class Standards:
    """Spectra with their known amounts. Every sequence has one entry for each spectrum.

    `values` is spectra × analytes, NaN where an amount is unknown. `groups` joins the replicates
    that validation never separates. `roles` holds "standard" or "check". `units` has those that
    the reference table states, by analyte.
    """

    spectra: Sequence[Spectrum]
    analytes: Sequence[str]
    values: Floats
    groups: Sequence[str]
    batches: Sequence[str]
    roles: Sequence[str]
    has_reference: bool = True
    notes: Sequence[str] = ()
    units: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Options:
    """The choices of a calibration. None leaves a choice to the method."""

    range: tuple[float, float] | None = None
    unit: str = ""
    steps: Sequence[str] | None = None
    corrections: Corrections = field(default_factory=Corrections)
    components: int | None = None
    library: "Model | None" = None
    way: int | None = None
    offset: float | None = None
    second_derivative: bool | None = None
    refine: bool | None = None
    published: bool | None = None
    intervals: int | None = None
    wavelengths: int | None = None
    draws: int | None = None
    holdout: float | None = None
    seed: int = 0
    peaks: Sequence[float] | None = None


@dataclass(frozen=True)
class Estimate:
    """A method's figures for one analyte. The model derives the status from the flags.

    `saw_bands` says that the method has found known bands, even if each alone is lost in the noise.
    """

    value: float
    low: float
    high: float
    lod: float
    flags: tuple[str, ...] = ()
    saw_bands: bool = False


class Quantifier(Protocol):
    """The fitted part of a model. It keeps no state between spectra."""

    def estimate(self, prepared: "Prepared", corrections: Corrections) -> Sequence[Estimate]:
        """One estimate for each analyte, or `UnusableSpectrumError`."""

    def explain(self, prepared: "Prepared", corrections: Corrections) -> Explanation:
        """The curves behind `estimate`."""

    def to_data(self) -> Mapping[str, Any]:
        """Numbers, text, arrays, lists and mappings, from which `restore` rebuilds it."""
