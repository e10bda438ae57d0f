"""What is known about the instrument at the time of one acquisition."""

from dataclasses import dataclass

from spectrod_processing.spectrum import Spectrum


@dataclass(frozen=True)
class Corrections:
    """Applied before a model's own steps. Whatever is None leaves the model's own in force.

    `axis_shift` is added to the axis. `background`, on the uncorrected axis, is subtracted, and
    the rest is multiplied by `gain`, which undoes a change of source power. `span` is a newer top
    standard, for methods that normalise by one. `laser_nm` and the cell conditions serve where
    the spectrum does not carry its own.
    """

    axis_shift: float | None = None
    gain: float | None = None
    background: Spectrum | None = None
    span: Spectrum | None = None
    laser_nm: float | None = None
    path_m: float | None = None
    pressure_kpa: float | None = None
    temperature_c: float | None = None
