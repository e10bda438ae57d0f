"""The reasons that a result can carry, in plain words."""

from collections.abc import Iterable

from spectrod_processing.result import Status

HARMLESS = {
    "below-lod": "The value is below the detection limit.",
    "fit-only": "The model was not validated; the interval holds a usual allowance for that.",
    "interferent": "An uncalibrated compound was found beside the analytes, and allowed for.",
    "spike-removed": "A cosmic ray was removed.",
    "masked": "Saturated, opaque or missing channels were left out, and the rest sufficed.",
}
DOUBTFUL = {
    "residual": "The spectrum holds something that the model does not explain.",
    "unknown-compound": "The spectrum holds bands of a compound that the library lacks.",
    "no-light": "The spectrum is only noise, with no band or background; the source may be off.",
    "weak-signal": "What all standards share, such as the solvent's bands, has faded: look for a "
    "fouled window, a failing source or an empty cell.",
    "strong-signal": "What all standards share is far stronger than at calibration.",
    "poor-model": "In its validation, the model did no better than the standards' mean amount.",
    "leverage": "The spectrum lies far from the calibration standards.",
    "insensitive": "The detection limit in this spectrum is far above that of the calibration.",
    "above-range": "The value is above the calibrated range.",
    "below-range": "The value is below the calibrated range.",
    "saturated": "The detector was saturated in this analyte's bands; the value may be too low.",
    "missing-channels": "Channels that the model needs were missing.",
    "shift": "The bands have moved further than the model can follow.",
    "power-changed": "The solvent's bands show that the laser power is not the top standard's.",
    "not-unique": "The uncalibrated compounds cannot be told from this analyte with certainty.",
    "not-trilinear": "The matrix is no sum of fluorophores; dilute the sample.",
    "light-changed": "The solvent's Raman band shows that the light is not that of the standards.",
    "poorly-resolved": "This component could not be told apart from the others.",
    "measures-disagree": "The standard-addition measures disagree, which points to an interferent.",
    "curved": "The response to the additions is not a straight line.",
    "no-crossing": "The curves of the additions do not cross beside the peak.",
    "scattered": "The scans scatter about the line of the additions; a dose may have failed.",
    "nonlinear": "This gas has narrow lines and one reference only, and is far from its level.",
    "no-conditions": "The gas's temperature or pressure is unknown; 23 °C and 1 atm were taken.",
    "no-water": "The water content, which a dry basis needs, is doubtful or too high.",
    "no-exposure": "The standards state their exposure, but this file has lost its own.",
    "no-path-length": "No path length is known, so the value is concentration times metres.",
    "instrument": "The instrument was out of specification.",
}
FATAL = {
    "flat": "The spectrum holds no signal.",
    "wrong-axis": "The spectrum's axis does not match the model's.",
    "wrong-unit": "The spectrum's unit cannot be converted to the model's.",
    "too-few-channels": "Too few usable channels remain.",
    "no-response": "The signal does not rise with the additions.",
    "bad-conditions": "The path length, pressure, temperature, gain or background is not possible.",
    "bad-span": "The newer top standard is unusable, or not of the calibration's composition.",
    "failed": "The calculation failed.",
}
MEANINGS = HARMLESS | DOUBTFUL | FATAL


def status_of(flags: Iterable[str]) -> Status:
    """The status of a result that has a value. Any flag not known to be harmless casts doubt."""
    return "good" if all(flag in HARMLESS for flag in flags) else "suspect"
