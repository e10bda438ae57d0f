"""A check whose readings go on control charts, and may renew the corrections."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from spectrod.station.assembly import Assembly
from spectrod.station.checks.check import Check, Outcome
from spectrod.station.checks.gauges import AnalyteGauge, GaugeReading, StandardGauge
from spectrod.station.plan import Plan
from spectrod.station.quantify import as_stored
from spectrod.station.recorder import Recorder
from spectrod.station.runtime import Runtime
from spectrod.station.worker import Worker
from spectrod.store.check_points import CheckPoint, CheckPoints
from spectrod.store.records import Acquisition
from spectrod.times import new_id
from spectrod_processing.control_chart import ACTION_SD, ControlChart
from spectrod_processing.corrections import Corrections
from spectrod_processing.spectrum import Scalar, Spectrum

_WARN_AT_SHARE = 0.75
"""Of `renew_up_to`, so that someone can plan a visit before renewals run out."""


class ChartedCheck(Check):
    def __init__(
        self, name: str, plan: Plan, worker: Worker, runtime: Runtime, recorder: Recorder
    ) -> None:
        super().__init__(name, plan, worker, runtime)
        self._recorder = recorder
        self._served = plan.served_by(name)
        gauge = StandardGauge if self.settings.kind == "standard" else AnalyteGauge
        self._gauge: StandardGauge | AnalyteGauge = gauge(self.settings, self._served)
        self._expected: dict[str, float] = {}

    def _examine(self, assembly: Assembly) -> Outcome:
        corrections = self._corrections()
        spectrum = self._acquire(assembly)
        found = self._gauge.read(spectrum, corrections)
        memory, targets = self._last.memory, self._gauge.targets
        firsts = {**found.values, **memory.get("expected", {})}
        self._expected = {
            name: firsts[name] if target.expected is None else target.expected
            for name, target in targets.items()
            if name in firsts or target.expected is not None
        }
        charts = {name: ControlChart(**memory.get("charts", {}).get(name, {})) for name in targets}
        for name, value in found.values.items():
            charts[name] = charts[name].after((value - self._expected[name]) / self._sd(name))

        plain, renewed, remark = found, False, ""
        if self.settings.renew and not found.problem:
            plain = self._gauge.read(spectrum, self._corrections(plain=True))
            refusal = self._too_far(plain, 1.0) or self._renew(assembly, spectrum, plain)
            renewed = not refusal
            remark = (
                f"not renewed, as {refusal}" if refusal else self._too_far(plain, _WARN_AT_SHARE)
            )

        points = [self._point(name, found, plain, charts[name], renewed) for name in self._expected]
        self._record(spectrum, corrections, found, points)
        if renewed:
            charts = {name: chart.adjusted() for name, chart in charts.items()}
        memory = {"expected": self._expected, "charts": {k: asdict(v) for k, v in charts.items()}}
        return replace(self._outcome(points, found.problem, renewed, remark), memory=memory)

    def _acquire(self, assembly: Assembly) -> Spectrum:
        spectrum = assembly.acquire(self.settings.stream, self.settings.purge)
        return as_stored(spectrum, assembly.device.health())

    def _corrections(self, plain: bool = False) -> Corrections:
        """The corrections in force; if `plain`, without what this check has renewed."""
        if not self._served:
            return Corrections()
        first = self._served[0]
        undone = self.settings.renewed_fields if plain else []
        written = {name: getattr(first.corrections, name) for name in undone}
        return replace(self._recorder.renewals.in_force[first.name], **written)

    def _sd(self, name: str) -> float:
        return self._gauge.targets[name].tolerance.of(self._expected[name]) / ACTION_SD

    def _says(self, name: str, value: float) -> str:
        unit = self._gauge.targets[name].unit
        return f"{name} reads {value:.4g} for {self._expected[name]:.4g} {unit}".rstrip()

    def _too_far(self, plain: GaugeReading, share: float) -> str:
        """Say which reading is past this share of `renew_up_to`, or "".

        Renewals are bounded in total, so that small steps cannot follow a standard gone bad.
        """
        for name, value in plain.values.items():
            expected = self._expected[name]
            if abs(value - expected) > share * self._gauge.targets[name].renew_up_to.of(expected):
                where = "past" if share == 1 else "near"
                return f"without renewals {self._says(name, value)}, {where} renew_up_to"
        return plain.problem

    def _renew(self, assembly: Assembly, spectrum: Spectrum, plain: GaugeReading) -> str:
        """Renew if a second spectrum then reads right. Returns why not, or ""."""
        changes: dict[str, Mapping[str, Any]] = {}
        for measurement in self._served:
            offered = self._gauge.renewal(spectrum, plain, measurement)
            changes[measurement.name] = {key: offered[key] for key in self.settings.renewed_fields}
        trial = replace(self._corrections(), **changes[self._served[0].name])
        left = self._gauge.read(self._acquire(assembly), trial)
        if (health := assembly.device.health()).condition in ("out-of-spec", "failure"):
            return health.message
        if left.problem:
            return f"afterwards {left.problem}"
        for name, value in left.values.items():
            if abs(value - self._expected[name]) > ACTION_SD * self._sd(name):
                return f"afterwards {self._says(name, value)}"
        for name, fields in changes.items():
            self._recorder.renewals.renew(name, **fields)
        return ""

    def _point(
        self,
        name: str,
        found: GaugeReading,
        plain: GaugeReading,
        chart: ControlChart,
        renewed: bool,
    ) -> CheckPoint:
        value = found.values.get(name)
        verdict, reason = chart.judge()
        if value is None:
            verdict, reason = "failed", found.problem
        detail: dict[str, Scalar | None] = {
            "reason": reason,
            "renewed": renewed,
            "without_renewals": plain.values.get(name),
            "cusum_up": chart.up,
            "cusum_down": chart.down,
            "cusum_scatter": chart.scatter,
        }
        unit = self._gauge.targets[name].unit
        return CheckPoint(name, value, self._expected[name], self._sd(name), unit, verdict, detail)

    def _record(
        self,
        spectrum: Spectrum,
        corrections: Corrections,
        found: GaugeReading,
        points: list[CheckPoint],
    ) -> None:
        now = self._recorder.now()
        check = Acquisition(
            uid=new_id(now),
            measurement=self.name,
            instrument=self.settings.instrument,
            time=now,
            received=now,
            spectra=[spectrum],
            results=found.results,
            sample=self.name,
            kind=self.settings.kind,
            model=self._gauge.model,
            corrections=corrections,
        )
        self._recorder.record([check], CheckPoints(check, points))

    def _outcome(
        self, points: list[CheckPoint], problem: str, renewed: bool, remark: str
    ) -> Outcome:
        """Sum up. A bad reading that was set right still warns, since past results were off."""
        noted = [point for point in points if point.verdict != "good"]
        words = [
            self._says(point.quantity, point.value)
            + (f" and {point.detail['reason']}" if noted else "")
            for point in noted or points
            if point.value is not None
        ]
        done = f"renewed the {' and the '.join(self.settings.renew)}" if renewed else ""
        message = "; ".join(filter(None, [problem, *words, done, remark]))
        if not renewed and any(point.verdict == "failed" for point in points):
            return Outcome("failed", message, casts_doubt=True)
        return Outcome("warning" if noted or remark else "good", message)
