"""A proposed model: where it waits for a person, and how it is accepted and undone."""

from pathlib import Path

from pydantic import BaseModel, Field, ValidationError

from spectrod.control.changes import Changes
from spectrod.control.standards import model_path
from spectrod.settings import StationSettings
from spectrod.station.laboratory import ACCEPTED, Acceptance
from spectrod.store.audit import Actor
from spectrod.store.writer import Store
from spectrod.times import Time, derived_id
from spectrod_processing.errors import InputError
from spectrod_processing.files import write_durably
from spectrod_processing.model import Model


class Scores(BaseModel):
    """How one model read the samples. `coverage` and `good` are shares."""

    rmsep: float | None
    bias: float | None
    coverage: float
    good: float
    holds: bool | None
    values: list[float | None]


class Contest(BaseModel):
    """One analyte, as read by the model in force and by updates made without each sample."""

    analyte: str
    unit: str
    done: str = Field(description="What the update does.")
    samples: list[str]
    lab: list[float]
    old: Scores
    new: Scores


class Proposal(BaseModel):
    """An update of the model `parent`. `is_better` is advice, and a person decides."""

    measurement: str
    id: str
    parent: str
    time: Time
    contests: list[Contest]
    is_better: bool
    advice: str
    notes: list[str]


def place_of(settings: StationSettings, measurement: str) -> Path:
    """The file of a measurement's last proposal. Its model lies beside it."""
    return settings.station.data_dir / "proposals" / f"{derived_id(measurement)}.json"


def keep(settings: StationSettings, proposal: Proposal, model: Model) -> None:
    """Leave a proposal for a person, in place of the last one."""
    path = place_of(settings, proposal.measurement)
    path.parent.mkdir(exist_ok=True)
    model.save(path.with_suffix(".model"))
    write_durably(path, proposal.model_dump_json().encode())


def waiting(settings: StationSettings, measurement: str) -> Proposal | None:
    """The last proposal, unless it was accepted."""
    try:
        return Proposal.model_validate_json(place_of(settings, measurement).read_bytes())
    except (FileNotFoundError, ValidationError):
        return None


def _in_force(changes: Changes, measurement: str) -> Model:
    if (model := changes.plan.measurements[measurement].model) is None:
        raise InputError(f"{measurement} has no model")
    return model.calibrated


def accept(
    changes: Changes, store: Store, measurement: str, model_id: str, actor: Actor, reason: str
) -> None:
    """Put the proposed model of that id in force, and keep the old one for `undo`."""
    settings = changes.plan.settings
    with changes.lock:
        proposal, old = waiting(settings, measurement), _in_force(changes, measurement)
        path = place_of(settings, measurement)
        model = proposal and Model.load(path.with_suffix(".model"))
        if not (proposal and model and proposal.id == model.id == model_id):
            raise InputError(f"{model_id} is not the proposal that waits; propose a model again")
        if proposal.parent != old.id:
            raise InputError("the model has changed since this was proposed; propose one again")
        kept = settings.folder / model_path(measurement, old.id)
        kept.parent.mkdir(exist_ok=True)
        old.save(kept)
        scores = "; ".join(
            f"{one.analyte} RMSEP {one.old.rmsep or 0:.3g} to {one.new.rmsep or 0:.3g}"
            for one in proposal.contests
        )
        why = f"updated from laboratory values ({scores})" + (f": {reason}" if reason else "")
        changes.use_model(measurement, model, actor, why)
        sound = [one.analyte for one in proposal.contests if one.new.holds]
        earlier = store.get(ACCEPTED[measurement]) or []
        store.commit(ACCEPTED[measurement].set([*earlier, Acceptance(model.id, old.id, sound)]))
        path.unlink()


def undoable(changes: Changes, store: Store, measurement: str) -> str | None:
    """The id of the model that `undo` would bring back."""
    accepted = store.get(ACCEPTED[measurement])
    is_last = accepted and accepted[-1].model == _in_force(changes, measurement).id
    return accepted[-1].previous if accepted and is_last else None


def undo(changes: Changes, store: Store, measurement: str, actor: Actor, reason: str) -> str:
    """Bring back the model that the last accepted one replaced, and return its id."""
    with changes.lock:
        if not (previous := undoable(changes, store, measurement)):
            raise InputError(f"the model of {measurement} is no accepted proposal; nothing to undo")
        path = changes.plan.settings.folder / model_path(measurement, previous)
        if (model := Model.load(path)).id != previous:
            raise InputError(f"{path} is no longer the model {previous}; restore it")
        why = "update undone" + (f": {reason}" if reason else "")
        changes.use_model(measurement, model, actor, why)
        store.commit(ACCEPTED[measurement].set((store.get(ACCEPTED[measurement]) or [])[:-1]))
    return previous
