"""Sends a dashboard's queries as Grafana 12 would, with its variables and macros expanded."""

import json
import re
from dataclasses import dataclass
from datetime import UTC, datetime

import psycopg
from psycopg.rows import dict_row

from tests.deploy.programs import DEPLOY

DASHBOARDS = {
    path.stem: json.loads(path.read_text(encoding="utf-8"))
    for path in sorted((DEPLOY / "grafana/dashboards").glob("*.json"))
}


def moment(seconds):
    return datetime.fromtimestamp(seconds, UTC)


def panel(dashboard, title):
    (found,) = [each for each in DASHBOARDS[dashboard]["panels"] if each["title"] == title]
    return found


def sqlstring(value):
    """The backslash is Grafana's doing, and PostgreSQL takes it for part of the text."""
    return "'" + value.replace("'", "''").replace('"', '\\"') + "'"


@dataclass
class Page:
    """A dashboard as someone has it open."""

    database: str
    dashboard: str
    start: float
    end: float
    interval_ms: int = 10

    def __post_init__(self):
        self.values = {}

    def rows(self, query):
        query = re.sub(r"\$\{(\w+):sqlstring}", lambda m: sqlstring(self.values[m[1]]), query)
        query = query.replace("$__interval_ms", str(self.interval_ms))
        start, end = (f"'{moment(t).isoformat()}'" for t in (self.start, self.end))
        macros = {
            "__timeFilter": f"{{}} BETWEEN {start} AND {end}",
            "__timeFrom": start,
            "__timeTo": end,
        }
        query = re.sub(r"\$(\w+)\(([^)]*)\)", lambda m: macros[m[1]].format(m[2]), query)
        with psycopg.connect(self.database, row_factory=dict_row) as connection:
            return connection.execute(query).fetchall()

    def options(self, variable):
        rows = self.rows(self._named("templating", variable)["query"])
        return {row["__text"]: row["__value"] for row in rows}

    def choose(self, **texts):
        for variable, text in texts.items():
            self.values[variable] = self.options(variable)[text]
        return self

    def annotations(self, name):
        return self.rows(self._named("annotations", name)["target"]["rawSql"])

    def panel(self, title):
        (target,) = panel(self.dashboard, title)["targets"]
        return self.rows(target["rawSql"])

    def _named(self, section, name):
        listed = DASHBOARDS[self.dashboard][section]["list"]
        return next(each for each in listed if each["name"] == name)
