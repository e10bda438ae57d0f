"""A station's settings together with its models, checked against each other."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from spectrod.alarms.alarm import Alarm
from spectrod.alarms.limit import Limit
from spectrod.settings import StationSettings, load_settings
from spectrod.settings.measurements import MeasurementSettings
from spectrod.settings.station import in_table
from spectrod.station.limits import in_remembered_unit, limit_warnings, make_limit
from spectrod_drivers.fluorescence.plan import ScanPlan
from spectrod_drivers.settings import choose
from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import InputError
from spectrod_processing.formats import read_matrices, read_spectra
from spectrod_processing.model import Model, lost_light_warning

SIMULATED = "Calibrated on simulated spectra: its numbers mean nothing on a real instrument."
"""The note that marks the models of the example stations."""
NOTHING_MEASURED = "nothing is measured; add a [measurements.NAME] table"
_FOLDER_STALE_S = 3600.0
_MIN_STALE_S = 60.0


@dataclass(frozen=True)
class NamedFile:
    """A file that a measurement's `key` names, and its `version` when the plan was made."""

    key: str
    path: Path
    version: str

    def is_replaced(self) -> bool:
        """Whether the file now holds something else."""
        if self.key in ("model", "unknowns.libraries"):
            return Model.load(self.path).id != self.version
        return _checksum(self.path) != self.version


def _checksum(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:
        return "unreadable"  # whatever reads its spectra says why


@dataclass(frozen=True)
class Measurement:
    """A measurement's table with the files that it names.

    `units` has the unit of each analyte. `corrections` are those that the file sets.
    `stale_after_s` is None where it has to follow from how long the measurement takes.
    """

    name: str
    settings: MeasurementSettings
    model: Model | None
    units: Mapping[str, str]
    corrections: Corrections
    libraries: Sequence[Model]
    is_source: bool
    stale_after_s: float | None
    files: Sequence[NamedFile]

    @property
    def model_id(self) -> str | None:
        return self.model.id if self.model else None

    def stale_s(self, cycle_s: float) -> float:
        """How long it may go without valid data, if its instrument's jobs take `cycle_s` in all."""
        return self.stale_after_s or max(3 * max(self.settings.period_s, cycle_s), _MIN_STALE_S)


@dataclass(frozen=True)
class Plan:
    """All that a station file asks for, loaded and checked."""

    settings: StationSettings
    measurements: Mapping[str, Measurement]
    earlier_alarms: Mapping[str, Alarm] = field(default_factory=dict)

    def rules(self, measurement: str) -> list[Limit]:
        """The limits on one measurement."""
        mine, limits = self.measurements[measurement], []
        for name, table in self.settings.alarms.items():
            if table.measurement == measurement and not table.event:
                with in_table(f"[alarms.{name}]"):
                    period_s = 0.0 if mine.is_source else mine.settings.period_s
                    limit = make_limit(name, table, mine.units, period_s, mine.stale_s(0.0))
                    limits.append(in_remembered_unit(limit, self.earlier_alarms))
        return limits

    def remembering(self, alarms: Iterable[Alarm]) -> "Plan":
        """The plan whose limits keep the units that these alarms have. It refuses what cannot."""
        plan = replace(self, earlier_alarms={alarm.name: alarm for alarm in alarms})
        with in_table(str(self.settings.path)):
            for name in plan.measurements:
                plan.rules(name)
        return plan

    def measured_on(self, instrument: str) -> list[Measurement]:
        return [m for m in self.measurements.values() if m.settings.instrument == instrument]

    def takes_matrices(self, instrument: str) -> bool:
        """Whether an instrument gives whole matrices. All its models must agree with that."""
        table = self.settings.instruments[instrument]
        models = {each.name: each.model for each in self.measured_on(instrument) if each.model}
        wanted = [model.takes_matrices for model in models.values()]
        scan = getattr(table.settings, "scan", None)
        gives = scan.mode == "matrix" if isinstance(scan, ScanPlan) else any(wanted)
        if odd := [name for name, model in models.items() if model.takes_matrices != gives]:
            has = "matrices, so it needs a" if gives else "single scans, so it takes no"
            raise InputError(f"[measurements.{odd[0]}]: {instrument} gives {has} parafac model")
        return gives

    def served_by(self, check: str) -> list[Measurement]:
        """The measurements that a check speaks for: by default, all with its instrument."""
        table = self.settings.checks[check]
        mine = {each.name: each for each in self.measured_on(table.instrument) if each.model}
        what = f"measurement with a model on {table.instrument}"
        served = [mine[choose(name, mine, what)] for name in table.measurement or mine]
        if table.renew and not served:
            raise InputError(f"there is nothing to renew: no {what}")
        return served

    def renewed_by(self, measurement: str) -> dict[str, str]:
        """The check that renews each field of a measurement's corrections."""
        checks: dict[str, str] = {}
        for name, table in self.settings.checks.items():
            with in_table(f"[checks.{name}]"):
                if measurement not in (each.name for each in self.served_by(name)):
                    continue
                for word, key in zip(table.renew, table.renewed_fields, strict=True):
                    if checks.setdefault(key, name) != name:
                        raise InputError(f"{checks[key]} renews the {word} too; choose one")
        return checks

    def model_warnings(self, name: str) -> list[str]:
        """What a measurement's numbers must be read with."""
        model = self.measurements[name].model
        if model is None:
            return []
        found = [SIMULATED] if SIMULATED in model.validation.notes else []
        found += model.uninformative.values()
        # A span mixture and a shift standard both show the light, if they are ever measured.
        is_checked = any(
            table.kind in ("span", "standard")
            and table.is_scheduled
            and name in (each.name for each in self.served_by(check))
            for check, table in self.settings.checks.items()
        )
        if not (is_checked or model.notices_lost_light):
            found.append(lost_light_warning(model))
        return found

    def warnings(self) -> list[str]:
        """What is allowed, but probably not meant."""
        found = [] if self.measurements else [NOTHING_MEASURED]
        for name, measurement in self.measurements.items():
            if measurement.model is None:
                continue
            validation = measurement.model.validation
            found += [f"[measurements.{name}]: {text}" for text in self.model_warnings(name)]
            for limit in self.rules(name):
                doubts = limit_warnings(limit, measurement.units, validation.figures)
                found += [f"[alarms.{limit.name}]: {doubt}" for doubt in doubts]
        return found


def _corrections(table: MeasurementSettings, matrices: bool) -> Corrections:
    corrections = Corrections(
        axis_shift=table.axis_shift,
        laser_nm=table.laser_nm,
        path_m=table.path_m,
        pressure_kpa=table.pressure_kpa,
        temperature_c=table.temperature_c,
    )
    if table.background is None:
        return corrections
    spectra = (read_matrices if matrices else read_spectra)(table.background)
    if len(spectra) != 1:
        raise InputError(f"{table.background} holds {len(spectra)} spectra; a background is one")
    return replace(corrections, background=spectra[0])


def _files(
    table: MeasurementSettings, model: Model | None, libraries: Sequence[Model]
) -> list[NamedFile]:
    files = [NamedFile("model", table.model, model.id)] if table.model and model else []
    for path, library in zip(table.unknowns.libraries, libraries, strict=True):
        files.append(NamedFile("unknowns.libraries", path, library.id))
    spectra = {"background": table.background}
    if table.addition:
        spectra["addition.blanks"] = table.addition.blanks
        spectra["addition.interferents"] = table.addition.interferents
    return files + [NamedFile(key, at, _checksum(at)) for key, at in spectra.items() if at]


def _measurement(name: str, settings: StationSettings) -> Measurement:
    table = settings.measurements[name]
    instrument = settings.instruments[table.instrument]
    stale_after_s = table.stale_after
    if instrument.is_source and stale_after_s is None:
        own = getattr(instrument.settings, "stale_after", _FOLDER_STALE_S)
        is_default = "stale_after" not in instrument.settings.model_fields_set
        stale_after_s = max(own, 3 * table.period_s) if is_default else own
    with in_table(f"[measurements.{name}]"):
        model = table.report.applied_to(Model.load(table.model)) if table.model else None
        if model:
            units = dict(zip(model.analytes, model.units, strict=True))
        elif table.addition and instrument.pump:
            units = {table.addition.analyte: table.addition.unit}
        else:
            raise InputError(f"standard addition needs [instruments.{table.instrument}.pump]")
        libraries = [Model.load(path) for path in table.unknowns.libraries]
        files = _files(table, model, libraries)
        corrections = _corrections(table, bool(model and model.takes_matrices))
    return Measurement(
        name,
        table,
        model,
        units,
        corrections,
        libraries,
        instrument.is_source,
        stale_after_s,
        files,
    )


def make_plan(settings: StationSettings) -> Plan:
    with in_table(str(settings.path)):
        plan = Plan(
            settings, {name: _measurement(name, settings) for name in settings.measurements}
        )
        for name in plan.measurements:
            plan.rules(name)
            plan.renewed_by(name)
        for name in settings.instruments:
            plan.takes_matrices(name)
    return plan


def load_plan(path: str | Path) -> Plan:
    """The plan of a station that is to run."""
    plan = make_plan(load_settings(path))
    if not plan.measurements:
        raise InputError(f"{plan.settings.path}: {NOTHING_MEASURED}")
    return plan
