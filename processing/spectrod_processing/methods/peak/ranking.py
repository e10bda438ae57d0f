"""Straight lines through every candidate's signals, and the figures by which they are ranked."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc

from spectrod_processing.methods.peak.batches import SAME_AMOUNT
from spectrod_processing.spectrum import Bools, Floats

SIGNIFICANT = 0.05
UNCORRECTED_HANDICAP = 1.25
"""The next sample's background may differ from the standards', so a near tie goes to a baseline."""
_FOLDS = 10
_MIN_TO_NEST = 5


@dataclass(frozen=True, eq=False)
class Ranking:
    """One entry for each candidate: signal = `intercept` + `slope` × amount. NaN is not known."""

    intercept: Floats
    slope: Floats
    r: Floats
    error: Floats
    p: Floats
    rsd: Floats
    score: Floats

    @property
    def order(self) -> NDArray[np.intp]:
        # Rounded, since within one batch the four normalisations differ by rounding alone.
        return np.argsort(self.score.round(9), kind="stable")


@dataclass(frozen=True, eq=False)
class Trial:
    """Every candidate's signals in the standards.

    `signals` is spectra × candidates. Only `scored` spectra count towards an error.

    A top standard that is divided by itself is right by construction, so it is not scored.
    """

    signals: Floats
    amounts: Floats
    groups: NDArray[np.intp]
    batches: NDArray[np.intp]
    checks: Bools
    scored: Bools
    corrected: Bools

    def rank(self, among: Bools | None = None) -> Ranking:
        among = np.ones_like(self.checks) if among is None else among
        standards = among & ~self.checks
        intercept, slope = self._lines(standards)
        found = (self.signals - intercept) / slope
        judged = among & self.checks & self.scored & (self.amounts != 0)
        out_of_fold = found
        if not judged.any():
            judged, out_of_fold = among & self.scored & (self.amounts != 0), found.copy()
            for held in self._folds(standards):
                offset, gain = self._lines(standards & ~held)
                out_of_fold[held] = (self.signals[held] - offset) / gain
        error = np.mean(np.abs(out_of_fold[judged] / self.amounts[judged, None] - 1), axis=0)
        r = slope * self.amounts[standards].std() / self.signals[standards].std(axis=0)
        p, rsd = batch_figures(found[standards], self.amounts[standards], self.batches[standards])
        score = error + np.sqrt(np.maximum(1 - r**2, 0)) + np.where(p < SIGNIFICANT, rsd, 0)
        score *= np.where(self.corrected, 1, UNCORRECTED_HANDICAP)
        return Ranking(intercept, slope, r, error, p, rsd, np.nan_to_num(score, nan=np.inf))

    @property
    def can_nest(self) -> bool:
        return np.unique(self.groups[self.scored & ~self.checks]).size >= _MIN_TO_NEST

    def predict_out_of_fold(self) -> Floats:
        """Each amount by the candidate that wins without it, as the winner's own error flatters."""
        predicted = np.full(self.amounts.size, np.nan)
        overall = self.rank().order[0]
        for held in self._folds(self.scored):
            ranking = self.rank(~held)
            best = ranking.order[0] if self.can_nest else overall
            line = ranking.intercept[best], ranking.slope[best]
            predicted[held] = (self.signals[held, best] - line[0]) / line[1]
        return predicted

    def _lines(self, used: Bools) -> tuple[Floats, Floats]:
        amounts, signals = self.amounts[used], self.signals[used]
        spread = amounts - amounts.mean()
        slope = spread @ (signals - signals.mean(axis=0)) / (spread @ spread)
        return signals.mean(axis=0) - slope * amounts.mean(), slope

    def _folds(self, among: Bools) -> Iterator[Bools]:
        """Groups are dealt out in order of amount, and replicates stay together."""
        by_amount = self.groups[among][np.argsort(self.amounts[among], kind="stable")]
        groups = list(dict.fromkeys(by_amount.tolist()))
        for fold in range(min(_FOLDS, len(groups))):
            yield among & np.isin(self.groups, groups[fold::_FOLDS])


def batch_figures(
    found: Floats, amounts: Floats, batches: NDArray[np.intp]
) -> tuple[Floats, Floats]:
    """P for batches in a randomised-block analysis of variance, and the mean RSD between them.

    Both rest on the levels that every batch has. `found` is spectra × candidates.
    """
    names, levels, cells = np.unique(batches), [], []
    left = np.ones(amounts.size, dtype=np.bool_)
    while left.any():
        level = amounts[left].min()
        same = left & (amounts <= level + 2 * SAME_AMOUNT * abs(level))
        left &= ~same
        if np.isin(names, batches[same]).all():
            errors = found - amounts[:, None]
            cells.append([errors[same & (batches == name)].mean(axis=0) for name in names])
            levels.append(abs(level))
    if names.size < 2 or len(levels) < 2:
        return np.full(found.shape[1], np.nan), np.full(found.shape[1], np.nan)
    table, sizes = np.array(cells), np.array(levels)
    within = table - table.mean(axis=1, keepdims=True)
    effects = within.mean(axis=0)
    between_df, error_df = names.size - 1, (names.size - 1) * (len(levels) - 1)
    between = len(levels) * np.sum(effects**2, axis=0) / between_df
    error = np.sum((within - effects) ** 2, axis=(0, 1)) / error_df
    rsd = table[sizes > 0].std(axis=1, ddof=1) / sizes[sizes > 0, None]
    return fdtrc(between_df, error_df, between / error), rsd.mean(axis=0)
