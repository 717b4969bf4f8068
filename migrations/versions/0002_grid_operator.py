"""Revisions of the schedule, its firm intervals, and the record of limits and dispatches."""

from alembic import op
from sqlalchemy import Column, Double, Integer, LargeBinary, Text

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "submissions",
        Column("plant", Text, primary_key=True),
        Column("revision", Integer, primary_key=True, autoincrement=False),
        Column("created", Double, nullable=False, index=True),
        Column("owed", Integer, nullable=False, index=True),
        Column("status", Text, nullable=False),
        Column("data", LargeBinary, nullable=False),
    )
    op.create_table(
        "commitments",
        Column("plant", Text, primary_key=True),
        Column("start", Double, primary_key=True),
        Column("until", Double, nullable=False),
        Column("grid_kw", Double, nullable=False),
    )
    op.create_table(
        "orders",
        Column("ticket", Text, primary_key=True),
        Column("name", Text, nullable=False),
        Column("start", Double, nullable=False),
        Column("until", Double, nullable=False, index=True),
        Column("import_limit_kw", Double),
        Column("export_limit_kw", Double),
        Column("grid_kw", Double),
    )
