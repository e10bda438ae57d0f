import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrod_processing.errors import UnusableSpectrumError
from spectrod_processing.spectrum import Spectrum
from spectrod_processing.units import convert


def spectrum(x=(800, 850), y=(1, 2), x_unit="nm", y_unit="counts", **meta):
    return Spectrum(np.array(x), np.array(y), "s", x_unit, y_unit, meta=meta)


def test_wavelength_to_raman_shift_prefers_the_spectrums_own_laser():
    assert convert(spectrum((500, 625)), "cm-1", "", 500).x.tolist() == [0, 4000]
    assert convert(spectrum((500, 625), laser_nm=400), "cm-1", "", 500).x.tolist() == [5000, 9000]


@given(st.floats(300, 1100))
def test_raman_shift_converts_back(laser_nm):
    shifted = convert(spectrum(), "cm-1", "", laser_nm)
    np.testing.assert_allclose(convert(shifted, "nm", "", laser_nm).x, [800, 850])


def test_an_absorption_spectrum_needs_no_laser_and_keeps_its_points_paired():
    converted = convert(spectrum((2.5, 10), x_unit="um", y_unit="absorbance"), "cm-1", "")
    assert (converted.x.tolist(), converted.y.tolist()) == ([1000, 4000], [2, 1])


def test_transmittance_to_absorbance_marks_what_is_opaque():
    converted = convert(
        spectrum((1, 2, 3, 4), (100, 1, -0.2, np.nan), y_unit="%T"), "", "absorbance"
    )
    np.testing.assert_allclose(converted.y, [0, 2, 6, np.nan])
    assert converted.saturated.tolist() == [False, False, True, False]
    assert convert(spectrum(y_unit="absorbance"), "", "%T").y == pytest.approx([10, 1])


def test_unknown_units_pass():
    unknown = spectrum(x_unit="", y_unit="")
    assert convert(unknown, "cm-1", "absorbance") is unknown


@pytest.mark.parametrize(
    ("given_units", "wanted", "flag"),
    [
        (("nm", "counts"), ("cm-1", "counts"), "wrong-axis"),
        (("pixel", "counts"), ("nm", "counts"), "wrong-axis"),
        (("nm", "counts"), ("nm", "absorbance"), "wrong-unit"),
        (("nm", "%R"), ("nm", "%T"), "wrong-unit"),
        (("nm", "Kubelka-Munk"), ("nm", "absorbance"), "wrong-unit"),
    ],
)
def test_what_cannot_be_converted_is_refused(given_units, wanted, flag):
    with pytest.raises(UnusableSpectrumError) as error:
        convert(spectrum((800, 850), (1, 2), *given_units), *wanted)
    assert error.value.flags == (flag,)
