"""The fields that can be asked of a history, some of which are worked out from the stored ones."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import orjson

from faultlens import load_model
from faultlens.errors import FaultlensError
from faultlens.model import Model
from faultlens.model.readings import readings
from faultlens.model.values import suggestion
from faultlens.telemetry.cells import shown
from faultlens_service.store import models, samples
from faultlens_service.store.block import Block
from faultlens_service.store.database import Connection
from faultlens_service.store.samples import SAMPLE, Part, Selection, names_by_version

OUTPUT = "output."
_RESIDUAL = "residual."


def output_names(stored: Sequence[str]) -> tuple[str, ...]:
    """The outputs' estimates that are not stored. Each output has a residual, which names it."""
    outputs = (name.removeprefix(_RESIDUAL) for name in stored if name.startswith(_RESIDUAL))
    held = set(stored)
    return tuple(OUTPUT + output for output in outputs if OUTPUT + output not in held)


def part_for(connection: Connection, plant: int, part: Part, asked: Sequence[str]) -> Part:
    """What must be read for these fields. Refuses one that no version of the model has."""
    stored = names_by_version(connection, plant, "signals" if part == "signals" else "both")
    known = dict.fromkeys(name for names in stored.values() for name in names)
    if part != "signals":
        known |= dict.fromkeys(output_names(list(known)))
    for name in asked:
        if name not in known:
            hint = suggestion(name, list(known))
            raise FaultlensError(f"fields: there is no {shown(name)}. {hint}", field="fields")
    beyond = part == "result" and any(name.startswith((OUTPUT, SAMPLE)) for name in asked)
    return "both" if beyond else part


def read(connection: Connection, selection: Selection, limit: int) -> list[Block]:
    blocks = samples.read(connection, selection, limit)
    return completed(connection, selection.plant, blocks) if selection.part == "both" else blocks


def with_outputs(block: Block, model: Model) -> Block:
    """block: results with their samples. Adds each output's estimate, unless it is stored."""
    if not (lacking := output_names(block.names)):
        return block
    states = block.columns([f"state.{name}" for name in model.states])
    signals = block.columns([SAMPLE + name for name in model.signals])
    every = tuple(OUTPUT + name for name in model.outputs)
    estimates = replace(block, names=every, values=readings(model, states, signals))
    values = np.hstack([block.values, estimates.columns(lacking)])
    return replace(block, names=(*block.names, *lacking), values=values)


def completed(connection: Connection, plant: int, blocks: Sequence[Block]) -> list[Block]:
    """`with_outputs`, each by the model that made it."""
    return [
        with_outputs(block, _load(orjson.dumps(models.document(connection, plant, block.version))))
        for block in blocks
    ]


@lru_cache(maxsize=32)
def _load(document: bytes) -> Model:
    return load_model(orjson.loads(document))
