"""Choosing the rank, the interval and the channels of a PLS model by least RMSECV.

iPLS is from Nørgaard et al., Appl. Spectrosc. 54, 413 (2000); iPLS-MC from Ju et al.,
J. Innov. Opt. Health Sci. (2019). The errors found here are the winners' and so optimistic:
`Samples.predict_out_of_fold` gives the ones to believe.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.regression import pls
from spectrod_processing.regression.subsets import SubsetScorer, draw_subsets
from spectrod_processing.spectrum import Floats
from spectrod_processing.validation.samples import Samples
from spectrod_processing.validation.splits import Ints

PLS_RANKS = 20
INTERVAL_RANKS = 10
INTERVALS = 20
DRAWS = 1000
MAX_DRAWS = 1_000_000
DRAW_SIZES = (5, 10, 20, 40)
MAX_DRAW_SIZE = 500


@dataclass(frozen=True, eq=False)
class Choice:
    """A set of channels, its RMSECV at ranks 1, 2, ..., and the rank to use."""

    channels: Ints
    errors: Floats
    rank: int

    @property
    def error(self) -> float:
        return float(self.errors[self.rank - 1])


@dataclass(frozen=True, eq=False)
class Selection:
    """The chosen PLS model, and the choices that it was compared with.

    `model` spans all channels. `pool` holds the intervals that the channels were drawn from,
    and `sizes` the best draw of each size.
    """

    model: pls.Linear
    chosen: Choice
    full: Choice
    intervals: Sequence[Choice] = ()
    pool: Sequence[Choice] = ()
    sizes: Sequence[Choice] = ()

    @property
    def better_intervals(self) -> list[Choice]:
        return [one for one in self.intervals if _beats(one, self.full)]


def select_rank(samples: Samples, rank: int | None = None, most: int = PLS_RANKS) -> Selection:
    """PLS on all channels. A `rank` that is given is kept, as far as the data allow."""
    full = _score(samples, np.arange(samples.rows.shape[1]), rank, most)
    return Selection(_fit(samples, full), full, full)


def select_interval(
    samples: Samples, intervals: int | None = None, rank: int | None = None
) -> Selection:
    """iPLS: the best of equal intervals, whether or not it beats the full spectrum."""
    channels = np.arange(samples.rows.shape[1])
    if intervals is None:
        intervals = max(1, min(INTERVALS, channels.size // 2))
    if not 1 <= intervals <= channels.size:
        raise InputError(
            f"{intervals} intervals cannot be cut from {channels.size} usable channels; "
            f"ask for 1 to {channels.size}"
        )
    parts = np.array_split(channels, intervals)
    scored = [_score(samples, part, rank, INTERVAL_RANKS) for part in parts]
    best = min(scored, key=lambda one: one.error)
    full = _score(samples, channels, rank, INTERVAL_RANKS)
    return Selection(_fit(samples, best), best, full, scored)


def select_channels(
    samples: Samples,
    intervals: int | None = None,
    size: int | None = None,
    draws: int = DRAWS,
    seed: int = 0,
    rank: int | None = None,
) -> Selection:
    """iPLS-MC: the best random draw from the intervals that beat the full spectrum.

    If none does, all are drawn from. If they hold fewer than `size` channels, the next best join.
    """
    most = min(samples.rows.shape[1], MAX_DRAW_SIZE)
    if size is not None and not 1 <= size <= most:
        raise InputError(f"{size} wavelengths cannot be drawn; ask for 1 to {most}")
    if not 1 <= draws <= MAX_DRAWS:
        raise InputError(f"{draws} draws cannot be made; ask for 1 to {MAX_DRAWS}")
    scan = select_interval(samples, intervals, rank)
    ranked = sorted(scan.intervals, key=lambda one: one.error)
    enough = int(np.searchsorted(np.cumsum([one.channels.size for one in ranked]), size or 1)) + 1
    pool = ranked[: max(len(scan.better_intervals) or len(ranked), enough)]
    channels = np.sort(np.concatenate([one.channels for one in pool]))
    rows, held_out = samples.rows[:, channels], samples.held_out()
    winners = []
    for count in [size] if size else sorted({min(one, channels.size) for one in DRAW_SIZES}):
        ranks = min(rank or INTERVAL_RANKS, pls.highest_rank(samples, count))
        scorer = SubsetScorer(rows, samples.values, held_out, count, ranks)
        subsets = draw_subsets(channels.size, count, draws, seed)
        subset, errors = scorer.best(subsets, lowest_rank=ranks if rank else 1)
        winners.append(Choice(channels[subset], errors, ranks if rank else pls.best_rank(errors)))
    best = min(winners, key=lambda one: one.error)
    return replace(scan, model=_fit(samples, best), chosen=best, pool=pool, sizes=winners)


def _beats(one: Choice, other: Choice) -> bool:
    return one.error < (1 - 1e-9) * other.error


def _score(samples: Samples, channels: Ints, rank: int | None, most: int) -> Choice:
    ranks = min(max(rank or 0, most), pls.highest_rank(samples, channels.size))
    rows, values = samples.rows[:, channels], samples.values
    predicted = pls.cross_validate(rows, values, samples.held_out(), ranks)
    errors = np.sqrt(np.mean((predicted - values) ** 2, axis=1))
    return Choice(channels, errors, min(rank, ranks) if rank else pls.best_rank(errors))


def _fit(samples: Samples, choice: Choice) -> pls.Linear:
    narrow = pls.fit_pls(samples.rows[:, choice.channels], samples.values, choice.rank)
    coefficients = np.zeros(samples.rows.shape[1])
    coefficients[choice.channels] = narrow.coefficients
    return pls.Linear(coefficients, narrow.intercept)
