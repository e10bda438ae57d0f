import numpy as np
import pytest
from scipy.fft import dct
from scipy.signal import detrend, savgol_filter
from scipy.stats import trim_mean
from sklearn.gaussian_process.kernels import Matern

from spectrod_processing.regression.ensemble.evidence import Contrasts, Evidence, matern
from spectrod_processing.regression.ensemble.predictor import combine
from spectrod_processing.regression.ensemble.preprocessings import Preprocessed
from spectrod_processing.regression.ensemble.tuning import PENALTIES
from tests.processing.regression.mixtures import band, fit, mixtures, notes, results, rmsep

ROWS, AMOUNTS = mixtures(30)
NEW = mixtures(60, seed=1)
LOW, HIGH = np.argsort(AMOUNTS)[[3, -4]]


def test_wrong_references_are_named_and_do_no_harm():
    amounts = AMOUNTS.copy()
    amounts[[LOW, HIGH]] = amounts[[HIGH, LOW]]
    amounts[0] *= 10
    model = fit("auto", ROWS, amounts)
    left_out = {f"s{i:02}" for i in (0, LOW, HIGH)}
    assert set(model.validation.figures[0].samples) == {f"s{i:02}" for i in range(30)} - left_out
    assert all(f"{name} (given" in notes(model) for name in left_out)
    assert rmsep(model, *NEW) < 0.08 < 0.5 < rmsep(fit("pls", ROWS, amounts), *NEW)


def test_a_wrong_reference_is_found_although_its_replicates_agree():
    groups = np.repeat(np.arange(14), 2)
    rows, amounts = mixtures(28, 2, AMOUNTS[groups])
    model = fit("auto", rows, amounts + 4 * (groups == 3), groups)
    assert "s06 (given" in notes(model)
    assert "s07 (given" in notes(model)
    assert rmsep(model, *NEW) < 0.08


def test_a_standard_with_a_band_of_its_own_is_named_and_does_no_harm():
    model = fit("auto", ROWS + np.outer(np.arange(30) == 4, band(790, 15)), AMOUNTS)
    assert "a band of its own: s04." in notes(model)
    assert rmsep(model, *NEW) < 0.08


def test_a_lone_high_standard_is_no_outlier():
    rows, amounts = mixtures(20, 2, [*AMOUNTS[:19], 300])
    model = fit("auto", rows, amounts)
    assert len(model.validation.figures[0].samples) == 20
    assert [one.status for one in results(model, mixtures(3, 1, 280)[0])] == ["good"] * 3


def test_a_changing_source_and_a_bent_response_are_learnt():
    def distorted(count, seed):
        rows, amounts = mixtures(count, seed)
        source = np.random.default_rng(seed + 10).lognormal(0, 0.3, (count, 1))
        return source * (rows + 2 * band(1550)), amounts**2

    known, new = distorted(40, 0), distorted(60, 1)
    assert rmsep(fit("auto", *known), *new) < 0.35 * rmsep(fit("pls", *known), *new)


def test_the_preprocessings_that_model_files_name_keep_their_arithmetic():
    preprocessed, position = Preprocessed(ROWS), np.linspace(-1, 1, 120)
    parabolas = np.polynomial.polynomial.polyfit(position, ROWS.T, 2)
    expected = {
        "SNV": detrend(ROWS, type="constant") / ROWS.std(axis=1, keepdims=True),
        "slope": savgol_filter(ROWS, 11, 2, 1),
        "fine slope": savgol_filter(ROWS, 5, 2, 1),
        "curvature": savgol_filter(ROWS, 11, 2, 2),
        "broad curvature": savgol_filter(ROWS, 21, 2, 2),
        "detrended": ROWS - np.polynomial.polynomial.polyval(position, parabolas),
        "cosines": dct(ROWS) / 2,
    }
    for name, rows in expected.items():
        assert preprocessed[name] == pytest.approx(rows, abs=1e-10), name
    narrow = band(1000, 10)
    assert Preprocessed(3 + narrow[None])["peaks"][0].sum() == pytest.approx(narrow.sum(), rel=0.02)


def test_the_evidence_is_the_restricted_likelihood():
    points = ROWS[:, 25:35]
    kernel = matern(points, points)
    assert kernel == pytest.approx(Matern(nu=2.5)(points), abs=1e-9)
    contrasts = Contrasts(np.arange(30))
    found = Evidence.of(contrasts.of_kernel(kernel), contrasts.of(AMOUNTS))
    basis = np.linalg.svd(np.ones((30, 1)))[0][:, 1:]
    logs = []
    for penalty in PENALTIES[-20:]:
        covariance = basis.T @ (kernel / 2 / found.scale + penalty * np.eye(30)) @ basis
        misfit = AMOUNTS @ basis @ np.linalg.solve(covariance, AMOUNTS @ basis)
        logs.append(-0.5 * (29 * np.log(misfit) + np.linalg.slogdet(covariance)[1]))
    assert np.diff(found.logs[-20:]) == pytest.approx(np.diff(logs), abs=1e-6)


def test_members_combine_as_a_trimmed_mean():
    answers = np.random.default_rng(0).standard_cauchy((12, 5))
    assert combine(answers, np.full(12, 1 / 12))[0] == pytest.approx(trim_mean(answers, 0.25))
