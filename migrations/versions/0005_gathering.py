"""Samples that wait for the rest of their signals."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

INSTANT: sa.Double[float] = sa.Double().with_variant(sa.DateTime(timezone=True), "postgresql")


def upgrade() -> None:
    op.add_column("plants", sa.Column("gathering", sa.Text))
    op.add_column("plants", sa.Column("gather_due", INSTANT))
    waiting = sa.text("gather_due IS NOT NULL")
    op.create_index(
        "plants_waiting", "plants", ["gather_due"], sqlite_where=waiting, postgresql_where=waiting
    )
