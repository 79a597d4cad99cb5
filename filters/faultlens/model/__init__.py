"""The model document, read into checked arrays."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from faultlens.errors import FaultlensError, ModelError
from faultlens.model.document import read_document
from faultlens.model.plant import Model
from faultlens.model.syntax import MAX_BYTES, parse_document
from faultlens.model.systems import StateSpace, is_system, system_document

__all__ = ["Model", "load_model", "parse_model"]


def load_model(
    source: str | os.PathLike[str] | Mapping[str, Any] | Model | StateSpace, **keys: Any
) -> Model:
    """Read a model from a YAML or JSON file, or from a dict with the same keys.

    Or from a state-space object of scipy.signal or python-control. `keys` then gives the rest of
    the document: `load_model(system, Q=0.1, R=0.01, outputs=["level"])`.
    """
    if is_system(source):
        return read_document(system_document(source, keys))
    if keys:
        raise ModelError(
            f"Only a state-space object takes keys beside it. Put {', '.join(keys)} in the model."
        )
    if isinstance(source, Model):
        return source
    if not isinstance(source, str | os.PathLike):
        return read_document(source)
    try:
        with Path(source).open("rb") as file:
            return parse_model(file.read(MAX_BYTES + 1))
    except OSError as error:
        raise ModelError(f"{source}: cannot read the model: {error.strerror}.") from None
    except FaultlensError as error:
        raise ModelError(f"{source}: {error}", field=error.field) from None


def parse_model(data: bytes) -> Model:
    """Read a model from the bytes of a YAML or JSON document."""
    return read_document(parse_document(data))
