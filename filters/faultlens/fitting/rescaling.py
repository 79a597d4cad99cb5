"""A model with each variance in Q and R multiplied by its own factor, written as it was before."""

from typing import Any

import numpy as np

from faultlens.arrays import Vector
from faultlens.model import Model, load_model

_ALL_DIGITS = 17  # of a float
_PLAIN_DIGITS = 4  # more than any record tells of a variance
_EXACT_DIGITS = 12  # rounding any more could leave a singular covariance indefinite


class Rescaling:
    """The factors are those of the states, then those of the outputs. Correlations are kept."""

    def __init__(self, model: Model) -> None:
        self._document, self._states, self._outputs = model.document, model.states, model.outputs
        self.labels = [("Q", name) for name in model.states]
        self.labels += [("R", name) for name in model.outputs]
        # S moves the noise into hidden states.
        bare = load_model({key: value for key, value in model.document.items() if key != "S"})
        size = len(model.states)
        Q, R = bare.written.Q[:size, :size], bare.written.R
        entries = [*np.diag(Q), *np.diag(R)]
        self._varying = [not isinstance(entry, float) for entry in entries]
        self._correlated = "S" in model.document or any(
            (matrix[~np.eye(len(matrix), dtype=np.bool_)] != 0).any() for matrix in (Q, R)
        )
        self.variances = np.array([float(entry) for entry in entries])  # typical, if they vary
        self.nonzero = np.flatnonzero((self.variances > 0) | self._varying)

    def model(self, factors: Vector, *, rounded: bool = False) -> Model:
        digits = (_EXACT_DIGITS if self._correlated else _PLAIN_DIGITS) if rounded else _ALL_DIGITS
        size, document = len(self._states), dict(self._document)
        for key, names, first in (("Q", self._states, 0), ("R", self._outputs, size)):
            own, written = factors[first : first + len(names)], document[key]
            if isinstance(written, dict):
                document[key] = {
                    name: self._named(entry, first + names.index(name), factors, digits)
                    for name, entry in written.items()
                }
            elif np.ndim(np.array(written, dtype=object)) == 2:
                document[key] = _times(written, np.sqrt(np.outer(own, own)), digits)
            elif isinstance(written, list) or len(names) == 1:
                document[key] = _times(written, own, digits)
            else:
                document[key] = _times([written] * len(names), own, digits)
        if "S" in document:
            both = np.sqrt(np.outer(factors[:size], factors[size:]))
            document["S"] = _times(document["S"], both, digits)
        return load_model(document)

    def _named(self, entry: Any, at: int, factors: Vector, digits: int) -> Any:
        """A variance, or a data sheet's figures."""
        if not isinstance(entry, dict) or factors[at] == 1:
            return _times(entry, factors[at], digits)
        if not self._varying[at]:
            return {"sigma": _times(1.0, np.sqrt(self.variances[at] * factors[at]), digits)}
        return {
            kind: figures if kind == "of" else _times(figures, np.sqrt(factors[at]), digits)
            for kind, figures in entry.items()
        }


def _times(written: Any, factors: Any, digits: int) -> Any:
    """In the shape in which it is written. One factor serves a whole list."""
    if isinstance(written, list):
        shape = np.shape(np.array(written, dtype=object))
        each = np.resize(factors, shape)
        return [_times(item, factor, digits) for item, factor in zip(written, each, strict=True)]
    factor = float(np.ravel(factors)[0])
    if factor == 1:
        return written
    if not isinstance(written, str):
        return float(f"{written * factor:.{digits}g}")
    if written.endswith("%"):
        return f"{float(written[:-1]) * factor:.{digits}g}%"
    return f"{factor:.{digits}g} * ({written})"
