"""The shared numerics against SciPy and closed forms."""

import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, special, stats

from spectrod_processing.files import replacing, write_durably
from spectrod_processing.numerics import (
    band_sigmas,
    blur,
    noise_sd,
    robust_sd,
    shift_rows,
    smooth,
    student_t,
)

X = np.arange(400.0)
NOISE = np.random.default_rng(0).normal(size=(3, X.size))
quick = settings(max_examples=25, derandomize=True, deadline=None)
sigmas = st.floats(0.3, 30)


def band(centre, sigma, x=X):
    return np.exp(-0.5 * ((x - centre) / sigma) ** 2)


@quick
@given(sigmas, st.integers(3, 400))
def test_mirrored_smoothing_is_scipys(sigma, size):
    rows = NOISE[:, :size]
    assert smooth(rows, sigma) == pytest.approx(ndimage.gaussian_filter1d(rows, sigma))
    short = ndimage.gaussian_filter1d(rows, sigma, radius=max(1, int(3 * sigma)))
    assert smooth(rows, sigma, cutoff=3) == pytest.approx(short)


@quick
@given(sigmas, st.sampled_from(["line", "odd"]))
def test_a_slope_survives_smoothing_to_its_ends_and_beyond(sigma, ends):
    wider = np.arange(-2.0, X.size + 2)
    assert smooth(3 + X / 7, sigma, ends, margin=2) == pytest.approx(3 + wider / 7, abs=1e-3)


@pytest.mark.parametrize("ends", ["mirror", "line", "odd"])
@pytest.mark.parametrize("sigma", [3, 12])
def test_variances_add(ends, sigma):
    wide = np.hypot(9, sigma)
    assert smooth(band(200, 9), sigma, ends) == pytest.approx(9 / wide * band(200, wide), abs=1e-3)


@quick
@given(st.floats(0.01, 50))
def test_blurring_is_the_discrete_gaussian(variance):
    assert blur(1.0 * (X == 200), variance) == pytest.approx(
        special.ive(X - 200, variance), abs=1e-9
    )


@quick
@given(st.floats(-9, 9), st.sampled_from(["sinc", "quintic"]))
def test_shifting_moves_a_band_on_an_uneven_axis(shift, kernel):
    x = X + X**2 / 2000
    moved = shift_rows(x, np.array([band(200, 5, x)] * 2), np.array([shift, -shift]), kernel)
    assert moved == pytest.approx(
        np.array([band(200 + s, 5, x) for s in (shift, -shift)]), abs=1e-3
    )


@pytest.mark.parametrize("kernel", ["sinc", "quintic"])
def test_a_whole_shift_copies_channels_and_holds_the_end(kernel):
    expected = ndimage.shift(NOISE, (0, 3), order=0, mode="nearest")
    assert shift_rows(X, NOISE, 3.0, kernel) == pytest.approx(expected)


@pytest.mark.parametrize("sigma", [1.5, 3, 7])
def test_the_width_of_bands_is_found_despite_noise_and_baseline(sigma):
    y = 100 * band(120, sigma) + 60 * band(290, sigma) + X / 20 + 0.3 * NOISE
    assert band_sigmas(y) == pytest.approx([sigma] * 3, rel=0.15)


@pytest.mark.parametrize("quantile", [0.5, 0.8])
def test_noise_is_found_under_bands_and_a_baseline(quantile):
    x = np.arange(20000.0)
    y = x + 1e4 * band(900, 4, x) + np.random.default_rng(1).normal(0, 2, x.size)
    assert noise_sd(y, quantile=quantile) == pytest.approx(2, rel=0.04)
    assert noise_sd(np.where(x < 5000, y, 0), x < 5000, quantile) == pytest.approx(2, rel=0.06)


def test_robust_sd_is_scipys():
    centred = NOISE[0] - np.median(NOISE[0])
    expected = stats.median_abs_deviation(centred, scale="normal")
    assert robust_sd(centred) == pytest.approx(expected, rel=1e-5)


def test_students_t_is_that_of_the_tables():
    found = [student_t(1), student_t(10), student_t(np.inf), student_t(5, 0.005)]
    assert found == pytest.approx([12.706, 2.228, 1.960, 4.032], abs=1e-3)


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    write_durably(tmp_path / "a", [b"o", b"ld"])
    with pytest.raises(ZeroDivisionError), replacing(tmp_path / "a") as file:
        file.write(b"new" * (1 // 0))
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot sync a folder")
def test_a_write_syncs_the_file_and_then_its_folder(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda handle: synced.append(os.fstat(handle).st_ino))
    write_durably(tmp_path / "a", b"new")
    assert synced == [(tmp_path / "a").stat().st_ino, tmp_path.stat().st_ino]


@pytest.mark.parametrize("sigma", [3, 12])
def test_the_dominant_width_ignores_noise_and_a_cosmic_ray(sigma):
    y = 100 * band(200, sigma) + NOISE
    y[0, 50] += 100
    assert band_sigmas(y, dominant=True) == pytest.approx([sigma], rel=0.15)
