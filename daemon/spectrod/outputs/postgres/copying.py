"""Copies a station's rows to the central database. Sending a row twice changes nothing."""

import hashlib
import re
import uuid
from array import array
from collections.abc import Iterator, Mapping
from typing import Any

from spectrod.outputs.forwarding.documents import Document, to_json
from spectrod.outputs.forwarding.forwarder import Forwarder
from spectrod.outputs.forwarding.link import Link
from spectrod.outputs.forwarding.pages import Page
from spectrod.outputs.output import OutputContext
from spectrod.outputs.postgres.migrate import migrate
from spectrod.outputs.postgres.session import Session, parse_url
from spectrod.settings.outputs import PostgresSettings

_MAX_AXES = 100

_RESULTS = """
INSERT INTO spectrod.{table} (station, time, measurement, sample, analyte, value, unit, low, high,
                              lod, status, flags, model, acquisition, received)
SELECT %(station)s, time, measurement, sample, analyte, value, unit, low, high,
       lod, status, flags, model, id, received
FROM json_to_recordset(%(rows)s::json) AS a(
         id uuid, measurement text, time timestamptz, received timestamptz, sample text,
         model text, results json),
     json_to_recordset(results) AS r(
         analyte text, value float8, unit text, low float8, high float8, lod float8, status text,
         flags text[])
ON CONFLICT DO NOTHING
"""


def _flat(table: str, columns: str, on_conflict: str = "DO NOTHING") -> str:
    return f"""
    INSERT INTO spectrod.{table} AS held (station, {columns})
    SELECT %(station)s, {columns}
    FROM json_populate_recordset(NULL::spectrod.{table}, %(rows)s::json)
    ON CONFLICT {on_conflict}
    """


_INSERTS = {
    "acquisitions": _RESULTS.format(table="results"),
    "results": _RESULTS.format(table="reprocessed"),
    "alarm_log": _flat(
        "alarms",
        "time, alarm, happening, state, active, severity, measurement, value, unit, message, by, "
        "reason, acquisition, id",
    ),
    "events": _flat(
        "events",
        "time, last_time, count, kind, source, message, id",
        """(id) DO UPDATE
        SET last_time = excluded.last_time, count = excluded.count, message = excluded.message
        WHERE excluded.count > held.count""",
    ),
    "spectra": _flat(
        "spectra",
        "time, measurement, acquisition, scan, axis, x_unit, y_unit, y, saturated, "
        "exposure_s, meta",
    ),
}
# One statement, so that the position moves together with the rows.
_COPY = """
WITH copied AS ({insert})
UPDATE spectrod.stations SET positions = positions || %(positions)s::jsonb WHERE name = %(station)s
"""
_AXIS = """
INSERT INTO spectrod.axes (axis, x)
SELECT axis, x FROM json_populate_record(NULL::spectrod.axes, %(row)s::json) ON CONFLICT DO NOTHING
"""
_POSITIONS = "SELECT positions FROM spectrod.stations WHERE name = %(station)s"
_REPORT = """
WITH before AS (SELECT connection FROM spectrod.stations WHERE name = %(station)s)
INSERT INTO spectrod.stations AS held (name, last_contact, status, positions, connection)
VALUES (%(station)s, now(), %(status)s::jsonb, %(positions)s::jsonb, %(connection)s)
ON CONFLICT (name) DO UPDATE
SET last_contact = now(), status = excluded.status, connection = excluded.connection,
    positions = held.positions || excluded.positions
RETURNING (SELECT connection FROM before)
"""


def _storable(value: object) -> str:
    """JSON without the one character that PostgreSQL cannot hold."""
    text = to_json(value).decode()
    if "\\u0000" not in text:
        return text
    return re.sub(r"(\\\\)|\\u0000", lambda match: match[1] or "\N{REPLACEMENT CHARACTER}", text)


class PostgresLink(Link):
    """One station's connection. The server keeps the positions together with the rows."""

    def __init__(self, station: str, session: Session) -> None:
        self._station, self._session = station, session
        self._id = uuid.uuid4()
        self._has_reported = False
        self._axes: set[str] = set()

    def _run(self, statement: str, **values: object) -> list[Any]:
        return self._session.run(statement, {"station": self._station, **values})

    def open(self) -> Mapping[str, int]:
        self._session.open()
        migrate(self._session)
        rows = self._run(_POSITIONS)
        return dict(rows[0][0]) if rows else {}

    def report(self, status: Document, positions: Mapping[str, int]) -> None:
        values = {"status": _storable(status), "positions": _storable(dict(positions))}
        [(before,)] = self._run(_REPORT, connection=self._id, **values)
        has_twin = self._has_reported and before not in (self._id, None)
        clash = f"another station also reports as {self._station!r}; give each its own name"
        self.warning, self._has_reported = clash if has_twin else "", True

    def send(self, page: Page) -> Iterator[int]:
        rows = page.documents
        if page.table == "spectra":
            rows = [self._without_axis(row) for row in rows]
        statement = _COPY.format(insert=_INSERTS[page.table])
        self._run(statement, rows=_storable(rows), positions=_storable({page.table: page.end}))
        yield len(rows)

    def _without_axis(self, scan: Document) -> Document:
        """An axis is stored once, under its hash, ahead of the first spectrum on it."""
        axis = hashlib.sha256(array("d", scan["x"])).hexdigest()[:32]
        if axis not in self._axes:
            self._run(_AXIS, row=_storable({"axis": axis, "x": scan["x"]}))
            self._axes = {axis} | (self._axes if len(self._axes) < _MAX_AXES else set())
        return {key: value for key, value in scan.items() if key != "x"} | {"axis": axis}

    def interrupt(self) -> None:
        self._session.interrupt()

    def close(self, cleanly: bool) -> None:
        self._session.close()


class PostgresOutput(Forwarder):
    """Forwards to the database of the `[postgres]` table."""

    def __init__(self, settings: PostgresSettings, context: OutputContext) -> None:
        super().__init__("postgres", settings, context)
        self._parameters = parse_url(settings.url.get_secret_value())
        self._timeout_s = settings.timeout

    def make_link(self) -> Link:
        session = Session(self._parameters, self._timeout_s)
        return PostgresLink(self.context.settings.station.name, session)
