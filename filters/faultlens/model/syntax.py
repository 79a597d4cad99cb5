"""YAML or JSON text → lists, dicts and strings.

Scalars stay text, and the schema decides what each one is. So `1e-4` is a number and a signal
called `NO` keeps its name, whatever YAML 1.1 would make of them.
"""

import json
from collections.abc import Iterator
from typing import Any

import yaml

from faultlens.errors import ModelError
from faultlens.model.encoding import model_text

MAX_BYTES = 8 * 2**20
MAX_VALUES = 500_000  # aliases expanded
MAX_DEPTH = 12

_NULLS = ("", "~", "null", "Null", "NULL")
_HINTS = {"\t": ". Indent with spaces, not tabs", "`": ". Remove the Markdown fence"}
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def parse_document(data: bytes) -> Any:
    if len(data) > MAX_BYTES:
        raise ModelError(f"The model is larger than the limit of {MAX_BYTES // 2**20} MiB.")
    text = model_text(data)
    json_error = None
    if text.lstrip().startswith("{"):
        try:
            return json.loads(text, object_pairs_hook=_unique_keys, parse_int=str)
        except RecursionError:
            raise _too_deep() from None
        except json.JSONDecodeError as error:
            json_error = error  # It may still be YAML in flow style.
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a web page
    try:
        return _TreeBuilder(yaml.parse(text, Loader=_LOADER)).document()
    except yaml.YAMLError as error:
        if json_error:
            place = f"line {json_error.lineno}, column {json_error.colno}"
            raise ModelError(f"The model is not valid JSON: {place}: {json_error.msg}.") from None
        raise ModelError(f"The model is not valid YAML: {_describe(error, text)}.") from None


def _describe(error: yaml.YAMLError, text: str) -> str:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return str(error).splitlines()[0]
    mark = error.problem_mark
    line = "".join(text.splitlines()[mark.line : mark.line + 1])
    hint = _HINTS.get(line.lstrip(" ")[:1], "")
    if not hint and line[mark.column : mark.column + 1] == "`":
        hint = ". Put quotes around an expression that starts with a backtick"
    return f"line {mark.line + 1}, column {mark.column + 1}: {error.problem}{hint}"


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise ModelError(f"The key {key!r} is given twice. Keep one.", field=key)
        mapping[key] = value
    return mapping


def _too_deep() -> ModelError:
    return ModelError(f"The model is nested more than {MAX_DEPTH} levels deep.")


class _TreeBuilder:
    """Builds from parser events, so that the limits apply before any work is done."""

    def __init__(self, events: Iterator[yaml.Event]) -> None:
        self._events = events
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0

    def document(self) -> Any:
        trees = [
            self._node(event, 0) for event in self._events if isinstance(event, yaml.NodeEvent)
        ]
        trees = [tree for tree in trees if tree is not None]
        if len(trees) > 1:
            raise ModelError(f"The file holds {len(trees)} YAML documents, but a model is one.")
        return trees[0] if trees else None

    def _node(self, event: yaml.NodeEvent, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise _too_deep()
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise ModelError(f"The alias *{event.anchor} has no anchor before it.")
            value, size = self._anchors[event.anchor]
            self._count(size)
            return value
        before = self._values
        self._count(1)
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        else:
            value = self._children(depth + 1)
            if isinstance(event, yaml.MappingStartEvent):
                if not all(isinstance(key, str) for key in value[::2]):
                    raise ModelError("The model has a key that is not plain text.")
                value = _unique_keys(list(zip(value[::2], value[1::2], strict=True)))
        if event.anchor:
            self._anchors[event.anchor] = (value, self._values - before)
        return value

    def _children(self, depth: int) -> list[Any]:
        children = []
        while isinstance(event := next(self._events), yaml.NodeEvent):
            children.append(self._node(event, depth))
        return children

    def _count(self, values: int) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            raise ModelError(f"The model holds more than the limit of {MAX_VALUES:,} values.")
