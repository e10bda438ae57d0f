"""One central PostgreSQL database for many stations."""

from spectrod.outputs.postgres.copying import PostgresOutput

__all__ = ["PostgresOutput"]
