"""Checkpoints get a table of their own, so that a plant's row is cheap to change."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

INSTANT: sa.Double[float] = sa.Double().with_variant(sa.DateTime(timezone=True), "postgresql")


def upgrade() -> None:
    op.create_table(
        "checkpoints",
        sa.Column(
            "plant", sa.Integer, sa.ForeignKey("plants.key", ondelete="CASCADE"), primary_key=True
        ),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Compressing a checkpoint takes longer than writing it.
        op.execute("ALTER TABLE checkpoints ALTER data SET STORAGE EXTERNAL")
        # With room on its page, a row is changed without touching the indexes.
        op.execute("ALTER TABLE plants SET (fillfactor = 50)")
    # First, to lock the table: a replica that is still running must not write after the copy.
    op.add_column("plants", sa.Column("stamp", sa.BigInteger, nullable=False, server_default="0"))
    op.add_column("plants", sa.Column("replay_from", INSTANT))
    op.execute(
        "INSERT INTO checkpoints SELECT key, checkpoint FROM plants WHERE checkpoint IS NOT NULL"
    )
    op.execute("ALTER TABLE plants DROP COLUMN checkpoint")
