"""Plants, their models, samples and alarms, webhooks and their outbox, and the public views."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY

revision = "0001"
down_revision = None

INSTANT: sa.Double[float] = sa.Double().with_variant(sa.DateTime(timezone=True), "postgresql")
NUMBERS = sa.Text().with_variant(ARRAY(sa.Double), "postgresql")
SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")

VALUE = {
    "sqlite": "json_extract(s.result, '$[' || f.position || ']')",
    "postgresql": "NULLIF(s.result[f.position + 1], 'NaN')",
}
RESULTS = """
CREATE VIEW results AS
SELECT p.id AS plant, s.version, s.time, f.name AS field, {value} AS value
FROM plants p
JOIN result_fields f ON f.plant = p.key
JOIN sample_rows s ON s.plant = p.key AND s.version = f.version
WHERE p.id IS NOT NULL AND s.variant = 0
"""
ALARMS = """
CREATE VIEW alarms AS
SELECT a.id, p.id AS plant, a.kind, a.source, a.start, a.raised, a.cleared, a.size, a.sigma,
       a.message, a.record
FROM plants p
JOIN alarm_rows a ON a.plant = p.key
WHERE p.id IS NOT NULL
"""


def plant_column() -> sa.Column[int]:
    owner = sa.ForeignKey("plants.key", ondelete="CASCADE")
    return sa.Column("plant", sa.Integer, owner, nullable=False)


def webhook_column() -> sa.Column[int]:
    owner = sa.ForeignKey("webhooks.id", ondelete="CASCADE")
    return sa.Column("webhook", sa.BigInteger, owner, nullable=False)


def create_alerting_tables() -> None:
    op.create_table(
        "shelves",
        sa.Column("id", SERIAL, primary_key=True),
        plant_column(),
        sa.Column("alarm", sa.BigInteger, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("suspect", sa.Text),
        sa.Column("author", sa.Text),
        sa.Column("note", sa.Text),
        sa.Column("created", INSTANT, nullable=False),
        sa.Column("until", INSTANT, nullable=False),
        sa.Index("shelves_by_plant", "plant", "until"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "webhooks",
        sa.Column("id", SERIAL, primary_key=True),
        sa.Column("url", sa.Text, nullable=False),
        sa.Column("format", sa.Text, nullable=False),
        sa.Column("secret", sa.Text),
        sa.Column("plants", sa.Text, nullable=False),
        sa.Column("kinds", sa.Text, nullable=False),
        sa.Column("created", INSTANT, nullable=False),
        sa.Column("holder", sa.Text),
        sa.Column("leased_until", INSTANT, nullable=False),
        sa.Column("paused_until", INSTANT, nullable=False),
        sa.Column("repeat_at", INSTANT),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "told",
        sa.Column("alarm", sa.BigInteger, sa.ForeignKey("alarm_rows.id", ondelete="CASCADE")),
        webhook_column(),
        sa.Column("record", sa.Text, nullable=False),
        sa.Column("shelved", sa.Boolean, nullable=False),
        sa.PrimaryKeyConstraint("alarm", "webhook"),
    )
    op.create_table(
        "deliveries",
        sa.Column("id", SERIAL, primary_key=True),
        webhook_column(),
        sa.Column("alarm", sa.BigInteger),
        sa.Column("message_id", sa.Text, nullable=False),
        sa.Column("event", sa.Text, nullable=False),
        sa.Column("record", sa.Text, nullable=False),
        sa.Column("previous", sa.Text, nullable=False),
        sa.Column("created", INSTANT, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("attempted", INSTANT),
        sa.Column("error", sa.Text),
        sa.Column("due", INSTANT, nullable=False),
        sa.Column("expires", INSTANT, nullable=False),
        sa.Index("deliveries_by_webhook", "webhook", "id"),
        sa.Index("deliveries_by_state", "webhook", "state", "due", "id"),
        sa.Index("deliveries_by_alarm", "webhook", "alarm", "state", "id"),
        sa.Index("deliveries_by_age", "created"),
        sqlite_autoincrement=True,
    )


def upgrade() -> None:
    op.create_table(
        "plants",
        sa.Column("key", sa.Integer, primary_key=True),
        sa.Column("id", sa.Text, unique=True),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("checkpoint", sa.LargeBinary),
        sa.Column("health", sa.Text),
        sa.Column("last_time", INSTANT),
        sa.Column("last_ingest", INSTANT),
        sa.Column("silent_at", INSTANT),
        sa.Column("pace", sa.Text, nullable=False),
        sa.Column("dated", sa.Boolean, nullable=False),
        sa.Column("retention", sa.Double),
        sa.Column("counters", sa.Text, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "models",
        plant_column(),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("created", INSTANT, nullable=False),
        sa.Column("fingerprint", sa.Text, nullable=False),
        sa.Column("signal_names", sa.Text, nullable=False),
        sa.Column("result_names", sa.Text, nullable=False),
        sa.Column("report", sa.Text, nullable=False),
        sa.Column("document", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("plant", "version"),
    )
    op.create_table(
        "result_fields",
        plant_column(),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("position", sa.Integer, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("plant", "version", "position"),
    )
    late = sa.text("variant != 0")
    op.create_table(
        "sample_rows",
        sa.Column("plant", sa.Integer, nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("time", INSTANT, nullable=False),
        sa.Column("variant", sa.BigInteger, nullable=False),
        sa.Column("signals", NUMBERS, nullable=False),
        sa.Column("result", NUMBERS),
        sa.PrimaryKeyConstraint("plant", "time", "variant"),
        sa.Index(
            "late_samples", "plant", "time", "variant", sqlite_where=late, postgresql_where=late
        ),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "alarm_rows",
        sa.Column("id", SERIAL, primary_key=True),
        plant_column(),
        sa.Column("number", sa.BigInteger, nullable=False),
        sa.Column("acknowledged", INSTANT),
        sa.Column("acknowledged_by", sa.Text),
        sa.Column("acknowledged_note", sa.Text),
        sa.Column("shelf", sa.BigInteger),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("record", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("source", sa.Text),
        sa.Column("start", INSTANT, nullable=False),
        sa.Column("raised", INSTANT, nullable=False),
        sa.Column("cleared", INSTANT),
        sa.Column("size", sa.Double),
        sa.Column("sigma", sa.Double),
        sa.Column("message", sa.Text, nullable=False),
        sa.UniqueConstraint("plant", "number"),
        sa.Index("alarms_by_time", "raised", "id"),
        sa.Index("alarms_by_plant", "plant", "raised", "id"),
        sa.Index("alarms_by_revision", "plant", "revision"),
        sa.Index("alarms_by_end", "cleared", "plant"),
        sqlite_autoincrement=True,
    )
    create_alerting_tables()
    op.create_table("probes", sa.Column("padding", sa.LargeBinary, nullable=False))
    op.execute(RESULTS.format(value=VALUE[op.get_bind().dialect.name]))
    op.execute(ALARMS)
