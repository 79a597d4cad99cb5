"""Summaries for thinning. Rows that are stored already get theirs when they are first thinned."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "summaries",
        sa.Column(
            "plant", sa.Integer, sa.ForeignKey("plants.key", ondelete="CASCADE"), primary_key=True
        ),
        sa.Column("late", sa.Boolean, primary_key=True),
        sa.Column("start", sa.BigInteger, primary_key=True),
        sa.Column("end", sa.BigInteger, nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("rows", sa.Integer, nullable=False),
        sa.Column("coarse", sa.LargeBinary, nullable=False),
        sa.Column("fine", sa.LargeBinary, nullable=False),
    )
    if op.get_bind().dialect.name == "postgresql":  # compressing would cost ingest more than all
        op.execute("ALTER TABLE summaries ALTER fine SET STORAGE EXTERNAL")
