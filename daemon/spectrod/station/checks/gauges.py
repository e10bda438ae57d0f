"""How a check's spectrum is read, and which corrections would set the reading right.

A gauge's `renewal` gives fields of `Corrections`, from the reading without earlier renewals.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from spectrod.settings.checks import Allowance, CheckSettings, by_quantity
from spectrod.station.plan import Measurement
from spectrod.station.quantify import quantify
from spectrod_drivers.settings import choose
from spectrod_processing import shift_standard
from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import InputError
from spectrod_processing.result import Result
from spectrod_processing.spectrum import Spectrum

_SPAN_TOLERANCE = Allowance(0.05, is_share=True)
_STANDARD_TOLERANCES = {"shift": Allowance(2.0), "intensity": Allowance(0.1, is_share=True)}
_TOLERANCES_RENEWED = 4.0


@dataclass(frozen=True)
class Target:
    """What a quantity should read. `expected` is None where the first reading sets it."""

    expected: float | None
    unit: str
    tolerance: Allowance
    renew_up_to: Allowance


@dataclass(frozen=True)
class GaugeReading:
    """A check's readings. One that failed is missing from `values`, and `problem` says why."""

    values: Mapping[str, float]
    problem: str = ""
    results: Sequence[Result] = field(default_factory=tuple)


def _targets(
    table: CheckSettings,
    expected: Mapping[str, float | None],
    units: Mapping[str, str],
    defaults: Mapping[str, Allowance],
) -> dict[str, Target]:
    names = list(expected)
    tolerances = {**defaults, **by_quantity(table.tolerance, names)}
    limits = by_quantity(table.renew_up_to, names)
    targets = {}
    for name, tolerance in tolerances.items():
        limit = limits.get(name, replace(tolerance, amount=_TOLERANCES_RENEWED * tolerance.amount))
        if expected[name] == 0 and (tolerance.is_share or limit.is_share):
            raise InputError(f"{name} is expected to be 0, so give a number in place of a share")
        targets[name] = Target(expected[name], units[name], tolerance, limit)
    return targets


def _calibrated(measurement: Measurement) -> Corrections:
    return measurement.model.recipe.own if measurement.model else Corrections()


class AnalyteGauge:
    """A zero or span mixture, read by the measurements' own model."""

    def __init__(self, table: CheckSettings, served: Sequence[Measurement]) -> None:
        # A cylinder's certificate is not on the basis that a measurement reports on.
        models = {m.calibrated.id: m.calibrated for each in served if (m := each.model)}
        if len(models) != 1:
            raise InputError(
                f"a {table.kind} check is read with one model; "
                'name the measurements that share it in measurement = ["NAME", ...]'
            )
        (self.model,) = models.values()
        units = dict(zip(self.model.analytes, self.model.units, strict=True))
        given = {choose(name, units, "analyte"): value for name, value in table.expected.items()}
        if table.kind == "zero":
            self.targets = _targets(table, dict.fromkeys(units, 0.0) | given, units, {})
            needed = units if table.renew else [*given] or [*self.targets] or units
            if missing := [name for name in needed if name not in self.targets]:
                raise InputError(
                    f"give the tolerance for {missing[0]}: how far from zero it may read, "
                    f"as tolerance = 1.0 or tolerance = {{ {missing[0]} = 1.0, ... }}"
                )
        else:
            if not given or min(given.values()) <= 0:
                raise InputError(
                    f"give the standard's amounts above 0, as expected = {{ {min(units)} = 100 }}"
                )
            self.targets = _targets(table, given, units, dict.fromkeys(given, _SPAN_TOLERANCE))
        if "top-standard" in table.renew and self.model.method != "peak":
            raise InputError(f'a {self.model.method} model has no top standard; renew = "power"')

    def read(self, spectrum: Spectrum, corrections: Corrections) -> GaugeReading:
        results = quantify(self.model, spectrum, corrections)
        values, problem = {}, ""
        # Other doubts are no bar: a zero lies outside most calibrations, and drift is a residual.
        for result in (each for each in results if each.analyte in self.targets):
            if result.value is None or "saturated" in result.flags:
                problem = f"{result.analyte} cannot be read ({', '.join(result.flags)})"
            else:
                values[result.analyte] = result.value
        return GaugeReading(values, problem, results)

    def renewal(
        self, spectrum: Spectrum, plain: GaugeReading, measurement: Measurement
    ) -> dict[str, Any]:
        shares = [
            plain.values[name] / target.expected
            for name, target in self.targets.items()
            if target.expected
        ]
        gain = (_calibrated(measurement).gain or 1.0) * len(shares) / (sum(shares) or 1.0)
        return {"background": spectrum, "span": spectrum, "gain": gain}


class StandardGauge:
    """Silicon, polystyrene or cyclohexane, against what it showed on the day of calibration."""

    model = None

    def __init__(self, table: CheckSettings, served: Sequence[Measurement]) -> None:
        if table.material is None:
            raise InputError(f"give the material: {', '.join(shift_standard.MATERIALS)}")
        self._material = choose(table.material, shift_standard.MATERIALS, "material")
        self._own = _calibrated(served[0]) if served else Corrections()
        units = {"shift": "cm-1", "intensity": "counts/s"}
        given = {choose(name, units, "quantity"): value for name, value in table.expected.items()}
        for word, quantity in (("axis", "shift"), ("power", "intensity")):
            if word in table.renew and quantity not in given:
                raise InputError(
                    f"to renew the {word}, give expected = {{ {quantity} = ... }}: what "
                    "`spectrod shift-standard` showed when the model was calibrated"
                )
        if given.get("intensity", 1.0) <= 0:
            raise InputError("the expected intensity must be above 0")
        expected = {"shift": self._own.axis_shift or 0.0, "intensity": None} | given
        self.targets = _targets(table, expected, units, _STANDARD_TOLERANCES)

    def read(self, spectrum: Spectrum, corrections: Corrections) -> GaugeReading:
        try:
            found = shift_standard.measure(spectrum, self._material)
        except InputError as error:
            return GaugeReading({}, str(error))
        shift, gain = corrections.axis_shift, corrections.gain
        moved = 0.0 if shift is None else shift - (self._own.axis_shift or 0.0)
        raised = 1.0 if gain is None else gain / (self._own.gain or 1.0)
        return GaugeReading({"shift": found.shift - moved, "intensity": found.intensity * raised})

    def renewal(
        self, spectrum: Spectrum, plain: GaugeReading, measurement: Measurement
    ) -> dict[str, Any]:
        found, own = self.read(spectrum, Corrections()).values, _calibrated(measurement)
        shift, intensity = (self.targets[name].expected for name in ("shift", "intensity"))
        return {
            "axis_shift": (own.axis_shift or 0.0) + found["shift"] - (shift or 0.0),
            "gain": (own.gain or 1.0) * (intensity or found["intensity"]) / found["intensity"],
        }
