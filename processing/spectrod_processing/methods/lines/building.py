"""Making a model from line files."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from spectrod_processing.errors import InputError, UnusableSpectrumError
from spectrod_processing.formats.reading import fingerprint
from spectrod_processing.methods.gas.building import MAX_GASES
from spectrod_processing.methods.gas.quantifier import COVERAGE
from spectrod_processing.methods.lines.cross_sections import WINGS_CM1, Gas
from spectrod_processing.methods.lines.hitran import read_lines
from spectrod_processing.methods.lines.quantifier import METHOD_SD, Lines
from spectrod_processing.model import Model
from spectrod_processing.options import Options
from spectrod_processing.preprocess import Recipe
from spectrod_processing.preprocess.axis import MAX_CHANNELS, choose_axis
from spectrod_processing.preprocess.cell import Cell
from spectrod_processing.preprocess.recipe import ABSORBANCE
from spectrod_processing.preprocess.steps import parse_step
from spectrod_processing.provenance import Origin
from spectrod_processing.spectrum import Progress, Spectrum
from spectrod_processing.standards import Standards
from spectrod_processing.validation.figures import LOD_FACTOR, LOQ_FACTOR
from spectrod_processing.validation.record import Chart, Figures, Series, Table, Validation

_RESOLUTIONS_CM1 = (0.01, 32.0)
_MID_INFRARED_CM1 = (600.0, 5000.0)
_MAIN_LINES = 0.02  # of a gas's strongest, down to which its lines make the default range
_MIN_RESOLUTIONS = 16
_NOISE = 1e-3
_MAX_DRAWN = 3000


def calibrate(standards: Standards, options: Options, progress: Progress) -> Model:
    """Refuse spectra: this method starts from line files."""
    raise InputError("the lines method takes HITRAN .par files, not spectra; use calibrate_lines")


def calibrate_lines(paths: Sequence[str | Path], options: Options) -> Model:
    """Build a gas model from HITRAN lines, without standards.

    Parameters
    ----------
    paths : sequence of path
        Files in the 160-character format. Each molecule becomes an analyte in ppm, by its formula.
    options : Options
        `resolution` is the instrument's, in cm⁻¹. `range` is by default that of the main lines in
        the mid-infrared. The cell's conditions in `corrections` serve spectra that bring none.

    Raises
    ------
    InputError
        If a file cannot be used, or a gas has no line in the range.
    """
    resolution, (finest, coarsest) = options.resolution, _RESOLUTIONS_CM1
    if resolution is None or not finest <= resolution <= coarsest:
        raise InputError(
            f"give the instrument's --resolution, from {finest:g} to {coarsest:g} cm⁻¹"
        )
    if options.unit not in ("", "ppm", "ppmv", "µmol/mol"):
        raise InputError(f"--unit {options.unit}: lines give ppm; a station can report mg/m3")
    steps = [parse_step(text) for text in options.steps or ()]
    if other := [step.name for step in steps if step.name not in ("crop", "exclude")]:
        raise InputError(f"--step {other[0]}: lines are fitted as measured; only crop or exclude")
    gases = read_lines(paths)
    if not 0 < len(gases) <= MAX_GASES:
        raise InputError(f"a gas model holds 1 to {MAX_GASES} gases, not {len(gases)}")
    low, high = sorted(options.range or _main_range(gases))
    if low <= 0 or not _MIN_RESOLUTIONS <= (high - low) / resolution < MAX_CHANNELS / 2:
        raise InputError(
            f"the range {low:g}:{high:g} must lie above 0, and be {_MIN_RESOLUTIONS} to "
            f"{MAX_CHANNELS // 2} times as wide as the resolution"
        )
    axis = choose_axis([np.linspace(low, high, round(2 * (high - low) / resolution))], None, steps)
    for gas in gases:
        if not gas.between(axis[0], axis[-1]).lines.size:
            raise InputError(
                f"{gas.name} has no line from {axis[0]:g} to {axis[-1]:g} cm⁻¹ (its lines run from "
                f"{gas.lines[0].min():.0f} to {gas.lines[0].max():.0f}); change --range or the file"
            )
    near = [gas.between(axis[0] - WINGS_CM1, axis[-1] + WINGS_CM1) for gas in gases]
    lines = Lines(axis, near, float(resolution))
    texts = ("opaque", *(options.steps or ()))
    recipe = Recipe(axis, "cm-1", ABSORBANCE, texts, own=options.corrections)
    try:
        validation = _describe(lines, Cell.of(Spectrum(axis, axis), options.corrections))
    except UnusableSpectrumError as error:
        raise InputError(f"the cell's conditions cannot be used: {error}") from error
    units = (options.unit or "ppm",) * len(gases)
    files = [fingerprint(path, path.read_bytes()) for path in map(Path, paths)]
    origin = Origin.now("calibrate", {"method": "lines", "": options}, files=files)
    return Model("lines", tuple(lines.names), units, recipe, lines, validation, origins=(origin,))


def _main_range(gases: Sequence[Gas]) -> tuple[float, float]:
    main = []
    for gas in gases:
        position, intensity = gas.between(*_MID_INFRARED_CM1).lines[:2]
        if not position.size:
            raise InputError(f"{gas.name} has no line in the mid-infrared; give --range")
        main += position[intensity >= _MAIN_LINES * intensity.max()].tolist()
    return math.floor(min(main) - 5), math.ceil(max(main) + 5)


def _describe(lines: Lines, cell: Cell) -> Validation:
    mixture, axis = lines.mixture(lines.axis, cell), lines.axis
    slopes = mixture.predict(np.zeros(mixture.size)).jacobian[: len(lines.gases)]
    sizes = np.linalg.norm(slopes, axis=1)
    unit = slopes / sizes[:, None]
    errors = (_NOISE * np.sqrt(np.linalg.pinv(unit @ unit.T).diagonal()) / sizes).tolist()
    figures, rows, series, every = [], [], [], -(-axis.size // _MAX_DRAWN)
    for gas, error, slope in zip(lines.gases, errors, slopes, strict=True):
        figures.append(Figures(gas.name, LOD_FACTOR * error, LOQ_FACTOR * error))
        interval = round(100 * COVERAGE * math.hypot(METHOD_SD, gas.uncertainty / 2), 1)
        first, last = (round(float(end(gas.lines[0]))) for end in (np.min, np.max))
        rows.append((gas.name, gas.lines.shape[1], first, last, interval))
        tops = np.maximum.reduceat(slope, np.arange(0, axis.size, every)) / slope.max()
        series.append(Series(gas.name, axis[::every].round(3).tolist(), tops.round(4).tolist()))
    columns = ("gas", "lines", "from, cm⁻¹", "to, cm⁻¹", "least interval, ± %")
    caption = "The interval allows for the intensities as the file rates them, and for the method."
    where = f"{cell.path_m or 1:g} m"
    return Validation(
        f"none; LOD and LOQ hold for a path of {where} and a noise of {_NOISE:g} in absorbance",
        figures,
        ["No standard has checked this model. A certified mixture will, with `spectrod validate`."],
        [Table("Lines", columns, rows, caption)],
        [Chart("Computed spectra", "cm-1", "Relative absorbance", series, "Each as a trace.")],
    )
