import csv
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrod_drivers.raman import ccd

PIXEL = np.arange(1024)
BANDS = 300 + sum(h * np.exp(-0.5 * (PIXEL - at) ** 2) for at, h in [(200, 9e4), (600, 4e3)])


def noisy(light, seed):
    rng = np.random.default_rng(seed)
    return rng.poisson(4 * light) / 4 + rng.normal(0, 3, np.shape(light))


def raw_frames(counts, offset=1500.0):
    return np.pad(counts, ((0, 0), (10, 10))) + offset


def test_the_axis_counts_the_dummy_pixels():
    nm = ccd.wavelengths_nm([780.0, 0.2])
    assert (nm[0], nm[-1]) == pytest.approx((782.0, 986.6))
    assert ccd.raman_shift_cm1(np.array([800.0]), 500.0) == pytest.approx([7500.0])


def test_each_exposure_loses_its_own_offset_and_is_linearised():
    raw = raw_frames(np.full((2, 1024), 100_000.0), np.array([[1500.0], [1700.0]]))
    assert ccd.average(raw, [1.0, -1e-6]).counts == pytest.approx(100_000 / 0.9)


@given(st.integers(2, 6), st.integers(0, 1020), st.integers(1, 4), st.integers(0, 99))
def test_a_ray_in_one_exposure_leaves_no_trace(exposures, at, width, seed):
    clean = noisy(np.tile(BANDS, (exposures, 1)), seed)
    hit = clean.copy()
    hit[seed % exposures, at : at + width] += 2000 + 0.2 * BANDS[at : at + width]
    average = ccd.average(raw_frames(hit), [1.0])
    assert average.rays == 1
    assert (np.abs(average.counts - BANDS) < 5 * np.sqrt(BANDS / 4 + 9)).all()


@given(st.integers(2, 6), st.integers(0, 99))
def test_noise_and_flicker_are_not_rays(exposures, seed):
    power = np.linspace(0.99, 1.01, exposures)[:, None]
    frames = noisy(power * BANDS, seed)
    assert ccd.average(raw_frames(frames), [1.0]).counts == pytest.approx(frames.mean(axis=0))


@pytest.mark.parametrize(("bands", "exposures_with_it"), [(1, 2), (8, 1)])
def test_a_spill_that_arrives_between_exposures_is_kept(bands, exposures_with_it):
    spill = sum(5000 * np.exp(-0.5 * (PIXEL - 50 - 110 * n) ** 2) for n in range(bands))
    light = np.tile(BANDS, (5, 1))
    light[-exposures_with_it:] += spill
    counts = ccd.average(raw_frames(noisy(light, 0)), [1.0]).counts
    assert counts[50] == pytest.approx(300 + 1000 * exposures_with_it, rel=0.05)


def test_one_clipped_exposure_marks_the_pixel_unless_a_ray_clipped_it():
    frames = noisy(np.tile(BANDS, (3, 1)), 0)
    frames[:, 200] = [190_000, 190_000, 198_500]
    frames[0, 800] = 198_500
    assert np.flatnonzero(ccd.average(raw_frames(frames), [1.0]).saturated).tolist() == [200]


@given(st.integers(0, 999))
def test_darkness_with_rays_is_told_from_faint_light(seed):
    dark = np.random.default_rng(seed).normal(0, 3, 1024)
    dark[[100, 101, 102, 700]] += 5000
    assert not ccd.shows_light(dark)
    assert ccd.shows_light(dark + 10 * np.exp(-(((PIXEL - 300) / 200) ** 2)))


def test_real_rays_are_found_between_real_repeats(real_data):
    with (real_data / "raman" / "spike-repeats.csv").open() as table:
        rows = list(csv.reader(table))[1:]
    with (real_data / "raman" / "spike-labels.csv").open() as table:
        labels = list(csv.DictReader(table))
    hits = {}
    for _, repeats in groupby(rows, lambda row: row[0].rpartition("_")[0]):
        scans = {row[0]: row[1:] for row in repeats}
        counts = np.array(list(scans.values()), float)
        offset = np.quantile(counts, 0.02)
        hits.update(zip(scans, ccd.cosmic_rays(counts - offset), strict=True))
    assert all(hits[label["sample"]][int(label["index"])] for label in labels)
    assert np.mean(list(hits.values())) < 0.001
