"""What is known about the instrument at the time of one acquisition."""

from dataclasses import dataclass

from spectrod_processing.spectrum import Spectrum


@dataclass(frozen=True)
class Corrections:
    """What is undone before a model's own steps. None leaves the model's own value in force.

    Parameters
    ----------
    axis_shift : float, optional
        Added to the axis, in its unit.
    gain : float, optional
        Multiplies the spectrum, after the background is subtracted, to undo a change of power.
    background : Spectrum, optional
        A blank on the uncorrected axis, which is subtracted.
    span : Spectrum, optional
        A newer top standard, for methods that normalise by one.
    laser_nm : float, optional
        The laser's wavelength, for a spectrum in nm that states none.
    path_m, pressure_kpa, temperature_c : float, optional
        The cell's conditions, for a spectrum that states none.
    """

    axis_shift: float | None = None
    gain: float | None = None
    background: Spectrum | None = None
    span: Spectrum | None = None
    laser_nm: float | None = None
    path_m: float | None = None
    pressure_kpa: float | None = None
    temperature_c: float | None = None
