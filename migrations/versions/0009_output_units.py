"""In the view `fields`, a stored `output.NAME` has its unit like any other estimate."""

from alembic import op

revision = "0009"
down_revision = "0008"

# A fault with no unit of its own has that of its signal. 4 is the default of n_sigma.
FIELDS = """
VIEW fields AS
SELECT p.id AS plant, f.version, f.position, f.name AS field,
       coalesce(
           (SELECT u.value FROM {units} u
            WHERE f.name IN ('state.' || u.key, 'fault.' || u.key, 'disturbance.' || u.key,
                             'output.' || u.key)),
           (SELECT u.value FROM {units} u, {faults} d
            WHERE f.name = 'fault.' || {name} AND u.key IN ({sensor}, {actuator}))
       ) AS unit,
       coalesce({n_sigma}, 4.0) AS n_sigma, {sample_period} AS sample_period
FROM plants p
JOIN models m ON m.plant = p.key
JOIN result_fields f ON f.plant = m.plant AND f.version = m.version
WHERE p.id IS NOT NULL
"""
FAULT_KEYS = ("name", "sensor", "actuator")
PARTS = {
    "sqlite": {
        "units": "json_each(m.document, '$.units')",
        "faults": "json_each(m.document, '$.faults')",
        "n_sigma": "json_extract(m.document, '$.alarms.n_sigma')",
        "sample_period": "json_extract(m.document, '$.sample_period')",
        **{key: f"json_extract(d.value, '$.{key}')" for key in FAULT_KEYS},
    },
    "postgresql": {
        # ->> makes SQL's null of JSON's, which these two functions would refuse.
        "units": "json_each_text((m.document::json ->> 'units')::json)",
        "faults": "json_array_elements((m.document::json ->> 'faults')::json)",
        "n_sigma": "(m.document::json -> 'alarms' ->> 'n_sigma')::float8",
        "sample_period": "(m.document::json ->> 'sample_period')::float8",
        **{key: f"(d.value ->> '{key}')" for key in FAULT_KEYS},
    },
}


def upgrade() -> None:
    dialect = op.get_bind().dialect.name
    view = FIELDS.format_map(PARTS[dialect])
    if dialect == "postgresql":
        op.execute(f"CREATE OR REPLACE {view}")  # keeps its grants
    else:
        op.execute("DROP VIEW fields")
        op.execute(f"CREATE {view}")
