"""Batches of standards, and the top standard that stands for each one's laser power."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spectrod_processing.spectrum import Bools, Floats
from spectrod_processing.standards import Standards

SAME_AMOUNT = 0.02
"""Weighed-in amounts this close count as one level."""


@dataclass(frozen=True, eq=False)
class Batches:
    """The batch of each spectrum.

    `names` has the latest last, and `of` is each spectrum's place in it.

    `tops` marks each batch's top standard. `size` is each spectrum's amount over the nominal top's.
    """

    names: tuple[str, ...]
    of: NDArray[np.intp]
    tops: Bools
    size: Floats
    latest: int
    notes: tuple[str, ...]

    @classmethod
    def arrange(cls, standards: Standards) -> "Batches":
        names = _in_order(standards)
        of = np.array([names.index(batch) for batch in standards.batches], dtype=np.intp)
        is_standard = np.array(standards.roles) != "check"
        amounts = np.nan_to_num(standards.values / np.nanmax(np.abs(standards.values), axis=0))
        total, notes = amounts.sum(axis=1), []
        needed = set(of[is_standard].tolist())
        strongest_first = [i for i in np.argsort(-total, kind="stable") if is_standard[i]]
        for top in strongest_first:
            tops = np.all(np.abs(amounts - amounts[top]) <= SAME_AMOUNT * amounts[top], axis=1)
            if total[top] > 0 and needed <= set(of[tops].tolist()):
                break
        else:
            top = strongest_first[0]
            tops = np.arange(len(of)) == top
            notes.append(
                "The batches share no standard, so a change of power between them stays "
                "uncorrected. Measure the same top standard in each."
            )
        if total[top] < (1 - SAME_AMOUNT) * total[strongest_first[0]]:
            notes.append(
                f"{standards.spectra[top].name!r} serves as the top standard, "
                "since it is the most concentrated one that every batch has."
            )
        # A check sample gives its batch's number only where no standard can.
        tops &= is_standard | ~np.isin(of, of[tops & is_standard])
        without = sorted(set(of.tolist()) - set(of[tops].tolist()) - needed)
        if without:
            listed = ", ".join(repr(names[i]) for i in without)
            notes.append(f"Batch {listed} has no top standard and is divided by the latest one.")
        size = total / total[top] if total[top] else np.ones(len(of))
        return cls(names, of, tops, size, int(of[tops].max()), tuple(notes))

    def numbers(self, readings: Floats) -> Floats:
        """For each spectrum, the mean reading of its batch's top standard."""
        found = np.empty(len(self.names))
        for batch in range(found.size):
            mine = self.tops & (self.of == batch)
            mine = mine if mine.any() else self.tops & (self.of == self.latest)
            found[batch] = np.mean(readings[mine] / self.size[mine])
        return found[self.of]

    @property
    def latest_top(self) -> int:
        return int(np.flatnonzero(self.tops & (self.of == self.latest))[0])


def _in_order(standards: Standards) -> tuple[str, ...]:
    """By the spectra's times if all have one, else by name with week-10 after week-9."""
    last: dict[str, float] = {}
    timed = all(spectrum.time for spectrum in standards.spectra)
    for spectrum, batch in zip(standards.spectra, standards.batches, strict=True):
        time = spectrum.time.timestamp() if timed and spectrum.time else 0.0
        last[batch] = max(last.get(batch, time), time)

    def padded(name: str) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)

    return tuple(sorted(last, key=lambda name: (last[name], padded(name), name)))
