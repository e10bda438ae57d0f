"""The changes of the second release."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def _give_row_ids(table: str) -> None:
    """Without them, a row of over a fifth of a page takes a further page for itself."""
    query = sa.text("SELECT sql FROM sqlite_master WHERE name = :table")
    statement = op.get_bind().scalar(query, {"table": table})
    op.rename_table(table, f"old_{table}")
    op.execute(statement.replace("WITHOUT ROWID", ""))
    op.execute(f"INSERT INTO {table} SELECT * FROM old_{table}")
    op.drop_table(f"old_{table}")


def _sum_rollups() -> None:
    """Give each cell the sum of its values: the finest from the results, the rest from those."""
    op.add_column("rollups", sa.Column("total", sa.Float(), nullable=True))
    op.execute("""
        UPDATE rollups SET total = (
            SELECT sum(r.value) FROM series s CROSS JOIN results r INDEXED BY results_by_time
            WHERE s.id = rollups.series_id AND r.measurement = s.measurement
            AND r.origin = s.origin AND r.analyte = s.analyte AND r.unit = s.unit
            AND (r.origin = 'live' OR coalesce(r.model_id, '') = s.model)
            AND r.time >= rollups.first AND r.time <= rollups.last
            AND r.status = iif(rollups.status = 0, 'good', 'suspect')
            AND r.id <= (SELECT max(position) FROM rolled_up)
        ) WHERE level = 0 AND status < 2
    """)
    for level in range(1, 6):
        op.execute(f"""
            UPDATE rollups SET total = (
                SELECT sum(f.total) FROM rollups f
                WHERE f.series_id = rollups.series_id AND f.level = {level - 1}
                AND f.start >= rollups.start AND f.start <= rollups.last
                AND f.status = rollups.status
            ) WHERE level = {level}
        """)


def upgrade() -> None:
    for table in ("ledger", "rollups"):
        _give_row_ids(table)
    op.drop_index("results_by_time", "results")
    op.create_index("results_by_time", "results", ["measurement", "origin", "time", "analyte"])
    _sum_rollups()
    op.add_column("state", sa.Column("checksum", sa.Integer(), nullable=True))
    op.add_column("outbox", sa.Column("done", sa.JSON(), nullable=True))
    op.add_column("acquisitions", sa.Column("stamp", sa.BigInteger(), nullable=True))
    op.add_column("acquisitions", sa.Column("file", sa.Text(), nullable=True))
    op.add_column("acquisitions", sa.Column("history", sa.Boolean(), nullable=True))
    op.add_column("lab_values", sa.Column("relation", sa.Text(), nullable=True))
    op.drop_index("ix_acquisitions_corrections_id", "acquisitions")
    op.create_index(
        "acquisitions_by_corrections",
        "acquisitions",
        ["corrections_id"],
        sqlite_where=sa.text("corrections_id IS NOT NULL"),
    )
    op.create_table(
        "audit",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("uid", sa.Text(), nullable=False, unique=True),
        sa.Column("time", sa.BigInteger(), nullable=False, index=True),
        *(
            sa.Column(name, sa.Text(), nullable=False)
            for name in ("by", "role", "via", "what", "subject", "old", "new", "reason")
        ),
        sqlite_autoincrement=True,
    )
