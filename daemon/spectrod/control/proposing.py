"""Proposes an updated model from a station's laboratory values, and tries it against the old one.

It only reads the station. For the pages it runs as a job, as `calibration_job` does.
"""

import json
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from spectrod.control import proposals
from spectrod.control.jobs import run_job
from spectrod.control.proposals import Contest, Proposal, Scores
from spectrod.settings import load_settings
from spectrod.station.plan import Plan, make_plan
from spectrod.station.quantify import has_trouble, quantify
from spectrod.store.connect import Reader
from spectrod.store.lab import KnownSample, converted, known_samples
from spectrod.times import iso
from spectrod_processing.errors import InputError
from spectrod_processing.model import Model
from spectrod_processing.result import Result
from spectrod_processing.spectrum import Progress, no_progress
from spectrod_processing.standards import Standards
from spectrod_processing.updating.update import update
from spectrod_processing.updating.validate import MIN_SAMPLES, compare

MAX_SPECTRA, FOLDS = 60, 5
_WORSE = 1.2  # a ratio of errors that a few samples can hardly tell from one


@dataclass(frozen=True)
class _Sample:
    """`lab` is in the reported units, and `amounts` in those of the calibration."""

    name: str
    group: str
    known: KnownSample
    lab: dict[str, float]
    amounts: dict[str, float]
    old: Sequence[Result]


def _sample(model: Model, known: KnownSample) -> _Sample:
    old, lab, amounts = quantify(model, known.spectrum, known.corrections), {}, {}
    raw = quantify(model.calibrated, known.spectrum, known.corrections) if model.basis else old
    for reported, own in zip(old, raw, strict=True):
        amount = known.amounts.get(name := reported.analyte)
        if amount is None or amount.relation:
            continue
        factor = 1.0 if own is reported else (own.value or math.nan) / (reported.value or math.nan)
        if math.isfinite(factor):
            lab[name] = converted(amount, reported.unit, name).value
            amounts[name] = factor * lab[name]
    taken, when = known.taken, iso(known.taken.time, "seconds")
    name = when if taken.sample == taken.uid else f"{taken.sample} of {when}"
    # One name may serve many samples, as an outlet's does.
    group = f"{taken.sample} {sorted(lab.items())}"
    return _Sample(name, group, known, lab, amounts, old)


def _with_enough(samples: Sequence[_Sample], analytes: Sequence[str], least: int) -> list[str]:
    return [a for a in analytes if len({one.group for one in samples if a in one.lab}) >= least]


def _updated(model: Model, samples: Sequence[_Sample], analytes: Sequence[str]) -> Model:
    samples = [one for one in samples if one.lab.keys() & set(analytes)]
    values = np.array([[one.amounts.get(name, math.nan) for name in analytes] for one in samples])
    spectra = [one.known.spectrum.replace(name=one.name) for one in samples]
    first = {one.group: one.name for one in reversed(samples)}
    labels = [first[one.group] for one in samples], [""] * len(samples), ["standard"] * len(samples)
    standards = Standards(spectra, analytes, values, *labels)
    return update(model.calibrated, standards, [one.known.corrections for one in samples])


def _left_out(
    model: Model, samples: Sequence[_Sample], analytes: Sequence[str], progress: Progress
) -> tuple[dict[tuple[int, str], Result], list[str]]:
    """Read each sample with a whole update that was chosen and fitted without its fold."""
    groups = list(dict.fromkeys(one.group for one in samples))
    count, notes = min(len(groups), FOLDS), []
    found: dict[tuple[int, str], Result] = {}
    for fold in range(count):
        held = set(groups[fold::count])
        rest = [one for one in samples if one.group not in held]
        if tried := _with_enough(rest, analytes, MIN_SAMPLES):
            try:
                trial = _updated(model, rest, tried)
                trial = trial.reporting(model.basis) if model.basis else trial
            except InputError as error:
                notes.append(f"Some samples were not compared, since without them: {error}.")
                continue
            for n, one in enumerate(samples):
                if one.group in held:
                    results = quantify(trial, one.known.spectrum, one.known.corrections)
                    found |= {(n, r.analyte): r for r in results if r.analyte in tried}
        progress(fold + 2, count + 1)
    return found, notes


def _contest(analyte: str, done: str, pairs: Sequence[tuple[_Sample, Result]]) -> Contest:
    names, lab = [one.name for one, _ in pairs], [one.lab[analyte] for one, _ in pairs]

    def scores(results: Sequence[Result]) -> Scores:
        found = compare(results, lab, names, [one.group for one, _ in pairs])
        return Scores(**vars(found), values=[result.value for result in results])

    old = scores([r for one, _ in pairs for r in one.old if r.analyte == analyte])
    new, unit = scores([result for _, result in pairs]), pairs[0][1].unit
    return Contest(analyte=analyte, unit=unit, done=done, samples=names, lab=lab, old=old, new=new)


def _advice(contests: Sequence[Contest], untried: Sequence[str]) -> tuple[bool, str]:
    def ratio(one: Contest) -> float:
        return (one.new.rmsep or 0.0) / (one.old.rmsep or math.inf)

    if untried:
        return False, f"The update of {', '.join(untried)} could not be tried. Add samples first."
    if failing := [one.analyte for one in contests if not one.new.holds]:
        return (
            False,
            f"The new model does not hold for {', '.join(failing)}. Add samples, or recalibrate.",
        )
    worse = ", ".join(one.analyte for one in contests if ratio(one) > _WORSE)
    if mended := ", ".join(c.analyte for c in contests if not c.old.holds or ratio(c) < 1 / _WORSE):
        price = f", but worse for {worse}" if worse else ""
        return not worse, f"The new model is better for {mended}{price}."
    return False, "The model in force holds, and the new one is no better. Keep it."


def propose(
    plan: Plan, measurement: str, since: float | None = None, progress: Progress = no_progress
) -> Proposal:
    """Update a measurement's model from its newest laboratory values, and leave it for a person.

    Raises `InputError` if the values cannot support a model.
    """
    if (model := plan.measurements[measurement].model) is None:
        raise InputError(f"{measurement} has no model to update")
    with Reader(plan.settings.station.data_dir).connect() as connection:
        stored = known_samples(connection, measurement, since, MAX_SPECTRA)
    samples = [_sample(model, one) for one in stored if not has_trouble(one.spectrum)]
    if not (analytes := _with_enough(samples, model.analytes, MIN_SAMPLES + 1)):
        raise InputError(
            f"a proposal needs laboratory values of one analyte in {MIN_SAMPLES + 1} or more "
            "samples; replicates count once, and limits such as <5 not at all"
        )
    progress(0, FOLDS + 1)
    new = _updated(model, samples, analytes)
    read, notes = _left_out(model, samples, analytes, progress)
    done, contests = {row[0]: str(row[2]) for row in new.validation.tables[0].rows}, []
    for name in analytes:
        rows = [n for n, one in enumerate(samples) if name in one.lab and (n, name) in read]
        if rows:
            contests.append(_contest(name, done[name], [(samples[n], read[n, name]) for n in rows]))
    notes += [note for note in new.validation.notes[1:] if note not in model.validation.notes]
    if troubled := len(stored) - len(samples):
        notes.append(f"{troubled} spectra were left out, since the instrument reported trouble.")
    if len(stored) == MAX_SPECTRA:
        notes.append(f"The newest {MAX_SPECTRA} spectra with laboratory values were used.")
    if model.adjustments:
        notes.append(
            "The model in force is an update. It is flattered by any samples that made it."
        )
    untried = [name for name in analytes if name not in {one.analyte for one in contests}]
    is_better, advice = _advice(contests, untried)
    proposal = Proposal(
        measurement=measurement,
        id=new.id,
        parent=model.calibrated.id,
        time=time.time(),
        contests=contests,
        is_better=is_better,
        advice=advice,
        notes=list(dict.fromkeys(notes)),
    )
    proposals.keep(plan.settings, proposal, new)
    return proposal


def _job(order: bytes, progress: Progress) -> None:
    station, measurement, since = json.loads(order)
    propose(
        make_plan(load_settings(Path(station), need_secrets=False)), measurement, since, progress
    )


if __name__ == "__main__":
    run_job(_job)
