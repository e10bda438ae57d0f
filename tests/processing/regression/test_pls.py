"""Both PLS routines against scikit-learn."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import PredefinedSplit, cross_val_predict

from spectrod_processing.regression import pls
from spectrod_processing.regression.subsets import BATCH, SubsetScorer, draw_subsets
from tests.processing.regression.mixtures import mixtures

SEEDS = st.integers(0, 2**32 - 1)


def folds(count):
    return np.arange(count) % 5 == np.arange(5)[:, None]


def their_predictions(rows, values, rank):
    split = PredefinedSplit(np.arange(len(rows)) % 5)
    return cross_val_predict(PLSRegression(rank, scale=False), rows, values, cv=split)


@given(SEEDS, st.integers(6, 50), st.integers(1, 150), st.integers(1, 12), st.integers(-6, 6))
def test_pls_equals_scikit_learn(seed, count, channels, rank, decade):
    random = np.random.default_rng(seed)
    # Running sums are as collinear as spectra.
    rows, new = np.split(100 + random.normal(size=(count + 5, channels)).cumsum(axis=1), [count])
    values = rows @ random.normal(size=channels) / channels + random.normal(size=count)
    rank = min(rank, channels, count - 2)
    theirs = PLSRegression(rank, scale=False).fit(rows, values)

    ours = pls.fit_pls(rows * 10.0**decade, values, rank)

    assert ours.predict(new * 10.0**decade) == pytest.approx(theirs.predict(new), rel=0, abs=1e-8)
    assert ours.coefficients * 10.0**decade == pytest.approx(theirs.coef_[0], rel=0, abs=1e-8)


@pytest.mark.parametrize("channels", [12, 120])
def test_all_folds_at_once_equal_one_fit_for_each(channels):
    rows, values = mixtures(33)
    ours = pls.cross_validate(rows[:, -channels:], values, folds(33), 10)
    for rank in (1, 3, 10):
        theirs = their_predictions(rows[:, -channels:], values, rank)
        assert ours[rank - 1] == pytest.approx(theirs, rel=0, abs=1e-8)


def test_ranks_that_do_not_exist_change_nothing():
    random = np.random.default_rng(0)
    amounts = random.uniform(size=(20, 2))
    rows = np.hstack([amounts @ random.normal(size=(2, 8)), np.ones((20, 4))])
    for values in (amounts[:, 0], random.normal(size=20)):
        at_two = pls.fit_pls(rows, values, 2).coefficients
        assert pls.fit_pls(rows, values, 8).coefficients == pytest.approx(at_two, abs=1e-9)
        errors = SubsetScorer(rows, values, folds(20), 4, 4).errors(np.arange(12).reshape(3, 4))
        assert errors[:2, 3] == pytest.approx(errors[:2, 1], abs=1e-7)
        assert np.ptp(errors[2]) == 0


@pytest.mark.parametrize(("count", "size"), [(40, 20), (14, 30), (25, 3)])
def test_the_errors_of_draws_equal_scikit_learn(count, size):
    rows, values = mixtures(count)
    ranks = min(size, 9)
    subsets = next(draw_subsets(120, size, 600, seed=1))
    errors = SubsetScorer(rows, values, folds(count), size, ranks).errors(subsets)
    for draw, rank in ((0, 1), (300, 2), (599, ranks)):
        theirs = their_predictions(rows[:, subsets[draw]], values, rank)
        assert errors[draw, rank - 1] == pytest.approx(
            np.sqrt(np.mean((theirs - values) ** 2)), 1e-8
        )


@given(SEEDS, st.integers(1, 4))
def test_dropping_hopeless_draws_never_drops_the_winner(seed, lowest_rank):
    rows, values = mixtures(22, seed)
    batches = np.array_split(next(draw_subsets(120, 6, 150, seed)), 3)
    scorer = SubsetScorer(rows, values, folds(22), 6, 4)
    errors = scorer.errors(np.vstack(batches))
    winner = errors[:, lowest_rank - 1 :].min(axis=1).argmin()

    channels, found = scorer.best(batches, lowest_rank)

    assert channels.tolist() == np.vstack(batches)[winner].tolist()
    assert found == pytest.approx(errors[winner])


def test_every_set_of_channels_is_drawn_equally_often():
    drawn = np.vstack(list(draw_subsets(6, 3, 10_000, seed=0)))
    counts = Counter(map(tuple, drawn.tolist()))
    assert len(drawn) == 10_000
    assert len(counts) == 20
    assert all(len(set(subset)) == 3 and 410 < count < 590 for subset, count in counts.items())


def test_draws_are_made_only_when_asked_for():
    assert next(draw_subsets(500, 20, 10**12, seed=0)).shape == (BATCH, 20)
