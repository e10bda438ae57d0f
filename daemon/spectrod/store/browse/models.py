"""Which models the database holds."""

from sqlalchemy import Connection, select

from spectrod.store import schema


def model_ids(connection: Connection) -> list[str]:
    """The ids of the models that stored results came from."""
    return list(connection.scalars(select(schema.models.c.id)))
