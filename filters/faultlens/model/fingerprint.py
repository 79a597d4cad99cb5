"""A model's fingerprint.

Checkpoints hold it, so it must outlast a new release and a move to another machine:
- It leaves defaults out, so that a new key does not change an old model's.
- It takes what a user wrote in place of what we derive from it, such as code and hidden states.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any, Protocol

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.model.expressions.program import Program
from faultlens.model.expressions.tokens import tokens

_ARRAYS = ("A", "B", "C", "D", "Q", "R", "x0", "P0", "f", "h")
_VECTORS = ("state", "output")
_DYNAMICS = ("A", "Q", "P0", "sigma", "time_constant")


class _Unknown(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def kind(self) -> str: ...
    @property
    def signal(self) -> str | None: ...


class Covered(Protocol):
    """The parts of a model that its fingerprint covers."""

    @property
    def document(self) -> dict[str, Any]: ...
    @property
    def name(self) -> str | None: ...
    @property
    def units(self) -> Mapping[str, str]: ...
    @property
    def states(self) -> Sequence[str]: ...
    @property
    def inputs(self) -> Sequence[str]: ...
    @property
    def outputs(self) -> Sequence[str]: ...
    @property
    def hidden(self) -> Sequence[str]: ...
    @property
    def sample_period(self) -> float: ...
    @property
    def continuous(self) -> bool: ...
    @property
    def written(self) -> Sequence[Matrix]: ...
    @property
    def x0(self) -> Vector: ...
    @property
    def P0(self) -> Matrix: ...
    @property
    def offsets(self) -> Vector: ...
    @property
    def wraps(self) -> Vector: ...
    @property
    def input_wraps(self) -> Vector: ...
    @property
    def unknowns(self) -> Sequence[_Unknown]: ...
    @property
    def estimator(self) -> str: ...
    @property
    def estimator_options(self) -> Mapping[str, float]: ...
    @property
    def alarms(self) -> Any: ...  # a dataclass with a default for each field
    @property
    def tags(self) -> Mapping[str, str]: ...
    @property
    def parameters(self) -> Mapping[str, float | None]: ...
    @property
    def program(self) -> Program | None: ...


def fingerprint(model: Covered) -> str:
    document = model.document
    defaults = asdict(type(model.alarms)())
    unknowns = [*document.get("faults", []), *document.get("disturbances", [])]
    arrays = [_part(document, _ARRAYS), *(_part(entry, _VECTORS) for entry in unknowns)]
    arrays = [{key: v for key, v in part.items() if any(_texts(v))} for part in arrays]
    # Functions round their last bit differently from one machine to the next.
    numbers = _rounded if any(arrays) else _exact

    size = len(model.states)
    A, B, C, D, Q, R, G, J = model.written
    P0, correlated = model.P0[:size, :size], bool(model.hidden) and "S" in document
    noises = () if correlated else (Q[:size, :size], R)
    written = A[:size, :size], B[:size], C[:, :size], D, *noises, G[:size], J
    content = {
        "text": [model.name, document.get("description"), model.units],
        "names": [model.states, model.inputs, model.outputs],
        "time": [model.sample_period, model.continuous],
        "matrices": [numbers(matrix) for matrix in written],
        "start": [numbers(model.x0[:size]), None if np.isinf(P0).any() else numbers(P0)],
        "offsets": model.offsets.tolist(),
        "unknowns": [[unknown.name, unknown.kind] for unknown in model.unknowns],
        "estimator": model.estimator,
        "alarms": {k: v for k, v in asdict(model.alarms).items() if v != defaults[k]},
    }
    dynamics = [_part(entry, _DYNAMICS) for entry in unknowns]
    optional = {
        "options": model.estimator_options,
        "tags": model.tags,
        "reading": document.get("reading"),
        "parameters": list(model.parameters.items()),
        "constants": _spelt(document.get("constants")),
        "wraps": model.wraps.any() and _rounded(model.wraps),
        "input_wraps": model.input_wraps.any() and _rounded(model.input_wraps),
        "running": _spelt(document.get("running")),
        "steady": "steady" in document and [list(document["steady"].items())],
        "learned": {
            key: "".join(str(part).split()) for key, part in document.get("learned", {}).items()
        },
        "acts_on": document.get("acts_on"),
        "expressions": model.program and [_spelt(arrays), [item.signal for item in model.unknowns]],
        "terms": model.program
        and [_rounded(model.program.state_terms), _rounded(model.program.output_terms)],
        "dynamics": any(dynamics) and _spelt(dynamics),
        "correlation": correlated and _spelt(_part(document, ("Q", "R", "S"))),
        "coloured_noise": [
            [
                _spelt(_part(entry, _VECTORS + _DYNAMICS)),
                _part(entry, ("name", "sensor", "actuator")),
            ]
            for entry in document.get("coloured_noise", [])
        ],
    }
    content |= {key: value for key, value in optional.items() if value}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _part(table: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: table[key] for key in keys if key in table}


def _exact(array: Matrix) -> Any:
    return array.tolist()


def _rounded(array: Matrix) -> Any:
    if array.ndim > 1:
        return [_rounded(row) for row in array]
    return [float(f"{entry:.13g}") if isinstance(entry, float) else None for entry in array]


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _spelt(value: Any) -> Any:
    """With each expression free of its spaces and its way of writing signs and numbers."""
    if isinstance(value, dict):
        return {key: _spelt(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_spelt(item) for item in value]
    if isinstance(value, str):
        return [
            [kind, float(text) if kind == "number" else text] for kind, text, _ in tokens(value)
        ]
    return value
