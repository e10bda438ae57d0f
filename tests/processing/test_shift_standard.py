import numpy as np
import pytest

from spectrod_drivers.simulators.raman import raman_spectrum
from spectrod_processing.errors import InputError
from spectrod_processing.formats import read_spectra
from spectrod_processing.shift_standard import MATERIALS, measure


@pytest.mark.parametrize("material", MATERIALS)
@pytest.mark.parametrize("error", [-12.3, 0.0, 4.6])
def test_the_material_its_shift_and_the_power_are_found(material, error):
    first = measure(raman_spectrum({material: 1}, 1))
    later = raman_spectrum({material: 1}, 2, axis_shift=error, laser_power=0.6, exposure_s=2)
    corrections = measure(later).corrections(first)
    assert first.material == material
    assert corrections.axis_shift == pytest.approx(-error, abs=0.5)
    assert corrections.gain == pytest.approx(1 / 0.6, rel=0.03)


def test_a_spectrum_in_nanometres_needs_its_laser():
    silicon = raman_spectrum({"silicon": 1}, noise=False)
    in_nm = silicon.replace(x=1e7 / (1e7 / 691 - silicon.x), x_unit="nm", meta={})
    assert measure(in_nm, "silicon", laser_nm=691).shift == pytest.approx(0, abs=0.2)
    with pytest.raises(InputError, match="laser"):
        measure(in_nm, "silicon")


def test_a_cosmic_ray_is_not_a_band():
    silicon = raman_spectrum({"silicon": 1}, noise=False)
    silicon.y[np.searchsorted(silicon.x, 538)] += 2 * silicon.y.max()
    assert measure(silicon).shift == pytest.approx(0, abs=0.2)


@pytest.mark.parametrize(
    ("amounts", "options", "material", "message"),
    [
        ({}, {}, "silicon", "no band"),
        ({"silicon": 1}, {"axis_shift": 30}, "silicon", "no band within 20"),
        ({"silicon": 1}, {"exposure_s": 30}, "silicon", "saturated"),
        ({"toluene": 867}, {}, "polystyrene", "strong band|lacks"),
        ({"toluene": 867}, {}, None, "nor as silicon"),
        ({"silicon": 1}, {}, "neon", "unknown shift standard"),
    ],
)
def test_what_is_no_standard_is_refused(amounts, options, material, message):
    with pytest.raises(InputError, match=message):
        measure(raman_spectrum(amounts, **options), material)


def real(folder, file):
    return {one.name: one for one in read_spectra(folder / "raman" / f"{file}.csv")}


@pytest.mark.parametrize(
    ("file", "material"),
    [
        ("silicon", "silicon"),
        ("polystyrene", "polystyrene"),
        *(("pure-785nm", material) for material in MATERIALS),
        ("pure-solvents", "cyclohexane"),
    ],
)
def test_real_standards(real_data, file, material):
    spectrum = real(real_data, file)[material]
    check = measure(spectrum)
    assert check.material == material
    assert check.spread < 2
    near = np.abs(spectrum.x - MATERIALS[material].main) < 20
    highest = spectrum.x[near][spectrum.y[near].argmax()]
    step = np.diff(spectrum.x[near]).max()
    assert highest + check.shift == pytest.approx(MATERIALS[material].main, abs=step)
    moved = measure(spectrum.replace(x=spectrum.x - 7.3, y=3 * spectrum.y))
    assert (moved.shift, moved.intensity) == pytest.approx(
        (check.shift + 7.3, 3 * check.intensity), rel=0.02
    )


def test_one_instruments_standards_agree_and_no_other_compound_passes(real_data):
    spectra = real(real_data, "pure-785nm")
    assert np.ptp([measure(spectra[material]).shift for material in MATERIALS]) < 1
    for name, spectrum in [*spectra.items(), *real(real_data, "pure-solvents").items()]:
        if name not in MATERIALS:
            with pytest.raises(InputError, match="cannot serve"):
                measure(spectrum)
