"""A series that is ill-formed gives an error that names the cause; a doubtful one is `suspect`."""

import numpy as np
import pytest

from spectrod_processing.errors import InputError, UnusableSpectrumError
from spectrod_processing.methods.standard_addition import Procedure, evaluate
from tests.beds.addition import ADDED, AXIS, CENTRE, series


def good(**changes):
    return series((1, 2, 3), noise=1e-3, **changes)


def with_last(**changes):
    *others, last = good()
    return [*others, last.replace(**changes)]


@pytest.mark.parametrize(
    ("spectra", "added", "cause"),
    [
        (good()[:2], (0, 1), "at least 3 different levels"),
        (good(), (0, 0, 1, 1), "this series has 2"),
        (good(), (0, 1, 2), "4 spectra but 3 amounts"),
        (good(), (0, 1, 2, np.nan), "finite"),
        (good(), (-1, 0, 1, 2), "zero or more"),
        (good() * 51, ADDED * 51, "at most 200"),
        (with_last(x_unit="cm-1"), ADDED, "different axis units"),
        (with_last(y_unit="%T"), ADDED, "transmittance"),
        (with_last(x=AXIS + 500), ADDED, "0 axis points in common"),
        (with_last(y=AXIS * np.nan), ADDED, "'\\+3' has 0 usable points"),
    ],
)
def test_an_ill_formed_series_is_refused(spectra, added, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(spectra, added)


@pytest.mark.parametrize(
    ("options", "blanks", "cause"),
    [
        ({"measure": "area"}, 0, "choose from derivative-baseline"),
        ({"stock": 0}, 0, "stock must be a number above zero"),
        ({"factor": np.inf}, 0, "factor must be"),
        ({"derivative": 3}, 0, "0, 1 or 2"),
        ({"peak": 500}, 0, "outside the spectra"),
        ({}, 2, "3 to 200 blanks"),
        ({}, 3, "all the same spectrum"),
    ],
)
def test_bad_options_are_refused(options, blanks, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(good(), ADDED, Procedure(**options), good(amount=0)[:1] * blanks)


@pytest.mark.parametrize(
    "spectra",
    [good(added=(0, 0, 0, 0)), good()[::-1], good()[:1] * 4, series(amount=0, added=(0,) * 4)],
    ids=["nothing added", "falling", "identical", "all zero"],
)
def test_no_rise_gives_no_value(spectra):
    with pytest.raises(UnusableSpectrumError, match="no band rises") as error:
        evaluate(spectra, ADDED)
    assert error.value.flags == ("no-response",)


def test_a_rise_without_a_band_has_no_crossing_points():
    spectra = [
        each.replace(y=each.y + n * AXIS / 400) for n, each in enumerate(good(added=(0,) * 4))
    ]
    with pytest.raises(UnusableSpectrumError, match="no band with crossing points"):
        evaluate(spectra, ADDED)


def test_a_band_cut_off_before_its_crossing_point_is_suspect():
    spectra = series(noise=1e-4, x=AXIS[AXIS < CENTRE + 3])
    found = evaluate(spectra, ADDED)
    assert "no-crossing" in found.flags
    assert set(found.measures) == {"shape"}
    with pytest.raises(InputError, match="needs crossing points on both sides"):
        evaluate(spectra, ADDED, Procedure("derivative-baseline"))


@pytest.mark.parametrize(
    ("spectra", "added", "flag"),
    [
        (good(added=(0, 0.95, 1.8, 2.55)), ADDED, "curved"),
        (good(added=(0, 0.95, 1.7)), ADDED[:3], "curved"),
        (good(added=(0, 1.3, 2, 2.7, 4)), (0, 1, 2, 3, 4), "scattered"),
        (series((1, 1, 1), noise=1e-3), ADDED, "measures-disagree"),
        (with_last(saturated=np.abs(AXIS - CENTRE) < 1), ADDED, "saturated"),
        (good(amount=50), ADDED, "above-range"),
        (good(amount=-0.3), ADDED, "below-range"),
    ],
)
def test_a_doubtful_series_is_suspect(spectra, added, flag):
    result = evaluate(spectra, added).result("BaP", "ng/mL")
    assert result.status == "suspect"
    assert flag in result.flags


def test_a_spike_a_gap_and_a_blank_sample_leave_the_result_good():
    spectra = good()
    spectra[1].y[np.searchsorted(AXIS, CENTRE)] += 5
    spectra[2].y[200:203] = np.nan
    result = evaluate(spectra, ADDED).result("BaP", "")
    assert (result.status, result.flags) == ("good", ("spike-removed",))
    assert result.value == pytest.approx(1, rel=0.01)
    blank = evaluate(good(amount=0), ADDED).result("BaP", "")
    assert (blank.status, blank.flags) == ("good", ("below-lod",))
