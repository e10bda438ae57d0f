"""One analyte's standards as arrays, in an order that their content decides."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spectrod_processing.spectrum import Bools, Floats
from spectrod_processing.validation.splits import (
    FOLDS,
    Ints,
    content_ranks,
    group_means,
    join_copies,
)


@dataclass(frozen=True, eq=False)
class Samples:
    """One analyte's standards.

    `rows` is spectra × channels. `groups` counts from 0 in order of rising amount.

    `origin` is each row's index in what `arrange` was given.
    """

    rows: Floats
    values: Floats
    groups: Ints
    origin: Ints

    @classmethod
    def arrange(cls, rows: Floats, values: Floats, labels: NDArray[Any] | None = None) -> "Samples":
        """Sort by amount, then by spectrum. Rows of one label, and copies, form a group."""
        content = content_ranks(rows)
        named = content if labels is None else np.unique(labels, return_inverse=True)[1]
        groups = join_copies(named, content)
        first = np.full(groups.max() + 1, len(rows))
        np.minimum.at(first, groups, content)
        # Rounded, so that the unit of the amounts cannot break a tie between equal means.
        share = (values - values.min()) / (np.ptp(values) or 1.0)
        level = group_means(share, groups).round(9)
        groups = np.argsort(np.lexsort((first, level)))[groups]
        order = np.lexsort((values, content, groups))
        return cls(rows[order], values[order], groups[order], order)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def group_count(self) -> int:
        return int(self.groups.max()) + 1

    def take(self, keep: Bools) -> "Samples":
        if keep.all():
            return self
        groups = np.unique(self.groups[keep], return_inverse=True)[1]
        return Samples(self.rows[keep], self.values[keep], groups, self.origin[keep])

    def with_rows(self, rows: Floats) -> "Samples":
        return replace(self, rows=rows)

    def held_out(self, folds: int = FOLDS) -> Bools:
        """Folds × spectra. Groups are dealt out in turn, so every fold spans the amounts."""
        folds = min(folds, self.group_count)
        return np.asarray(self.groups % folds == np.arange(folds)[:, None])

    def splits(self, folds: int = FOLDS) -> Iterator[tuple["Samples", Bools]]:
        """Each fold's training samples, and the marks of those it leaves out."""
        for held in self.held_out(folds):
            yield self.take(~held), held

    def predict_out_of_fold(self, fit: Callable[["Samples"], Callable[[Floats], Floats]]) -> Floats:
        """Nested validation: all that `fit` chooses is chosen anew without each outer fold."""
        predicted = np.empty(len(self))
        for training, held in self.splits():
            predicted[held] = fit(training)(self.rows[held])
        return predicted
