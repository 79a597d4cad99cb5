"""The tables as they are after the last migration.

JSON is kept as text: PostgreSQL's own JSON types reorder keys and refuse some of users' text.
"""

import sqlalchemy as sa

from faultlens_service.store.columns import Instant, Numbers, Serial

metadata = sa.MetaData()

plants = sa.Table(
    "plants",
    metadata,
    sa.Column("key", sa.Integer, primary_key=True),  # never used twice, unlike an id
    sa.Column("id", sa.Text, unique=True),  # null once deleted, until its rows are swept away
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("revision", sa.BigInteger, nullable=False),  # counts the changes
    sa.Column("health", sa.Text),  # the monitor's
    sa.Column("last_time", Instant),
    sa.Column("last_ingest", Instant),  # by the wall clock
    sa.Column("silent_at", Instant),  # when no_data is due; null before any sample, or if raised
    sa.Column("pace", sa.Text, nullable=False),
    sa.Column("dated", sa.Boolean, nullable=False),
    sa.Column("retention", sa.Double),  # seconds
    sa.Column("counters", sa.Text, nullable=False),
    sa.Column("gathering", sa.Text),  # JSON: the samples that wait for more signals
    sa.Column("gather_due", Instant),  # when the first of those has waited enough
    sa.Column("stamp", sa.BigInteger, nullable=False, server_default="0"),  # see `Monitors`
    sa.Column("replay_from", Instant),  # the first filtered sample after the checkpoint
    sa.Index(
        "plants_waiting",
        "gather_due",
        sqlite_where=sa.text("gather_due IS NOT NULL"),
        postgresql_where=sa.text("gather_due IS NOT NULL"),
    ),
    sqlite_autoincrement=True,
)

checkpoints = sa.Table(
    "checkpoints",
    metadata,
    sa.Column("plant", sa.ForeignKey(plants.c.key, ondelete="CASCADE"), primary_key=True),
    sa.Column("data", sa.LargeBinary, nullable=False),
)

models = sa.Table(
    "models",
    metadata,
    sa.Column("plant", sa.ForeignKey(plants.c.key, ondelete="CASCADE"), primary_key=True),
    sa.Column("version", sa.Integer, primary_key=True),
    sa.Column("created", Instant, nullable=False),
    sa.Column("fingerprint", sa.Text, nullable=False),
    sa.Column("signal_names", sa.Text, nullable=False),
    sa.Column("result_names", sa.Text, nullable=False),
    sa.Column("report", sa.Text, nullable=False),
    sa.Column("document", sa.Text, nullable=False),
)

# `models.result_names` again, a row each, for the `results` view to join.
result_fields = sa.Table(
    "result_fields",
    metadata,
    sa.Column("plant", sa.ForeignKey(plants.c.key, ondelete="CASCADE"), primary_key=True),
    sa.Column("version", sa.Integer, primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),  # from 0
    sa.Column("name", sa.Text, nullable=False),
)

# No foreign key: PostgreSQL would check it row by row, and every writer holds the plant's lock.
sample_rows = sa.Table(
    "sample_rows",
    metadata,
    sa.Column("plant", sa.Integer, nullable=False),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("time", Instant, nullable=False),
    # 0 for the filtered sample. Late ones may share a time, so theirs is a digest of their values.
    sa.Column("variant", sa.BigInteger, nullable=False),
    sa.Column("signals", Numbers, nullable=False),
    sa.Column("result", Numbers),
    sa.PrimaryKeyConstraint("plant", "time", "variant"),
    sa.Index(
        "late_samples",
        "plant",
        "time",
        "variant",
        sqlite_where=sa.text("variant != 0"),
        postgresql_where=sa.text("variant != 0"),
    ),
    sqlite_with_rowid=False,
)

# See `summaries.py`. The largest column is last, so that SQLite reads the others without it.
summaries = sa.Table(
    "summaries",
    metadata,
    sa.Column("plant", sa.ForeignKey(plants.c.key, ondelete="CASCADE"), primary_key=True),
    sa.Column("late", sa.Boolean, primary_key=True),
    sa.Column("start", sa.BigInteger, primary_key=True),  # microseconds
    sa.Column("end", sa.BigInteger, nullable=False),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("rows", sa.Integer, nullable=False),
    sa.Column("coarse", sa.LargeBinary, nullable=False),
    sa.Column("fine", sa.LargeBinary, nullable=False),
)

# An ended shelf stays, as the reason why the alarms that were cleared under it were never sent.
shelves = sa.Table(
    "shelves",
    metadata,
    sa.Column("id", Serial, primary_key=True),
    sa.Column("plant", sa.ForeignKey(plants.c.key, ondelete="CASCADE"), nullable=False),
    sa.Column("alarm", sa.BigInteger, nullable=False),  # no foreign key: it may expire first
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("suspect", sa.Text),
    sa.Column("author", sa.Text),
    sa.Column("note", sa.Text),
    sa.Column("created", Instant, nullable=False),
    sa.Column("until", Instant, nullable=False),
    sa.Index("shelves_by_plant", "plant", "until"),
    sqlite_autoincrement=True,
)

alarm_rows = sa.Table(
    "alarm_rows",
    metadata,
    sa.Column("id", Serial, primary_key=True),
    sa.Column("plant", sa.ForeignKey(plants.c.key, ondelete="CASCADE"), nullable=False),
    sa.Column("number", sa.BigInteger, nullable=False),  # the monitor's; negative for a silence
    sa.Column("acknowledged", Instant),
    sa.Column("acknowledged_by", sa.Text),
    sa.Column("acknowledged_note", sa.Text),
    sa.Column("shelf", sa.BigInteger),  # the one it is on, or was on when it was cleared
    sa.Column("revision", sa.BigInteger, nullable=False),  # the plant's, at the last change
    # The whole alarm, whatever fields it has. The columns after it are copies for SQL to read.
    sa.Column("record", sa.Text, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("source", sa.Text),
    sa.Column("start", Instant, nullable=False),
    sa.Column("raised", Instant, nullable=False),
    sa.Column("cleared", Instant),
    sa.Column("size", sa.Double),
    sa.Column("sigma", sa.Double),
    sa.Column("message", sa.Text, nullable=False),
    sa.Column("ended_by", sa.Text),
    sa.UniqueConstraint("plant", "number"),
    sa.Index("alarms_by_time", "raised", "id"),
    sa.Index("alarms_by_plant", "plant", "raised", "id"),
    sa.Index("alarms_by_revision", "plant", "revision"),
    sa.Index("alarms_by_end", "cleared", "plant"),
    sqlite_autoincrement=True,
)

webhooks = sa.Table(
    "webhooks",
    metadata,
    sa.Column("id", Serial, primary_key=True),
    sa.Column("url", sa.Text, nullable=False),
    sa.Column("format", sa.Text, nullable=False),
    sa.Column("secret", sa.Text),
    sa.Column("plants", sa.Text, nullable=False),  # JSON: ids, or null for all
    sa.Column("kinds", sa.Text, nullable=False),  # JSON: kinds, or null for all but outliers
    sa.Column("created", Instant, nullable=False),
    sa.Column("holder", sa.Text),  # of the lease: one worker at a time sends to a receiver
    sa.Column("leased_until", Instant, nullable=False),
    sa.Column("paused_until", Instant, nullable=False),
    sa.Column("repeat_at", Instant),  # null for a format that does not repeat active alarms
    sqlite_autoincrement=True,
)

# The active alarms that each receiver knows of, once it has all that it is owed.
told = sa.Table(
    "told",
    metadata,
    sa.Column("alarm", sa.BigInteger, sa.ForeignKey(alarm_rows.c.id, ondelete="CASCADE")),
    sa.Column("webhook", sa.BigInteger, sa.ForeignKey(webhooks.c.id, ondelete="CASCADE")),
    sa.Column("record", sa.Text, nullable=False),
    sa.Column("shelved", sa.Boolean, nullable=False),
    sa.PrimaryKeyConstraint("alarm", "webhook"),
)

# The outbox. A row holds all that its message needs, as it may outlive the alarm and the plant.
deliveries = sa.Table(
    "deliveries",
    metadata,
    sa.Column("id", Serial, primary_key=True),
    sa.Column(
        "webhook", sa.BigInteger, sa.ForeignKey(webhooks.c.id, ondelete="CASCADE"), nullable=False
    ),
    sa.Column("alarm", sa.BigInteger),  # null for a test
    sa.Column("message_id", sa.Text, nullable=False),  # random: a restored backup reuses ids
    sa.Column("event", sa.Text, nullable=False),
    sa.Column("record", sa.Text, nullable=False),
    sa.Column("previous", sa.Text, nullable=False),  # JSON: the record told before, or null
    sa.Column("created", Instant, nullable=False),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("attempted", Instant),
    sa.Column("error", sa.Text),
    sa.Column("due", Instant, nullable=False),
    sa.Column("expires", Instant, nullable=False),  # a failure after this is the last
    sa.Index("deliveries_by_webhook", "webhook", "id"),
    sa.Index("deliveries_by_state", "webhook", "state", "due", "id"),
    sa.Index("deliveries_by_alarm", "webhook", "alarm", "state", "id"),
    sa.Index("deliveries_by_age", "created"),
    sqlite_autoincrement=True,
)

# Written and emptied by the readiness probe.
probes = sa.Table("probes", metadata, sa.Column("padding", sa.LargeBinary, nullable=False))
