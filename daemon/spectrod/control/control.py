"""A running station as a front end sees it: its state, its history and its commands."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, Concatenate, ParamSpec, TypeVar

from spectrod.control.administration import Administration
from spectrod.control.commands import Commands
from spectrod.control.reports import closed_period
from spectrod.reports.period.facts import Facts, gather
from spectrod.station.laboratory import verdicts
from spectrod.station.reporting import subject_of
from spectrod.station.station import Station
from spectrod.status import AlarmStatus, StationStatus
from spectrod.store.audit import Actor
from spectrod.store.browse.acquisitions import model_ids
from spectrod.store.browse.comparisons import Agreement, agreements
from spectrod.store.browse.paging import NotFoundError, Span
from spectrod.store.browse.trend_marks import Marks, trend_marks
from spectrod.store.cells import Series, all_series
from spectrod.store.lab import checked_results
from spectrod.store.queries import load_model, stored_measurement
from spectrod.store.trends import Cadence, Trend, read_trend
from spectrod_drivers.settings import choose
from spectrod_processing.errors import InputError
from spectrod_processing.model import Model

ParamsT = ParamSpec("ParamsT")
ValueT = TypeVar("ValueT")


class Control:
    """All that the web server is handed. `commands` changes the station; the rest only reads."""

    def __init__(self, station: Station, administration: Administration) -> None:
        self._station, self.administration = station, administration
        self.plan, self.settings, self.clock = station.plan, station.settings, station.runtime.clock
        self.reader = station.runtime.store.reader
        self.commands = self.commands_of(Actor("command"))
        self.is_alive = station.is_alive
        self._in_use = {m.model.id: m.model for m in self.plan.measurements.values() if m.model}
        self._stored_model = lru_cache(maxsize=1)(lambda key: self.read(load_model, key))

    def commands_of(self, actor: Actor) -> Commands:
        """The commands, which the audit trail puts down to `actor`."""
        return Commands(self._station.runtime, self._station, self.administration, actor)

    def status(self) -> StationStatus:
        """The station at a glance, from memory."""
        status = self._station.status()
        status.settings_changed = self.administration.changes.is_pending
        return status

    def read(
        self,
        view: Callable[Concatenate[Any, ParamsT], ValueT],
        *args: ParamsT.args,
        **kwargs: ParamsT.kwargs,
    ) -> ValueT:
        """Call one of the store's reading functions on a snapshot of the database."""
        with self.reader.connect() as connection:
            return view(connection, *args, **kwargs)

    def alarms(self) -> list[AlarmStatus]:
        """Every alarm with its state, the most severe first."""
        return list(map(AlarmStatus.of, self._station.runtime.alarms.snapshot()))

    def latching_alarms(self) -> list[str]:
        """The alarms that stay active until they are reset."""
        return sorted(each.name for each in self._station.runtime.alarms.snapshot() if each.latch)

    def known_measurement(self, name: str) -> str:
        """Resolve the name of a measurement or check, of the station file or of the history."""
        current = self.settings.measurements | self.settings.checks
        return name if name in current else stored_measurement(self.reader, name, current)

    def agreements(self, measurement: str | None) -> list[Agreement]:
        """How each analyte agrees with the laboratory, and the verdict on the model in force."""
        found = self.read(agreements, measurement)
        for name in {each.measurement for each in found} & self.plan.measurements.keys():
            judged = verdicts(self.plan.measurements[name], self.read(checked_results, name))
            for each in found:
                if each.measurement == name and each.analyte in judged:
                    each.holds, each.verdict = judged[each.analyte]
        return found

    def model_ids(self) -> list[str]:
        """The models in use, then those that only stored results came from."""
        return list(dict.fromkeys([*self._in_use, *self.read(model_ids)]))

    def model(self, model_id: str) -> Model:
        """A model in use or in the database. Raises `NotFoundError`."""
        if model := self._in_use.get(model_id) or self._stored_model(model_id):
            return model
        self._stored_model.cache_clear()
        raise NotFoundError(f"there is no model {model_id!r}")

    def series(
        self, measurement: str | None, analyte: str | None, origin: str, model: str | None
    ) -> list[Series]:
        """The chosen series that have results, in the order of the models' analytes."""
        found = self.read(all_series)
        planned = [(m.name, a) for m in self.plan.measurements.values() for a in m.units]
        if measurement is not None:
            name = self.known_measurement(measurement)
            found = [each for each in found if each.measurement == name]
            planned = [pair for pair in planned if pair[0] == name]
        if analyte is not None:
            known = {analyte for _, analyte in planned} | {each.analyte for each in found}
            analyte = choose(analyte, sorted(known), "analyte")
            found = [each for each in found if each.analyte == analyte]
        if model is not None:
            if origin == "live":
                raise InputError("model goes with origin=reprocessed")
            found = [each for each in found if each.model == model]
        rank = {pair: n for n, pair in enumerate(planned)}
        found.sort(key=lambda each: rank.get((each.measurement, each.analyte), len(rank)))
        return [each for each in found if each.origin == origin]

    def trend(self, series: Series, since: float, until: float, buckets: int) -> Trend:
        """A series thinned to at most `buckets`, with the gaps that its schedule makes plain."""
        cadence = Cadence()
        if measurement := self.plan.measurements.get(series.measurement):
            period_s = 0.0 if measurement.is_source else measurement.settings.period_s
            cadence = Cadence(period_s, self._station.stale_s(measurement.name))
        return self.read(read_trend, series, since, until, cadence, buckets)

    def report(self, span: Span) -> Facts:
        """What the report on a period says. By default, on the last day."""
        subject = subject_of(self.plan, self._station.runtime.alarms.snapshot())
        now = self.clock.now()
        return gather(self.reader, subject, *closed_period(span, now), now)

    def trend_marks(self, measurement: str, span: Span) -> Marks:
        """The alarms, checks and notes that belong on a measurement's trend."""
        name, tables = self.known_measurement(measurement), self.settings.measurements
        instrument = tables[name].instrument if name in tables else name
        checks = [n for n, table in self.settings.checks.items() if table.instrument == instrument]
        return self.read(trend_marks, name, instrument, checks, span)
