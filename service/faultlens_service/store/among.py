"""`column IN (…)` with the whole list as one parameter.

The statement is then the same for any list. With a parameter for each item, SQLAlchemy and the
driver take longer to prepare a thousand than the database takes to find them.
"""

from collections.abc import Iterable
from typing import Any

import orjson
import sqlalchemy as sa
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement


class _Among(FunctionElement[Any]):
    inherit_cache = True


def among(column: sa.ColumnElement[Any]) -> sa.ColumnElement[Any]:
    """Execute the statement with `listed`."""
    return _Among(column, sa.bindparam("listed", type_=sa.Text))


def listed(items: Iterable[int | str]) -> dict[str, str]:
    return {"listed": orjson.dumps(list(items)).decode()}


@compiles(_Among)
def _compile(element: _Among, compiler: SQLCompiler, **options: Any) -> str:
    column, items = (compiler.process(clause, **options) for clause in element.clauses)
    if compiler.dialect.name == "sqlite":
        return f"{column} IN (SELECT value FROM json_each({items}))"
    kind = next(iter(element.clauses)).type
    return f"{column} = ANY(ARRAY(SELECT json_array_elements_text(CAST({items} AS json))::{kind}))"
