import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from spectrod_processing.errors import InputError
from spectrod_processing.validation.figures import figures_of
from spectrod_processing.validation.samples import Samples
from spectrod_processing.validation.splits import content_ranks, kennard_stone

SEEDS = st.integers(0, 2**32 - 1)


@given(SEEDS, st.integers(2, 25), st.integers(1, 8))
def test_kennard_stone_follows_its_definition(seed, count, channels):
    rows = np.random.default_rng(seed).normal(size=(count, channels))
    apart = cdist(rows, rows)
    chosen = list(max(itertools.combinations(range(count), 2), key=lambda pair: apart[pair]))
    while len(chosen) < count:
        chosen.append(max(set(range(count)) - set(chosen), key=lambda i: apart[i, chosen].min()))

    found = kennard_stone(rows, count).tolist()

    assert (sorted(found[:2]), found[2:]) == (chosen[:2], chosen[2:])


@given(SEEDS)
def test_kennard_stone_breaks_ties_by_content_and_takes_no_row_twice(seed):
    grid = np.array(2 * list(itertools.product(range(3), repeat=2)), dtype=float)
    shuffled = np.random.default_rng(seed).permutation(grid)
    chosen = kennard_stone(shuffled, 12)
    assert len(set(chosen)) == 12
    assert (shuffled[chosen] == grid[kennard_stone(grid, 12)]).all()


def test_kennard_stone_refuses_what_it_cannot_do():
    with pytest.raises(InputError, match="cannot choose 4 of 3"):
        kennard_stone(np.eye(3), 4)
    with pytest.raises(InputError, match="missing values"):
        kennard_stone(np.full((3, 3), np.nan), 2)


@given(st.lists(st.tuples(*2 * [st.floats(allow_nan=False)]), min_size=1, max_size=12))
def test_rows_are_ranked_as_tuples_sort(rows):
    assert content_ranks(np.array(rows)).tolist() == [sorted(set(rows)).index(row) for row in rows]


@given(SEEDS)
def test_no_fold_separates_a_group_or_copies(seed):
    random = np.random.default_rng(seed)
    rows, labels = random.normal(size=(40, 3)), random.integers(25, size=40)
    rows[-4:] = rows[:4]
    samples = Samples.arrange(rows, random.normal(size=40), labels)
    held_out = samples.held_out()
    assert (held_out.sum(axis=0) == 1).all()
    for held in held_out:
        inside, outside = samples.origin[~held], samples.origin[held]
        assert not set(labels[inside]) & set(labels[outside])
        assert not set(rows[inside, 0]) & set(rows[outside, 0])


def test_the_detection_limit_rests_on_the_low_amounts_if_there_are_enough():
    actual = np.arange(60.0)
    predicted = actual + np.where(actual <= 20, 1, 4) * (-1) ** actual
    many, few = (figures_of("a", [""] * 60, actual, predicted, groups) for groups in (60, 20))
    assert (many.lod, many.loq) == pytest.approx((3.3, 10))
    assert few.lod == pytest.approx(3.3 * np.sqrt((21 + 39 * 16) / 60))
