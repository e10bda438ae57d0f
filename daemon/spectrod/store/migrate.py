"""Brings a database to this release's schema, after copying it."""

from pathlib import Path

from sqlalchemy import Connection, Engine, inspect, text

from spectrod.store import schema
from spectrod.store.connect import StoreError
from spectrod.store.copying import QUICK_BYTES, copy_database, resize_pages

SCRIPTS = Path(__file__).with_name("migrations")


def revisions(scripts: Path = SCRIPTS) -> list[str]:
    """The revisions, oldest first. Their files are named by them, so Alembic need not load."""
    return sorted(path.name.partition("_")[0] for path in scripts.glob("versions/[0-9]*.py"))


def revision_of(connection: Connection) -> str | None:
    """Return the database's revision, or None for an empty one."""
    if not inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    return revision


def upgrade(connection: Connection, scripts: Path = SCRIPTS) -> None:
    """Run the missing revisions inside the connection's transaction."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(scripts).replace("%", "%%"))
    command.upgrade(config, "head")


def _create(connection: Connection, revision: str) -> None:
    """A new database needs no history, and a station is spared the memory that Alembic takes."""
    schema.metadata.create_all(connection)
    connection.exec_driver_sql(
        "CREATE TABLE alembic_version (version_num VARCHAR(32) NOT NULL PRIMARY KEY)"
    )
    connection.exec_driver_sql("INSERT INTO alembic_version VALUES (?)", (revision,))


def migrate(engine: Engine, path: Path, scripts: Path = SCRIPTS, keep_copy: bool = True) -> None:
    """Create the tables, or copy the file and upgrade it. A failure leaves it unchanged."""
    known = revisions(scripts)
    with engine.connect() as connection:
        with connection.begin():
            if (current := revision_of(connection)) is None:
                _create(connection, known[-1])
                return
        if current == known[-1]:
            return
        if current not in known:
            raise StoreError(f"{path} was written by a newer spectrod; upgrade spectrod")
        if keep_copy:
            copy = path.with_name(f"{path.stem}-schema-{current}.db")
            copy_database(
                path, copy, spare_bytes=path.stat().st_size // 2
            )  # for the upgrade itself
        # With foreign keys on, rebuilding a table would delete the rows that refer to it.
        cursor = connection.connection.cursor()
        cursor.execute("PRAGMA foreign_keys=OFF")
        try:
            with connection.begin():
                upgrade(connection, scripts)
                if connection.exec_driver_sql("PRAGMA foreign_key_check").first():
                    raise StoreError(f"{path}: upgrading would orphan rows, so it is unchanged")
        finally:
            cursor.execute("PRAGMA foreign_keys=ON")
        if path.stat().st_size <= QUICK_BYTES:
            resize_pages(cursor.connection)
    engine.dispose()  # its settings follow the page size
