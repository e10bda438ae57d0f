"""Which of a file's columns or blocks are samples: by the user's word, heading or arithmetic."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats.contents import Contents
from spectrod_processing.formats.steps import arithmetic
from spectrod_processing.formats.steps.words import Step, is_named, step_of, without_labels
from spectrod_processing.formats.text import clean, fold
from spectrod_processing.spectrum import Floats, Spectrum

Headings = Sequence[Sequence[str]]
"""For each column, the texts above it."""

_REMEDY = "choose with --column, or with a folder's `column` key ('*' takes all)"
_FINALITY = ("", "transmittance", "%T", "absorbance")


@dataclass(frozen=True)
class Choice:
    """The positions of the columns that are samples, and the units that arithmetic shows.

    `undecided` says why some of them may be no samples.
    """

    kept: list[int]
    units: dict[int, str] = field(default_factory=dict)
    undecided: str = ""

    def note(self, headings: Headings) -> list[str]:
        """Tell the user what was left out, if anything."""
        left = [n for n in range(len(headings)) if n not in set(self.kept)]
        text = f"{_listed(headings, self.kept)} is read, and not {_listed(headings, left)}"
        return [f"of the steps of this measurement, {text}"] if left else []


def matching(headings: Headings, numbers: Sequence[int], column: str) -> list[int]:
    """Find the columns that the user means: by heading, else by wildcard, else by number."""
    wanted = fold(column)
    folded = [[fold(text) for text in texts] or [""] for texts in headings]
    tests: tuple[Callable[[str], bool], ...] = (
        lambda text: text == wanted,
        lambda text: re.split(r" ?[(\[#]", text)[0] == wanted,
        lambda text: fnmatchcase(text, wanted),
    )
    for test in tests:
        if found := [n for n, texts in enumerate(folded) if any(map(test, texts))]:
            return found
    return [n for n, number in enumerate(numbers) if str(number) == wanted]


def choose(headings: Headings, values: Callable[[list[int]], Floats] | None) -> Choice:
    """Find the results among columns. `values` gives some rows of the columns at some positions."""
    steps = [step_of(texts) for texts in headings]
    if len(steps) <= arithmetic.MAX_COLUMNS and not all(steps):
        found = [step_of(texts) for texts in without_labels(headings)]
        if (
            all(found)
            and {Step.DARK, Step.REFERENCE} & set(found)
            and len(by_heading(found)) < len(found)
        ):
            steps = found
    kept = by_heading(steps)
    choice = Choice(kept)
    tried = list(range(len(steps))) if len(kept) == 1 else kept
    if values and 1 < len(tried) <= arithmetic.MAX_COLUMNS:
        choice = _by_arithmetic(kept, tried, values(tried), headings)
    kept = choice.kept
    kinds = {re.sub(r"[\W\d]", "", fold("".join(headings[n]))) for n in kept if steps[n]}
    if doubtful := [n for n in kept if steps[n] in (Step.DARK, Step.REFERENCE)]:
        why = f"{_listed(headings, doubtful)} may be a dark or reference spectrum and no sample"
    elif len(kinds) > 1 and all(steps[n] and not is_named(headings[n]) for n in kept):
        why = f"{_listed(headings, kept)} seem to come from one measurement"
    else:
        return choice
    return replace(choice, undecided=f"{why}; {_REMEDY}")


def by_heading(steps: Sequence[Step | None]) -> list[int]:
    """Keep the columns of the last step, if the headings show that the others lead up to it."""
    named = [step for step in steps if step]
    last = max(named, default=Step.DARK)
    # In anyone's table, "raw" beside "cooked" is a sample. Beside a result it is a step.
    has_result = last >= Step.PROCESSED and min(named) < last
    if has_result or (len(named) == len(steps) and last >= Step.SIGNAL):
        return [n for n, step in enumerate(steps) if step == last]
    return list(range(len(steps)))


def _by_arithmetic(kept: list[int], tried: list[int], values: Floats, headings: Headings) -> Choice:
    if (values == values[0]).all() and values.size and all(map(step_of, headings)):
        return Choice(kept[:1])  # a step that changed nothing
    relations = arithmetic.find_relations(values)
    if len(kept) == 1:
        return Choice(kept, {tried[r.result]: r.unit for r in relations if tried[r.result] in kept})
    explained = {n for relation in relations for n in relation.columns}
    unit = max((relation.unit for relation in relations), key=_FINALITY.index, default="")
    if not unit and len(explained) < len(kept):
        return Choice(kept)  # among many samples, one may well be the sum of two others
    equations = defaultdict(list)
    for relation in relations:
        if relation.unit == unit:
            equations[relation.columns].append(relation)
    solved = [arithmetic.result_among(each, values) for each in equations.values()]
    results = sorted({tried[relation.result] for relation in solved if relation})
    if len(explained) == len(kept) and all(solved) and (unit or len(kept) == 3):
        return Choice(results, dict.fromkeys(results, unit))
    related = _listed(headings, [tried[n] for n in sorted(explained)])
    return Choice(kept, undecided=f"some of {related} are computed from the others; {_REMEDY}")


def _listed(headings: Headings, positions: Sequence[int]) -> str:
    names = [repr(clean(headings[n][-1])) if headings[n] else f"#{n + 1}" for n in positions[:8]]
    return ", ".join(names) + (", ..." if len(positions) > 8 else "")


def narrow(contents: Contents, column: str | None) -> Contents:
    """Keep the spectra that `column` names, or without it those that are samples."""
    headings = [[name] if name else [] for name in contents.headings]
    if column is not None and not contents.matched:
        if not (kept := matching(headings, (), column)) and column != "*":
            known = _listed(headings, range(len(headings))) if any(headings) else "no headings"
            raise InputError(f"no column is headed {column!r}; the file has {known}")
        return _only(contents, Choice(kept)) if kept else contents
    if column is not None or not headings or contents.chosen:
        return contents
    # The rows of a log are samples, whatever one of them is called.
    if contents.appendable and not (
        all(map(step_of, headings)) and {Step.DARK, Step.REFERENCE} & set(map(step_of, headings))
    ):
        return contents
    choice = choose(headings, None if contents.appendable else _sampler(contents))
    warnings = contents.warnings + choice.note(headings)
    return _only(replace(contents, warnings=warnings, undecided=choice.undecided), choice)


def _sampler(contents: Contents) -> Callable[[list[int]], Floats]:
    def values(positions: list[int]) -> Floats:
        first, *others = spectra = [contents.load(n) for n in positions]
        if not all(np.array_equal(one.x, first.x) for one in others):
            return np.empty((len(spectra), 0))
        return np.array([one.y[:: max(one.y.size // arithmetic.ROWS, 1)] for one in spectra])

    return values


def _only(contents: Contents, choice: Choice) -> Contents:
    if len(choice.kept) == contents.count:
        return contents

    def load(index: int) -> Spectrum:
        position = choice.kept[index]
        spectrum = contents.load(position)
        # A step's name is no name for the sample.
        name = "" if step_of([contents.headings[position]]) else spectrum.name
        return spectrum.replace(name=name, y_unit=spectrum.y_unit or choice.units.get(position, ""))

    headings = [contents.headings[n] for n in choice.kept]
    return replace(contents, count=len(choice.kept), load=load, headings=headings)
