"""The choices of a calibration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from spectrod_processing.catalogue import offers
from spectrod_processing.corrections import Corrections

# The order in which the first release took them, after the four common ones.
_POSITIONAL = (
    *("components", "library", "way", "offset", "second_derivative", "refine", "published"),
    *("intervals", "wavelengths", "draws", "holdout", "seed", "peaks"),
)


@dataclass(frozen=True, init=False)
class Options:
    """The choices of a calibration. None leaves a choice to the method.

    Parameters
    ----------
    range : (float, float), optional
        The part of the axis to use, in the axis's unit.
    unit : str
        The unit of the amounts, where the reference table states none.
    steps : sequence of str, optional
        Preprocessing steps, such as ``"savgol:window=15,derivative=1"``. They replace the method's.
    corrections : Corrections, optional
        What is known about the instrument. It also applies to later spectra that bring none.
    seed : int
        The seed of any random choice.
    **own
        The method's own options, named as in ``spectrod calibrate --help`` with ``_`` for ``-``:
        ``components=3``, ``peaks=[880, 2937]``, ``library=model``. They read back as attributes.
    """

    range: tuple[float, float] | None
    unit: str
    steps: Sequence[str] | None
    corrections: Corrections
    seed: int
    given: Mapping[str, Any] = field(hash=False)

    def __init__(
        self,
        range: tuple[float, float] | None = None,  # noqa: A002
        unit: str = "",
        steps: Sequence[str] | None = None,
        corrections: Corrections | None = None,
        *positional: Any,
        **own: Any,
    ) -> None:
        # `given` comes back through `dataclasses.replace`.
        own = {**own.pop("given", {}), **dict(zip(_POSITIONAL, positional, strict=False)), **own}
        seed = own.pop("seed", 0)
        if unknown := sorted(own.keys() - offers().keys()):
            raise TypeError(f"no method has the option {unknown[0]!r}")
        vars(self).update(range=range, unit=unit, steps=steps, seed=seed)
        given = {name: value for name, value in own.items() if value is not None}
        vars(self).update(corrections=corrections or Corrections(), given=given)

    def __getattr__(self, name: str) -> Any:
        if name not in offers():
            raise AttributeError(f"no method has the option {name!r}")
        return self.given.get(name)
