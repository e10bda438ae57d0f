"""Simulated ethylene and ethanol in humid air, read with reference spectra or with standards."""

from functools import cache
from unittest.mock import patch

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from spectrod_drivers.simulators import gas_cell
from spectrod_drivers.simulators.gas_cell import Cell
from spectrod_drivers.simulators.gases import AXIS, CARBON_DIOXIDE, WATER, absorptivity
from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import InputError
from spectrod_processing.spectrum import Spectrum
from tests.processing.library.compounds import flags, library, table_of

PPM = {"ethylene": 150.0, "ethanol": 40.0}
RANGE = (750, 2500)


def measure(ppm, seed=0, cell=Cell()):  # noqa: B008
    """As the simulator's, but by Beer's law, which is what one reference spectrum can follow."""
    with patch.object(Cell, "absorbance", by_beers_law):
        return gas_cell.measure(ppm, seed, cell=cell)


def by_beers_law(cell, ppm):
    density = cell.pressure_kpa / 101.325 * 296.15 / (cell.temperature_c + 273.15)
    return cell.path_m * density * sum(amount * absorptivity(gas) for gas, amount in ppm.items())


def references():
    names = (*PPM, WATER, CARBON_DIOXIDE)
    meta = {"pressure_kpa": 101.325, "temperature_c": 23.0}
    return [Spectrum(AXIS, absorptivity(n), n, "cm-1", "ppm-1 m-1", meta=meta) for n in names]


@cache
def reference_model():
    return library(references(), range=RANGE)


def read(model, spectrum, corrections=None):
    results = [one for one in model.apply(spectrum, corrections) if one.analyte in PPM]
    return {one.analyte: one.value for one in results}, flags(results)


@pytest.mark.parametrize("cell", [Cell(), Cell(2.0, 60.0, 120.0)])
@pytest.mark.parametrize("water", [500, 20_000])
def test_reference_spectra_read_ppm_in_any_cell_and_humidity(cell, water):
    found, reasons = read(reference_model(), measure(PPM | {WATER: water}, cell=cell))
    assert found == pytest.approx(PPM, rel=0.01)
    assert reasons <= {"fit-only", "masked"}
    assert set(reference_model().units) == {"ppm"}


@pytest.mark.parametrize("water", [500, 20_000])
def test_lines_that_bend_are_within_the_interval(water):
    truth = PPM | {WATER: water, CARBON_DIOXIDE: 420}
    for one in reference_model().apply(gas_cell.measure(truth)):
        assert one.low < truth[one.analyte] < one.high or one.status == "suspect"
        if one.analyte in PPM:
            assert one.value == pytest.approx(truth[one.analyte], rel=0.05)


def test_without_a_path_length_the_value_is_suspect():
    bare = measure(PPM).replace(meta={})
    assert "no-path-length" in read(reference_model(), bare)[1]
    assert read(reference_model(), bare, Corrections(path_m=10))[0] == pytest.approx(PPM, rel=0.01)


@pytest.mark.parametrize("blurred", ["transmittance", "absorbance"])
def test_an_instrument_of_lower_resolution(blurred):
    sharp = measure(PPM)
    by_light = -np.log10(gaussian_filter1d(10**-sharp.y, 4))
    y = by_light if blurred == "transmittance" else gaussian_filter1d(sharp.y, 4)
    found, _ = read(reference_model(), sharp.replace(x=AXIS[::4], y=y[::4], saturated=None))
    assert found == pytest.approx(PPM, rel=0.05)


def test_reference_spectra_of_lower_resolution():
    coarse = [one.replace(x=AXIS[::3], y=gaussian_filter1d(one.y, 3)[::3]) for one in references()]
    assert read(library(coarse, range=RANGE), measure(PPM))[0] == pytest.approx(PPM, rel=0.05)


def test_standards_need_not_state_their_water_and_carbon_dioxide():
    levels = np.random.default_rng(0).uniform(0, 200, (16, 2))
    spectra = [
        measure(dict(zip(PPM, row, strict=True)), n).replace(name=str(n))
        for n, row in enumerate(levels)
    ]
    model = library(spectra, table_of(spectra, PPM, levels), range=RANGE)
    assert read(model, measure(PPM, 99)) == (pytest.approx(PPM, rel=0.01), {"masked"})
    assert max(figures.rmse for figures in model.validation.figures) < 0.5


def test_reference_spectra_cannot_be_relabelled():
    with pytest.raises(InputError, match="those of 1 ppm"):
        library(references(), unit="mg/m3")
