"""The key `learned`: what a fit has found beyond the linear matrices.

It has a `version`, the number of `modes`, and arrays as base64 of little-endian floats. Their
shapes follow from the model's names. Values are standardised: (reading − centre) / scale.
"""

import base64
import binascii
from typing import Any, NamedTuple

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.model import values

VERSION = 1
# These fix the arrays' shapes, so a change is a new version.
MEMORY = 7  # numbers kept of each signal's past: see `diagnosis/learned/memory.py`
FAILURE_SHAPES = 4  # step, ramp, gain and stuck
SPANS = (1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 4096, 16384, 65536)  # of onsets, in samples
RESTING_VALUES = 2
START_UP = 128  # samples
MOST_MODES = 16

_LINE = 76  # characters of base64, so that an editor can wrap it


class Learned(NamedTuple):
    centre: Vector  # by signal
    scale: Vector
    turn: Vector  # an angle's full turn in the user's units, or 0
    low: Vector  # the range of the records
    high: Vector
    switched: Vector  # 1 for a signal that only took two values
    drifting: Vector  # 1 for an output whose usual level the records do not show
    splits: Matrix  # row k makes mode k + 1: (the mode that is split, the variable, its threshold)
    # By mode: from the signals' memory and a 1, to the whitened innovations.
    whitening: Matrix
    virtual: Matrix  # likewise, to each output's virtual sensor
    virtual_sigma: Matrix
    leverage: Matrix  # a quadratic form in the inputs, which healthy records keep below 1
    usual_pace: Vector  # by input: its largest squared distance from its recent mean
    start_up: Vector  # the factor on the noise while the memory fills, by sample
    healthy: Matrix  # the most evidence on held-out records, by signal, failure shape and span
    misfit: Vector  # held-out levels of the misfit: usual, at most calm, and the most seen
    margin: Vector  # (1,): the factor on the lead that it takes to name one part
    resolution: Vector  # by output: the power of ten that its readings were rounded to, or 0
    longest_run: Vector  # of repeats, resting values aside
    unseen_move: Vector  # the most that its virtual sensor moved during such a run
    resting: Matrix  # values at which it rests, in the user's units; NaN for none


_SINGLE = ("whitening", "virtual", "healthy")  # These are large, and need only seven digits.
_POSITIVE = ("scale", "virtual_sigma", "margin", "start_up", "usual_pace")


def array_shapes(modes: int, inputs: int, outputs: int) -> dict[str, tuple[int, ...]]:
    signals = inputs + outputs
    weights = modes, outputs, signals * MEMORY + 1
    return {
        **dict.fromkeys(
            ("centre", "scale", "turn", "low", "high", "switched", "drifting"), (signals,)
        ),
        "splits": (modes - 1, 3),
        "whitening": weights,
        "virtual": weights,
        "virtual_sigma": (modes, outputs),
        "leverage": (2 * inputs, 2 * inputs),
        "healthy": (signals, FAILURE_SHAPES, len(SPANS)),
        "usual_pace": (inputs,),
        "start_up": (START_UP,),
        "misfit": (3,),
        "margin": (1,),
        **dict.fromkeys(("resolution", "longest_run", "unseen_move"), (outputs,)),
        "resting": (outputs, RESTING_VALUES),
    }


def _stored_as(name: str) -> str:
    return "<f4" if name in _SINGLE else "<f8"


def learned_key(learned: Learned) -> dict[str, Any]:
    table: dict[str, Any] = {"version": VERSION, "modes": len(learned.whitening)}
    for name, array in learned._asdict().items():
        text = base64.b64encode(array.astype(_stored_as(name)).tobytes()).decode()
        table[name] = " ".join(text[at : at + _LINE] for at in range(0, len(text), _LINE))
    return {name: value for name, value in table.items() if value != ""}


def read_learned(document: dict[str, Any], inputs: int, outputs: int) -> Learned | None:
    if "learned" not in document:
        return None
    given = document["learned"]
    version = given.get("version") if isinstance(given, dict) else VERSION
    if values.whole_number(version, "learned.version", 1, 10**6) > VERSION:
        complaint = f"is {version}, and this faultlens reads up to {VERSION}. Upgrade faultlens."
        raise values.refuse("learned.version", complaint)
    table = document["learned"] = values.table(
        given, "learned", ("version", "modes", *Learned._fields)
    )
    modes = table["modes"] = values.whole_number(table.get("modes"), "learned.modes", 1, MOST_MODES)
    table["version"], shapes = VERSION, array_shapes(modes, inputs, outputs)
    learned = Learned(**{name: _array(table, name, shape) for name, shape in shapes.items()})
    if (learned.turn < 0).any():
        raise _damaged("turn")
    if (learned.high <= learned.low).any():
        raise _damaged("high")
    parents, variables = learned.splits[:, 0], learned.splits[:, 1]
    known = (parents <= np.arange(modes - 1)) & (variables <= inputs + outputs)
    if not (known & (learned.splits[:, :2] >= 0).all(axis=1)).all():
        raise _damaged("splits")
    if any(
        np.linalg.matrix_rank(direct_effects(each, inputs)) < outputs for each in learned.whitening
    ):
        raise _damaged("whitening")
    return learned


def direct_effects(whitening: Matrix, inputs: int) -> Matrix:
    """Of one mode: how the outputs' present values enter the whitened innovations."""
    return whitening[:, inputs * MEMORY : -1 : MEMORY]


def _array(table: dict[str, Any], name: str, shape: tuple[int, ...]) -> Matrix:
    try:
        data = base64.b64decode("".join(table.get(name, "").split()), validate=True)
        array = np.frombuffer(data, _stored_as(name)).reshape(shape).astype(np.float64)
    except (AttributeError, binascii.Error, ValueError):
        raise _damaged(name) from None
    finite = np.abs(array) <= values.MAX_MAGNITUDE
    if not (finite.all() or name == "resting") or (name in _POSITIVE and (array <= 0).any()):
        raise _damaged(name)
    return array


def _damaged(name: str) -> Exception:
    return values.refuse(
        f"learned.{name}",
        "does not fit the model's inputs and outputs, or is damaged. Fit again, or remove the key "
        "learned to use the linear model alone.",
    )
