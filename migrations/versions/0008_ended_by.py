"""What ended an alarm: in its record, in a column, and in the public view `alarms`.

Until now a reset and a new model were stored like a recovery, so most alarms that are already over
get null. An outlier, and a whole plant's silence, could be ended only by the data.
"""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

# A silence has a negative number. Deletion ended it too, but a deleted plant's rows are never read.
RECOVERED = "cleared IS NOT NULL AND (kind = 'outlier' OR number < 0)"
# A record is a JSON object. It is edited as text, since PostgreSQL's JSON refuses some names.
WITH_ENDING = """record = substr(record, 1, length(record) - 1) || ',"ended_by": ' || {} || '}}'"""
ALARMS = """
VIEW alarms AS
SELECT a.id, p.id AS plant, a.kind, a.source, a.start, a.raised, a.cleared, a.size, a.sigma,
       a.message, a.record, a.ended_by
FROM plants p
JOIN alarm_rows a ON a.plant = p.key
WHERE p.id IS NOT NULL
"""


def upgrade() -> None:
    op.add_column("alarm_rows", sa.Column("ended_by", sa.Text))
    recovery, unknown = WITH_ENDING.format("""'"recovery"'"""), WITH_ENDING.format("'null'")
    op.execute(f"UPDATE alarm_rows SET {recovery}, ended_by = 'recovery' WHERE {RECOVERED}")
    op.execute(f"UPDATE alarm_rows SET {unknown} WHERE ended_by IS NULL")
    op.execute(f"UPDATE told SET {unknown}")
    op.execute(f"UPDATE deliveries SET {unknown} WHERE alarm IS NOT NULL")
    if op.get_bind().dialect.name == "postgresql":
        # Replaced in place, it keeps its grants and the views that users have built on it.
        op.execute(f"CREATE OR REPLACE {ALARMS}")
    else:
        op.execute("DROP VIEW alarms")
        op.execute(f"CREATE {ALARMS}")
