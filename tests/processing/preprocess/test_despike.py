import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrod_processing.formats import read_spectra
from spectrod_processing.preprocess.despike import despike, sharpness_limit

X = np.arange(600.0)


def spectrum(seed, sigma=2.0):
    bands = sum(900 * np.exp(-0.5 * ((X - at) / sigma) ** 2) for at in (100, 180.4, 250.7, 500))
    return 200 + X / 3 + bands + np.random.default_rng(seed).normal(0, 2, X.size)


@given(st.integers(0, 999), st.integers(300, 450), st.sampled_from([[1], [1, 0.6], [0.4, 1, 0.3]]))
def test_a_ray_goes_and_nothing_else_changes(seed, at, track):
    clean = spectrum(seed)
    hit = clean.copy()
    hit[at : at + len(track)] += 700 * np.array(track)
    mended, marks = despike(hit)
    assert mended == pytest.approx(clean, abs=15)
    assert marks[at : at + len(track)].all()
    assert marks.sum() <= len(track) + 2
    assert despike(1e-9 * hit[::-1])[1][::-1].tolist() == marks.tolist()


@pytest.mark.parametrize("sigma", [0.8, 1.0, 1.5, 4.0])
def test_the_standards_own_narrow_bands_are_spared(sigma):
    limit = sharpness_limit([spectrum(0, sigma)])
    assert not despike(spectrum(1, sigma), sharpness=limit)[1].any()


def test_a_step_and_a_dead_pixel_are_no_rays():
    y = spectrum(0) + 500 * (X > 350)
    y[420] = 0
    assert not despike(y)[1].any()


def test_real_rays_are_found(real_data):
    scans = {one.name: one.y for one in read_spectra(real_data / "raman/spike-repeats.csv")}
    with (real_data / "raman/spike-labels.csv").open() as file:
        found = [
            despike(scans[row["sample"]])[1][int(row["index"])] for row in csv.DictReader(file)
        ]
    assert len(found) == 139
    assert np.mean(found) >= 0.95


def test_real_narrow_bands_keep_their_height(real_data):
    for one in read_spectra(real_data / "raman/pure-785nm.csv"):
        tall = one.y > 0.05 * one.y.max()
        assert despike(one.y)[0][tall] == pytest.approx(one.y[tall], rel=0.01), one.name
