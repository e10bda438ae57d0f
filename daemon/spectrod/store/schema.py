"""The tables. A change here needs a new revision in `migrations/versions`."""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Dialect,
    Float,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    text,
)

REVISION = "0002"
"""The newest revision, which gives these tables."""

metadata = MetaData()


def microseconds(seconds: float | None) -> int | None:
    """Return a time as the database holds it."""
    return None if seconds is None else round(seconds * 1e6)


class Instant(TypeDecorator[float]):
    """Seconds since 1970 in Python; whole microseconds, UTC, in the database."""

    impl = BigInteger
    cache_ok = True

    def process_bind_param(self, value: float | None, dialect: Dialect) -> int | None:
        return microseconds(value)

    def process_result_value(self, value: int | None, dialect: Dialect) -> float | None:
        return None if value is None else value / 1e6


def _log(name: str, *columns: Any) -> Table:
    """A table whose ids only ever rise, so that they can serve as cursors."""
    key = Column("id", Integer, primary_key=True)
    return Table(name, metadata, key, *columns, sqlite_autoincrement=True)


def _required(name: str, kind: Any = Text, **options: Any) -> Column[Any]:
    return Column(name, kind, nullable=False, **options)


def _acquisition(**options: Any) -> Column[Any]:
    parent = ForeignKey("acquisitions.id", ondelete="CASCADE")
    return Column("acquisition_id", Integer, parent, nullable=False, **options)


models = Table(
    "models", metadata, _required("id", primary_key=True), _required("data", LargeBinary)
)

# Axes and corrections repeat from one acquisition to the next, so each is kept once, by its hash.
blobs = Table("blobs", metadata, _required("id", primary_key=True), _required("data", LargeBinary))

acquisitions = _log(
    "acquisitions",
    _required("uid", unique=True),
    _required("measurement"),
    _required("instrument"),
    _required("kind"),  # "sample", or the kind of a check
    _required("sample"),
    _required("time", Instant),
    _required("received", Instant),
    Column("corrections_id", Text, ForeignKey("blobs.id")),
    Column("stamp", Instant),  # the time that its file bore, if that is not `time`
    Column("file", Text),
    Column("history", Boolean),  # true if it came after a newer one
    Index(
        "acquisitions_by_corrections",
        "corrections_id",
        sqlite_where=text("corrections_id IS NOT NULL"),
    ),
    Index("acquisitions_by_measurement", "measurement", "time"),
    Index("acquisitions_by_time", "time"),
)

spectra = _log(
    "spectra",
    _acquisition(index=True),
    Column("axis_id", Text, ForeignKey("blobs.id"), nullable=False, index=True),
    _required("data", LargeBinary),
)

results = _log(
    "results",
    _acquisition(index=True),
    _required("measurement"),
    _required("origin"),  # "live", "reprocessed" or "check"
    _required("analyte"),
    _required("time", Instant),
    Column("value", Float),
    _required("unit"),
    Column("low", Float),
    Column("high", Float),
    Column("lod", Float),
    _required("status"),
    _required("flags"),
    Column("model_id", Text, ForeignKey("models.id")),
    # With the analyte last, one acquisition's results go to one page of the index.
    Index("results_by_time", "measurement", "origin", "time", "analyte"),
)

# Summaries of the results, for trends. They are derived data, and `rollups.py` keeps them.
series = _log(
    "series",
    *map(_required, ("measurement", "origin", "analyte", "unit", "model")),
    Index("series_by_name", "measurement", "origin", "analyte", "unit", "model", unique=True),
)

rollups = Table(
    "rollups",
    metadata,
    _required("series_id", Integer, primary_key=True),
    _required("level", Integer, primary_key=True),
    _required("start", Instant, primary_key=True),
    _required("status", Integer, primary_key=True),
    *(_required(name, Integer) for name in ("count", "least_id", "most_id")),
    *(_required(name, Instant) for name in ("first", "last", "least_time", "most_time")),
    *(Column(name, Float) for name in ("least", "most", "low", "high", "lod", "total")),
)

rolled_up = Table(
    "rolled_up", metadata, Column("id", Integer, primary_key=True), _required("position", Integer)
)

# A repeat of an event replaces its row under the same uid, so that cursors see the new count.
events = _log(
    "events",
    _required("uid", unique=True),
    _required("time", Instant, index=True),
    _required("last_time", Instant),
    _required("count", Integer),
    _required("kind"),
    _required("source"),
    _required("message"),
    Index("events_by_kind", "kind", "time"),
)

alarm_log = _log(
    "alarm_log",
    _required("uid", unique=True),
    _required("time", Instant, index=True),
    _required("alarm"),
    _required("state"),
    Column("value", Float),
    _required("unit"),
    _required("happening"),
    _required("active", Boolean),
    _required("severity"),
    _required("measurement"),
    _required("message"),
    _required("by"),
    _required("reason"),
    Column("acquisition_uid", Text),
)

audit = _log(
    "audit",
    _required("uid", unique=True),
    _required("time", Instant, index=True),
    *map(_required, ("by", "role", "via", "what", "subject", "old", "new", "reason")),
)

outbox = _log(
    "outbox",
    _required("receiver"),
    _required("uid", index=True),
    _required("data", JSON),
    Column("done", JSON),  # the receiver's recipients that need it no more
)

ledger = Table(
    "ledger",
    metadata,
    _required("instrument", primary_key=True),
    _required("key", primary_key=True),
    _required("value"),
)

# What a restart must remember: alarm states, latest values, corrections, pauses.
state = Table(
    "state",
    metadata,
    _required("key", primary_key=True),
    _required("value", JSON),
    Column("checksum", Integer),  # of the key and the value; none in rows of the first release
)

# The id of the last row of each table that an output has delivered.
cursors = Table(
    "cursors",
    metadata,
    _required("output", primary_key=True),
    _required("table_name", primary_key=True),
    _required("position", Integer),
)

unknowns = _log(
    "unknowns",
    _required("uid", unique=True),
    _required("name"),
    _required("measurement"),
    _required("time", Instant),
    _required("last_time", Instant),
    _required("spectrum", LargeBinary),
    _required("matches", JSON),
)

unknown_trend = Table(
    "unknown_trend",
    metadata,
    Column("unknown_id", Integer, ForeignKey("unknowns.id", ondelete="CASCADE"), primary_key=True),
    _required("time", Instant, primary_key=True),
    _required("amount", Float),
)

# The points of the control charts. `quantity` is an analyte, or "shift" or "intensity".
check_points = _log(
    "check_points",
    _acquisition(index=True),
    _required("name"),
    _required("quantity"),
    _required("time", Instant),
    Column("value", Float),
    _required("expected", Float),
    _required("sd", Float),
    _required("unit"),
    _required("verdict"),  # "good", "warning" or "failed"
    _required("detail", JSON),
    Index("check_points_by_time", "name", "quantity", "time"),
)

lab_values = Table(
    "lab_values",
    metadata,
    _acquisition(primary_key=True),
    _required("analyte", primary_key=True),
    _required("value", Float),
    _required("unit"),
    _required("by"),
    _required("entered", Instant),
    Column("relation", Text),  # "<" or ">" if the value is only a limit
)
