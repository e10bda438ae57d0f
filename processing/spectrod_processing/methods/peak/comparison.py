"""The comparison of the candidates, for the terminal and the report."""

import math
from collections.abc import Sequence

import numpy as np

from spectrod_processing.methods.peak.candidates import Candidate
from spectrod_processing.methods.peak.ranking import UNCORRECTED_HANDICAP, Ranking, Trial
from spectrod_processing.validation.record import Chart, Figures, Series, Table

_COLUMNS = ("method", "peak", "baseline", "r", "R²", "relative error", "batch P", "RSD", "score")
_POOR_R2 = 0.95


def table(analyte: str, candidates: Sequence[Candidate], trial: Trial, ranking: Ranking) -> Table:
    figures = ranking.error, ranking.p, ranking.rsd, ranking.score
    rows = [
        (
            candidates[k].method,
            candidates[k].peak,
            "corrected" if candidates[k].band.corrected else "left in",
            _rounded(ranking.r[k], 5),
            _rounded(ranking.r[k] ** 2, 5),
            *(_rounded(one[k], 3) for one in figures),
        )
        for k in ranking.order
    ]
    checked = np.any(trial.checks & trial.scored & (trial.amounts != 0))
    caption = (
        f"The relative error is {'that of the check samples' if checked else 'cross-validated'}. "
        "The score adds it to √(1 − R²), and to the RSD where the batches differ (P < 0.05). "
        f"With the baseline left in, it counts {UNCORRECTED_HANDICAP} times. The lowest is kept."
    )
    return Table(f"Candidates for {analyte}, best first", _COLUMNS, rows, caption)


def chart(analyte: str, trial: Trial, ranking: Ranking, batches: Sequence[str]) -> Chart:
    best = ranking.order[0]
    ends = np.array([trial.amounts.min(), trial.amounts.max()])
    fitted = ranking.intercept[best] + ranking.slope[best] * ends
    series = [Series("line", ends.tolist(), fitted.tolist(), "dashed")]
    sets = [
        (name or "standards", (trial.batches == i) & ~trial.checks)
        for i, name in enumerate(batches)
    ]
    series += [
        Series(name, trial.amounts[mine].tolist(), trial.signals[mine, best].tolist(), "points")
        for name, mine in [*sets, ("check samples", trial.checks)]
        if mine.any()
    ]
    return Chart(f"The kept line for {analyte}", analyte, "Normalised height", series)


def cautions(analyte: str, figures: Figures) -> list[str]:
    if figures.r2 is None or figures.r2 >= _POOR_R2:
        return []
    return [
        f"{analyte}: even the best peak predicts poorly (R² {figures.r2:.2f}). Check the reference "
        "table; if other compounds overlap the peaks, use --method auto or library."
    ]


def _rounded(value: float, digits: int) -> float | None:
    return float(f"{value:.{digits}g}") if math.isfinite(value) else None
