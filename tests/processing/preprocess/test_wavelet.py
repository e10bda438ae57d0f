import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from spectrod_processing.errors import InputError
from spectrod_processing.formats import read_spectra
from spectrod_processing.preprocess.wavelet import THRESHOLDS, denoise
from spectrod_processing.preprocess.wavelet_lifting import decompose, reconstruct
from spectrod_processing.preprocess.wavelet_snr import quietest_band, signal_to_noise

X = np.linspace(0, 1, 3001)
BANDS = sum(np.exp(-(((X - at) / width) ** 2)) for at, width in ((0.2, 0.03), (0.6, 0.002))) + X
SEEDS = st.integers(0, 2**32 - 1)


def noise(size, seed=0):
    return np.random.default_rng(seed).standard_normal(size)


@given(st.integers(1, 3000), st.integers(1, 8), SEEDS)
def test_lifting_gives_the_coefficients_of_pywavelets(length, levels, seed):
    y = noise(length, seed)
    approximation, expected = y, []
    for _ in range(levels):
        approximation, detail = pywt.dwt(approximation, "db4", mode="periodization")
        expected.insert(0, detail)
    for ours, theirs in zip(decompose(y, levels), [approximation, *expected], strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-12, strict=True)


@pytest.mark.parametrize("length", [*range(1, 18), 1001, 8916])
def test_lifting_reconstructs_any_length(length):
    y = noise((2, length))
    np.testing.assert_allclose(reconstruct(decompose(y, 6), length), y, rtol=0, atol=1e-13)


@pytest.mark.parametrize("wavelet", ["db4", "sym8"])
@pytest.mark.parametrize("rule", ["hard", "soft"])
def test_the_universal_threshold_equals_one_made_of_pywavelets(wavelet, rule):
    y = BANDS + 0.02 * noise(X.size)
    margin = (pywt.Wavelet(wavelet).dec_len - 1) * 64
    first, *details = pywt.wavedec(pywt.pad(y, margin, "symmetric"), wavelet, "periodization", 6)
    limit = np.median(np.abs(details[-1])) * 1.4826 * np.sqrt(2 * np.log(y.size))
    kept = [first, *(pywt.threshold(detail, limit, rule) for detail in details)]
    expected = pywt.waverec(kept, wavelet, "periodization")[margin : margin + y.size]
    np.testing.assert_allclose(denoise(y, wavelet, 6, rule), expected, atol=1e-12)


@pytest.mark.parametrize("wavelet", ["db4", "coif3"])
@pytest.mark.parametrize("kernel", [[1.0], [0.36, 0.86, 0.36]], ids=["white", "apodised"])
def test_noise_falls_and_a_narrow_band_keeps_its_height(wavelet, kernel):
    y = BANDS + 0.02 * np.convolve(noise(X.size), kernel, "same")
    error = denoise(y, wavelet) - BANDS
    assert error.std() < 0.5 * (y - BANDS).std()
    assert abs(error[1800]) < 0.03
    assert np.abs(error[[0, -1]]).max() < 0.05


def test_a_forest_of_lines_is_not_taken_for_noise():
    lines = np.zeros_like(X)
    lines[1000:1800] = np.abs(noise(800, 1))
    error = denoise(lines + 0.01 * noise(X.size)) - lines
    assert error[1000:1800].std() < 0.012


@given(st.integers(1, 400), st.sampled_from([1e-200, 1.0, 1e200]), st.sampled_from(THRESHOLDS))
def test_the_unit_does_not_matter_and_the_input_is_left_alone(length, scale, rule):
    y = noise(length)
    scaled = np.frombuffer((y * scale).tobytes())
    found = denoise(scaled, threshold=rule)
    np.testing.assert_allclose(found / scale, denoise(y, threshold=rule), atol=1e-9)


@pytest.mark.parametrize("rule", THRESHOLDS)
@pytest.mark.parametrize("wavelet", ["db4", "haar"])
@pytest.mark.parametrize("level", [0.0, 65535.0, np.nan])
def test_a_flat_frame_stays_flat(level, wavelet, rule):
    y = np.full(999, level)
    np.testing.assert_allclose(denoise(y, wavelet, threshold=rule), y)


def test_a_missing_point_does_not_spread():
    y = BANDS + 0.02 * noise(X.size)
    y[[0, 700, 701]] = np.nan
    assert np.flatnonzero(np.isnan(denoise(y))).tolist() == [0, 700, 701]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wavelet": "db99"}, "db1-db38"),
        ({"wavelet": "bior2.2"}, "orthogonal"),
        ({"wavelet": "dmey"}, "orthogonal"),
        ({"levels": 0}, "1 to 12"),
        ({"threshold": "firm"}, "adaptive, hard, soft"),
    ],
)
def test_bad_options_name_the_choices(options, message):
    with pytest.raises(InputError, match=message):
        denoise(BANDS, **options)


def test_denoising_brings_a_real_scan_nearer_to_its_repeat(real_data):
    spectra = read_spectra(real_data / "sets/raman-sugars/calibration.csv")[:12]
    for scan, repeat in zip(spectra[::2], spectra[1::2], strict=True):
        before, after = (np.percentile(y - repeat.y, [25, 75]) for y in (scan.y, denoise(scan.y)))
        assert np.ptp(after) < 0.95 * np.ptp(before)


def test_the_ratio_is_that_of_the_powers():
    y = 10 + 0.1 * (-1.0) ** np.arange(X.size)
    assert signal_to_noise(X, y, (0.9, 0.1)).db == pytest.approx(40, abs=0.01)
    assert signal_to_noise(X, np.ones_like(X), (0, 1)).db is None
    with pytest.raises(InputError, match="fewer than 10 points"):
        signal_to_noise(X, y, (1100, 1200))


def test_the_quietest_stretch_is_not_a_clipped_one():
    y = noise(X.size) * np.where((X > 0.7) & (X < 0.8), 0.1, 1.0)
    y[:300] = 5.0
    low, high = quietest_band(X, y)
    assert 0.7 <= low < high <= 0.8
