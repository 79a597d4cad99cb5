"""Access tokens."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

INSTANT: sa.Double[float] = sa.Double().with_variant(sa.DateTime(timezone=True), "postgresql")


def upgrade() -> None:
    op.create_table(
        "tokens",
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("plants", sa.Text),
        sa.Column("created", INSTANT, nullable=False),
        sa.Column("revoked", INSTANT),
    )
    live = sa.text("revoked IS NULL")
    op.create_index(
        "live_token_names",
        "tokens",
        ["name"],
        unique=True,
        sqlite_where=live,
        postgresql_where=live,
    )
