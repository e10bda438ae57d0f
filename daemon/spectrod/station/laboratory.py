"""Judges a measurement's model by the newest laboratory values, and watches for it to fail."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from spectrod.station.plan import Measurement
from spectrod.station.watches import Watch, built_in
from spectrod.store.connect import StoreError
from spectrod.store.lab import Checked, checked_results
from spectrod.store.state import Keys
from spectrod.store.writer import Store

ALARM_SUFFIX = ".laboratory"
_WINDOWS = 20, 5
"""How many of the newest samples are judged: enough for a small bias, and few for a sudden one."""
_SUBTLE_FROM = 8
"""With fewer samples, only intervals that mostly miss are a fault: a t-test at each new value would
otherwise alarm too often on a sound model."""


@dataclass(frozen=True)
class Acceptance:
    """A proposed model that a person has put in force, in place of `previous`.

    `sound` are the analytes for which it held on the samples that were left out of it.
    """

    model: str
    previous: str
    sound: Sequence[str]


class Verdict(NamedTuple):
    """Whether a model holds for one analyte, with None if that cannot be told, and in words."""

    holds: bool | None
    text: str


ACCEPTED = Keys("accepted-models/", list[Acceptance])
"""By measurement, the oldest first."""
LAB_CHANGED = Keys("lab-changed/", str)
"""By measurement: another text after each change of its laboratory values."""


def judge(values: Sequence[Checked]) -> Verdict:
    """Judge one analyte's results, the oldest first. Spectra of one sample count once.

    A limit such as <5 tells nothing of the error unless the interval lies beyond it. It then counts
    as that value, which is the least that the model can be wrong by.
    """
    from spectrod_processing.updating.validate import MIN_SAMPLES, compare

    def tells(one: Checked) -> bool:
        (limit, relation, _), low, high = one.amount, one.result.low, one.result.high
        if not relation or low is None or high is None:
            return not relation
        return low > limit if relation == "<" else high < limit

    groups = [f"{one.sample}\n{one.amount.value}" for one in values]
    newest, verdicts = list(dict.fromkeys(reversed(groups))), []
    for size in _WINDOWS:
        chosen = set(newest[:size])
        pairs = [(v, g) for v, g in zip(values, groups, strict=True) if g in chosen and tells(v)]
        if (count := len({group for _, group in pairs})) < MIN_SAMPLES:
            continue
        names = [group for _, group in pairs]
        found = compare(
            [v.result for v, _ in pairs], [v.amount.value for v, _ in pairs], names, names
        )
        if found.faults and (count >= _SUBTLE_FROM or found.coverage < 0.5):
            return Verdict(False, f"in the last {count} samples {' and '.join(found.faults)}")
        verdicts.append(Verdict(True, f"the model holds in the last {count} samples"))
    too_few = Verdict(None, f"{MIN_SAMPLES} samples that this model has read are needed to tell")
    return verdicts[0] if verdicts else too_few


def verdicts(measurement: Measurement, values: Sequence[Checked]) -> dict[str, Verdict]:
    """Judge each analyte by the results of the model in force."""
    own = [one for one in values if one.model_id == measurement.model_id]
    analytes = [name for name in measurement.units if any(v.result.analyte == name for v in values)]
    return {name: judge([one for one in own if one.result.analyte == name]) for name in analytes}


def fault(
    measurement: Measurement, values: Sequence[Checked], accepted: Sequence[Acceptance]
) -> str | None:
    """What is wrong, "" if nothing is, or None if another model failed and this one is untried."""
    found = verdicts(measurement, values)
    if faults := [f"{name}: {one.text}" for name, one in found.items() if one.holds is False]:
        return "; ".join(faults)
    in_force = measurement.model and measurement.model.calibrated.id
    sound = {name for one in accepted if one.model == in_force for name in one.sound}
    untried = [name for name, one in found.items() if one.holds is None and name not in sound]
    earlier = (judge([one for one in values if one.result.analyte == name]) for name in untried)
    return None if any(one.holds is False for one in earlier) else ""


def watch(measurement: Measurement, store: Store) -> Watch:
    """The alarm on a model that the laboratory contradicts. It reads the store after a change."""
    name = measurement.name
    known: dict[object, str | None] = {}

    def look() -> str | None:
        accepted = store.get(ACCEPTED[name]) or []
        if (state := (store.get(LAB_CHANGED[name]), len(accepted))) not in known:
            try:
                with store.reader.connect() as connection:
                    values = checked_results(connection, name)
            except StoreError:
                return None  # `station.database` tells of that
            known.clear()
            known[state] = fault(measurement, values, accepted)
        return known[state]

    message = f"{name} disagrees with the laboratory"
    return Watch(built_in(name + ALARM_SUFFIX, "medium", message, name), look)
