"""A station's settings together with its models, checked against each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from spectrod.alarms.rule import Rule
from spectrod.settings import StationSettings, load_settings
from spectrod.settings.alarms import AlarmSettings
from spectrod.settings.measurements import MeasurementSettings
from spectrod.settings.station import in_table
from spectrod_drivers.settings import choose
from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import InputError
from spectrod_processing.formats import read_spectra
from spectrod_processing.model import Model

SIMULATED = "Calibrated on simulated spectra: its numbers mean nothing on a real instrument."
"""The note that marks the models of the example stations."""
NOTHING_MEASURED = "nothing is measured; add a [measurements.NAME] table"
_FOLDER_STALE_S = 3600.0
_MIN_STALE_S = 60.0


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

    def rules(self, measurement: str) -> list[Rule]:
        """Fresh rules for the limits on one measurement."""
        return [
            _rule(name, alarm, self.measurements[measurement])
            for name, alarm in self.settings.alarms.items()
            if alarm.measurement == measurement and not alarm.event
        ]

    def measured_on(self, instrument: str) -> list[Measurement]:
        return [m for m in self.measurements.values() if m.settings.instrument == instrument]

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
                for word, field in zip(table.renew, table.renewed_fields, strict=True):
                    if checks.setdefault(field, name) != name:
                        raise InputError(f"{checks[field]} renews the {word} too; choose one")
        return checks

    def warnings(self) -> list[str]:
        """What is allowed, but probably not meant."""
        found = [] if self.measurements else [NOTHING_MEASURED]
        for name, measurement in self.measurements.items():
            if measurement.model is None:
                continue
            validation = measurement.model.validation
            if SIMULATED in validation.notes:
                found.append(f"[measurements.{name}]: {SIMULATED}")
            loq = {figures.analyte: figures.loq for figures in validation.figures}
            for rule in self.rules(name):
                least = sum(loq.get(analyte, 0.0) ** 2 for analyte in rule.analytes) ** 0.5
                limits = (rule.settings.above, rule.settings.below, rule.settings.rise)
                found += [
                    f"[alarms.{rule.name}]: the limit {limit:g} is below the model's limit of "
                    f"quantification (LOQ) of {least:.3g}; the alarm will be unreliable"
                    for limit in limits
                    if limit is not None and 0 <= limit < least
                ]
        return found


def _rule(name: str, alarm: AlarmSettings, measurement: Measurement) -> Rule:
    with in_table(f"[alarms.{name}]"):
        analytes = [choose(analyte, measurement.units, "analyte") for analyte in alarm.analyte]
        if len(set(analytes)) < len(analytes):
            raise InputError("an analyte is listed twice")
        units = {measurement.units[analyte] for analyte in analytes}
        if len(units) > 1:
            raise InputError(f"analytes in {' and '.join(sorted(units))} cannot be added up")
        period_s = 0.0 if measurement.is_source else measurement.settings.period_s
        if alarm.average and alarm.average < period_s:
            raise InputError(f"average is shorter than the time between {measurement.name} results")
    return Rule(name, alarm, analytes, units.pop(), period_s)


def _corrections(table: MeasurementSettings) -> Corrections:
    corrections = Corrections(
        axis_shift=table.axis_shift,
        laser_nm=table.laser_nm,
        path_m=table.path_m,
        pressure_kpa=table.pressure_kpa,
        temperature_c=table.temperature_c,
    )
    if table.background is None:
        return corrections
    spectra = read_spectra(table.background)
    if len(spectra) != 1:
        raise InputError(f"{table.background} holds {len(spectra)} spectra; a background is one")
    return replace(corrections, background=spectra[0])


def _measurement(name: str, settings: StationSettings) -> Measurement:
    table = settings.measurements[name]
    instrument = settings.instruments[table.instrument]
    stale_after_s = table.stale_after
    if instrument.is_source and stale_after_s is None:
        own = getattr(instrument.settings, "stale_after", _FOLDER_STALE_S)
        is_default = "stale_after" not in instrument.settings.model_fields_set
        stale_after_s = max(own, 3 * table.period_s) if is_default else own
    with in_table(f"[measurements.{name}]"):
        model = Model.load(table.model) if table.model else None
        if model:
            units = dict(zip(model.analytes, model.units, strict=True))
        elif table.addition and instrument.pump:
            units = {table.addition.analyte: table.addition.unit}
        else:
            raise InputError(f"standard addition needs [instruments.{table.instrument}.pump]")
        libraries = [Model.load(path) for path in table.unknowns.libraries]
        corrections = _corrections(table)
    return Measurement(
        name, table, model, units, corrections, libraries, instrument.is_source, stale_after_s
    )


def make_plan(settings: StationSettings) -> Plan:
    with in_table(str(settings.path)):
        plan = Plan(
            settings, {name: _measurement(name, settings) for name in settings.measurements}
        )
        for name in plan.measurements:
            plan.rules(name)
            plan.renewed_by(name)
    return plan


def load_plan(path: str | Path) -> Plan:
    """The plan of a station that is to run."""
    plan = make_plan(load_settings(path))
    if not plan.measurements:
        raise InputError(f"{plan.settings.path}: {NOTHING_MEASURED}")
    return plan
