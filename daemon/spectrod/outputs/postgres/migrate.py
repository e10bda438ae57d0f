"""Brings the central database to this release's schema, whoever else is doing the same."""

from pathlib import Path

from spectrod.outputs.forwarding.link import LinkError
from spectrod.outputs.postgres.session import DeniedError, Session

SCRIPTS = Path(__file__).with_name("migrations")
_LOCK = int.from_bytes(b"spectrod", "big")
_VERSIONS = """
CREATE TABLE spectrod.migrations (
    version integer PRIMARY KEY, applied timestamptz NOT NULL DEFAULT now()
)
"""


def version_of(session: Session) -> int:
    """Return the schema's version, or 0 for a database without spectrod's tables."""
    exists = "SELECT 1 FROM pg_tables WHERE (schemaname, tablename) = ('spectrod', 'migrations')"
    if not session.run(exists):
        return 0
    return int(session.run("SELECT max(version) FROM spectrod.migrations")[0][0])


def migrate(session: Session, scripts: Path = SCRIPTS) -> None:
    """Run the missing migrations. A later release's schema is left alone: they only add."""
    known = {int(path.name.partition("_")[0]): path for path in scripts.glob("[0-9]*.sql")}
    if version_of(session) >= max(known):
        return
    try:
        session.run(f"BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock({_LOCK})")
        if (current := version_of(session)) == 0:
            if not session.run("SELECT 1 FROM pg_namespace WHERE nspname = 'spectrod'"):
                session.run("CREATE SCHEMA spectrod")
            session.run(_VERSIONS)
        for version in sorted(number for number in known if number > current):
            session.run(known[version].read_text(encoding="utf-8"))
            session.run(f"INSERT INTO spectrod.migrations (version) VALUES ({version})")
        session.run("COMMIT")
    except DeniedError as error:
        remedy = "run `spectrod fleet URL --migrate` as the database's owner"
        raise LinkError(f"{error}, and its tables are missing or old; {remedy}") from None
