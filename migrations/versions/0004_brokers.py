"""The workers that read a broker, their marks, and the messages set aside."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

INSTANT: sa.Double[float] = sa.Double().with_variant(sa.DateTime(timezone=True), "postgresql")
SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "broker_workers",
        sa.Column("crew", sa.Text, primary_key=True),
        sa.Column("worker", sa.Text, primary_key=True),
        sa.Column("joined", INSTANT, nullable=False),
        sa.Column("alive_until", INSTANT, nullable=False),
    )
    op.create_table(
        "broker_marks",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("turn", sa.BigInteger, nullable=False),
        sa.Column("mark", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "set_aside",
        sa.Column("id", SERIAL, primary_key=True),
        sa.Column("received", INSTANT, nullable=False),
        sa.Column("broker", sa.Text, nullable=False),
        sa.Column("topic", sa.Text, nullable=False),
        sa.Column("plant", sa.Text),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("payload", sa.LargeBinary, nullable=False),
        sa.Column("size", sa.BigInteger, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_index("set_aside_by_topic", "set_aside", ["topic", "id"])
    op.create_table(
        "set_aside_totals",
        sa.Column("plant", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("total", sa.BigInteger, nullable=False),
    )
