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
    sa.Column("revision", sa.BigInteger, nullable=False),  # counts the checkpoints
    sa.Column("checkpoint", sa.LargeBinary),
    sa.Column("last_time", Instant),
    sa.Column("last_ingest", Instant),  # by the wall clock
    sa.Column("dated", sa.Boolean, nullable=False),
    sa.Column("retention", sa.Double),  # seconds
    sa.Column("counters", sa.Text, nullable=False),
    sqlite_autoincrement=True,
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

alarm_rows = sa.Table(
    "alarm_rows",
    metadata,
    sa.Column("id", Serial, primary_key=True),
    sa.Column("plant", sa.ForeignKey(plants.c.key, ondelete="CASCADE"), nullable=False),
    sa.Column("number", sa.BigInteger, nullable=False),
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
    sa.UniqueConstraint("plant", "number"),
    sa.Index("alarms_by_time", "raised", "id"),
    sa.Index("alarms_by_plant", "plant", "raised", "id"),
    sa.Index("alarms_by_revision", "plant", "revision"),
    sa.Index("alarms_by_end", "cleared", "plant"),
    sqlite_autoincrement=True,
)

# Written and emptied by the readiness probe.
probes = sa.Table("probes", metadata, sa.Column("padding", sa.LargeBinary, nullable=False))
