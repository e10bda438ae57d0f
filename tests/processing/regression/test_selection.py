"""iPLS and iPLS-MC choose as published, and say when they fall back."""

import numpy as np
import pytest
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import GridSearchCV, PredefinedSplit

from spectrod_processing.regression.selection import select_channels, select_interval
from spectrod_processing.validation.samples import Samples
from tests.processing.regression.mixtures import AXIS, fit, mixtures, notes

ROWS, AMOUNTS = mixtures(30)
# Where an instrument has little light, it has much noise.
NOISY = ROWS + np.random.default_rng(1).normal(size=ROWS.shape) * (AXIS > 1100)
SAMPLES = Samples.arrange(NOISY, AMOUNTS)


def test_ipls_chooses_as_a_grid_search_does():
    searches = [
        GridSearchCV(
            PLSRegression(scale=False),
            {"n_components": range(1, 11)},
            scoring="neg_mean_squared_error",
            cv=PredefinedSplit(np.arange(30) % 5),
        ).fit(part, SAMPLES.values)
        for part in np.split(SAMPLES.rows, 3, axis=1)
    ]
    best = max(range(3), key=lambda i: searches[i].best_score_)
    part = slice(40 * best, 40 * best + 40)

    found = select_interval(SAMPLES, 3)

    errors = [np.sqrt(-search.best_score_) for search in searches]
    assert [one.error for one in found.intervals] == pytest.approx(errors)
    assert found.model.predict(ROWS) == pytest.approx(searches[best].predict(ROWS[:, part]))


def test_channels_come_from_every_interval_that_beats_the_full_spectrum():
    found = select_channels(SAMPLES, 12, size=6, draws=200)
    better = [one for one in found.intervals if one.error < found.full.error]
    assert 1 < len(better) < 12
    assert set(found.pool) == set(better)
    assert set(found.chosen.channels) <= {channel for one in better for channel in one.channels}
    assert np.flatnonzero(found.model.coefficients).tolist() == found.chosen.channels.tolist()
    assert found.chosen.channels.size == 6


def test_the_seed_decides_the_draws():
    first, again, other = (fit("ipls-mc", NOISY, AMOUNTS, draws=20, seed=n) for n in (1, 1, 2))
    assert first.id == again.id != other.id


def test_the_chosen_channels_are_listed():
    model = fit("ipls-mc", NOISY, AMOUNTS, draws=20, wavelengths=7)
    (table,) = (each for each in model.validation.tables if each.title == "Chosen channels")
    listed = list(map(float, table.rows[0][1].split(",")))
    assert listed == AXIS[model.quantifier.regressions[0].predictor.coefficients != 0].tolist()
    assert len(listed) == 7


def test_the_number_of_channels_is_validated_unless_given():
    found = select_channels(SAMPLES, 4, draws=50)
    assert [one.channels.size for one in found.sizes][:3] == [5, 10, 20]
    assert found.chosen.error == min(one.error for one in found.sizes)


def test_the_pool_grows_to_hold_a_large_draw():
    assert select_channels(SAMPLES, 12, size=100, draws=5).chosen.channels.size == 100


@pytest.mark.parametrize(
    ("method", "fallback"), [("ipls", "the best one is used"), ("ipls-mc", "drawn from all")]
)
def test_the_fallback_is_stated_when_no_interval_beats_the_full_spectrum(method, fallback):
    everywhere = np.outer(AMOUNTS, np.cos(AXIS)) + np.random.default_rng(0).normal(size=ROWS.shape)
    said = notes(fit(method, everywhere, AMOUNTS, intervals=10))
    assert "no interval beats the full spectrum" in said
    assert fallback in said


@pytest.mark.parametrize("method", ["pls", "ipls", "ipls-mc"])
def test_a_given_rank_is_kept(method):
    models = fit(method, ROWS, AMOUNTS, components=2).validation.tables[0]
    assert models.rows[0][1].startswith("rank 2,")
