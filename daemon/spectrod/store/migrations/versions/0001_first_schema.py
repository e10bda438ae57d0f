"""The first release's schema, from which later revisions start.

It never runs: a new database is made from `schema.py`, and every other is at least this far.
"""

revision = "0001"
down_revision = None
