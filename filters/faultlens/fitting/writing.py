"""A model as YAML that people can read and edit."""

import json
import os
import re
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from faultlens.errors import ModelError
from faultlens.model import Model, load_model, parse_model
from faultlens.model.encoding import model_text

_WIDTH = 100  # columns, to fit an editor
_KEY_WIDTH = 20  # what a key and its indent may take of a line
# What a person edits comes first, and any key that is not here. The matrices come last.
_FIRST = ("name", "description", "sample_period", "dynamics", "inputs", "outputs", "units")
_LAST = ("states", "f", "h", "A", "B", "C", "D", "Q", "R", "S", "x0", "P0", "learned")
_PLAIN = re.compile(r"(?:[^\W\d]|°)(?:[\w ./°()*+^%-]*[\w.°)%])?")
# Our reader takes these as text, but others would not.
_RESERVED = {"null", "true", "false", "yes", "no", "on", "off"}


def save_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a model as YAML, or as JSON if the name ends in .json."""
    Path(path).write_bytes(model_file(load_model(model), Path(path).name))


def model_file(model: Model, name: str, original: bytes | None = None) -> bytes:
    """What a file of this name should hold. original: as in `to_yaml`."""
    if name.lower().endswith(".json"):
        return json.dumps(model.document, ensure_ascii=False).encode() + b"\n"
    return to_yaml(model, original).encode()


def to_yaml(model: Model, original: bytes | None = None) -> str:
    """original: the file that the model was made from, whose comments and layout are kept."""
    if original is not None and (patched := _patched(original, model)):
        return patched
    document = model.document
    middle = [key for key in document if key not in _FIRST + _LAST]
    ordered = {key: document[key] for key in (*_FIRST, *middle, *_LAST) if key in document}
    return "".join(f"{line}\n" for line in _block(ordered, ""))


def _block(table: dict[str, Any], indent: str) -> Iterator[str]:
    inner = indent + "  "
    for key, value in table.items():
        head = f"{indent}{_flow(key)}:"
        rows = isinstance(value, list) and any(isinstance(item, list | dict) for item in value)
        if rows:
            yield head
            yield from (f"{inner}- {_flow(item)}" for item in value)
        elif isinstance(value, str) and (paragraphs := _paragraphs(value, inner)):
            yield f"{head} >-"
            yield from paragraphs
        elif len(line := f"{head} {_flow(value)}") <= _WIDTH or not isinstance(value, list | dict):
            yield line
        elif isinstance(value, dict):
            yield head
            yield from _block(value, inner)
        else:
            yield head
            yield from _wrapped([_flow(item) for item in value], inner)


def _wrapped(items: list[str], indent: str) -> Iterator[str]:
    line = f"{indent}[{items[0]}"
    for item in items[1:]:
        if len(f"{line}, {item},") > _WIDTH:
            yield f"{line},"
            line = f"{indent} {item}"
        else:
            line += f", {item}"
    yield f"{line}]"


def _paragraphs(text: str, indent: str) -> list[str]:
    """The lines of a folded scalar; none for a text that is short, or that folding would change."""
    parts = text.split("\n")
    tidy = all(part.isprintable() and all(part.split(" ")) for part in parts)
    if not tidy or (len(text) < _WIDTH - _KEY_WIDTH and len(parts) == 1):
        return []
    wrapper = textwrap.TextWrapper(
        _WIDTH, indent, indent, break_long_words=False, break_on_hyphens=False
    )
    return "\n\n".join(map(wrapper.fill, parts)).split("\n")


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(k)}: {_flow(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, str):
        return _text(value)
    if isinstance(value, float):
        # YAML 1.1 knows an exponent only after a point.
        digits = repr(float(value)).removesuffix(".0")
        return digits if "." in digits else digits.replace("e", ".0e")
    return json.dumps(value)


def _text(text: str) -> str:
    if _PLAIN.fullmatch(text) and text.lower() not in _RESERVED:
        return text
    quoted = json.dumps(text, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in quoted)


def _patched(original: bytes, model: Model) -> str | None:
    """The original text with the values that changed; None where that does not give the model."""
    text = model_text(original)
    if text.lstrip().startswith("{"):
        return None
    with suppress(yaml.YAMLError, ModelError):
        root = yaml.compose(text, Loader=yaml.BaseLoader)
        edits = _edits(root, parse_model(original).document, model.document)
        for start, end, replacement in sorted(edits, reverse=True):
            text = text[:start] + replacement + text[end:]
        if parse_model(text.encode()).fingerprint == model.fingerprint:
            return text
    return None


def _edits(node: Any, old: Any, new: Any) -> Iterator[tuple[int, int, str]]:
    if old == new:
        return
    if isinstance(node, yaml.MappingNode) and isinstance(new, dict) and old.keys() == new.keys():
        for key, child in node.value:
            yield from _edits(child, old.get(key.value), new.get(key.value))
    elif isinstance(node, yaml.SequenceNode) and isinstance(new, list) and len(old) == len(new):
        for each in zip(node.value, old, new, strict=False):
            yield from _edits(*each)
    else:
        last = node  # a block's own end lies beyond the comments that follow it
        while isinstance(last, yaml.CollectionNode) and not last.flow_style:
            last = last.value[-1][1] if isinstance(last, yaml.MappingNode) else last.value[-1]
        ending = "\n" if getattr(last, "style", None) in ("|", ">") else ""
        yield node.start_mark.index, last.end_mark.index, _flow(new) + ending
