import numpy as np
import pytest

from spectrod_drivers.simulators.gas_cell import Cell, measure
from spectrod_drivers.simulators.gases import AXIS, absorptivity
from spectrod_processing.errors import InputError
from spectrod_processing.formats import read_spectra

DRY = {"water": 0, "carbon-dioxide": 0}


def between(low, high):
    return (low < AXIS) & (high > AXIS)


def test_absorbance_goes_with_path_and_pressure_and_against_temperature():
    cell = Cell(path_m=5, pressure_kpa=101.325 * 0.8, temperature_c=2 * 296.15 - 273.15)
    y = measure({"ethanol": 100, **DRY}, cell=cell).y
    assert np.polyfit(absorptivity("ethanol"), y, 1)[0] == pytest.approx(200, rel=0.02)


def test_noise_rises_in_the_dark_and_falls_with_scans():
    def noise(ppm, scans):
        repeats = [measure({"ethanol": ppm, **DRY}, seed, scans=scans).y for seed in range(8)]
        return np.std(np.diff(repeats, prepend=0), axis=0)

    blank, band = noise(0, 16), between(1050, 1070)
    assert noise(250, 16)[band].mean() > 5 * blank[band].mean()
    assert blank[between(4800, 5000)].mean() > 10 * blank[band].mean()
    assert noise(0, 256).mean() == pytest.approx(blank.mean() / 4, rel=0.05)


def test_the_seed_fixes_the_spectrum_and_varies_the_air():
    assert np.array_equal(measure({}, 1).y, measure({}, 1).y)
    water = [measure({}, seed).y[between(1850, 1950)].mean() for seed in range(8)]
    assert np.std(water) > 0.1 * np.mean(water)


def test_an_unknown_gas_is_refused():
    with pytest.raises(InputError, match="ethylene, ethanol"):
        measure({"ethene": 1})


@pytest.mark.parametrize(("gas", "ppm_m"), [("ethylene", 9868), ("ethanol", 1974)])
def test_the_bands_resemble_measured_ones(real_data, gas, ppm_m):
    (real,) = read_spectra(real_data / f"gas/coblentz-{gas}.jdx")
    measured = -np.log10(np.maximum(real.y, 0.01))
    simulated = np.minimum(np.interp(real.x, AXIS, absorptivity(gas) * ppm_m), 2)
    edges = np.arange(700, 3800, 20)
    ours, theirs = (np.histogram(real.x, edges, weights=y)[0] for y in (simulated, measured))
    assert np.corrcoef(ours, theirs)[0, 1] > 0.98
    assert np.polyfit(theirs, ours, 1)[0] == pytest.approx(1, abs=0.15)


def test_narrow_lines_bend_as_a_real_gas_does(real_data):
    """No constant of the simulator was taken from these spectra."""
    levels = {one.name: one for one in read_spectra(real_data / "gas-cell/levels.csv")}
    cell, real, simulated = Cell(5.11, 101.3, 191), [], []
    for ppm in (19, 1425):
        measured = levels[f"CO@{ppm}"]
        real.append(np.sum(1 - 10 ** -measured.y[abs(measured.x - 2143) < 100]) / ppm)
        y = cell.absorbance({"carbon-monoxide": ppm})
        simulated.append(np.sum(1 - 10 ** -y[between(2043, 2243)]) / ppm)
    assert simulated[1] / simulated[0] == pytest.approx(real[1] / real[0], rel=0.25)


def test_narrow_lines_follow_a_square_root_and_broad_bands_beers_law():
    def growth(gas, ppm):
        lost = [np.sum(1 - 10 ** -Cell().absorbance({gas: n * ppm})) for n in (1, 4)]
        return lost[1] / lost[0]

    assert growth("carbon-monoxide", 0.01) == pytest.approx(4, rel=0.01)
    assert growth("carbon-monoxide", 500) == pytest.approx(2, rel=0.1)
    ethanol = [Cell().absorbance({"ethanol": ppm}).max() for ppm in (50, 200)]
    assert ethanol[1] / ethanol[0] == pytest.approx(4, rel=0.005)
