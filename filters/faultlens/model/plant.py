"""A checked model."""

import hashlib
import json
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.model import values
from faultlens.model.discretise import discretise

ESTIMATORS = ("auto", "kalman", "orfsf", "arthskf")


class Matrices(NamedTuple):
    """x⁺ = A x + B u + G θ + w and y = C x + D u + J θ + v, with cov w = Q and cov v = R.

    θ holds the faults, then the disturbances.
    """

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    Q: Matrix
    R: Matrix
    G: Matrix
    J: Matrix


@dataclass(frozen=True)
class UnknownInput:
    """A fault or a disturbance. `signal` is the input or output that it adds to, if just one."""

    name: str
    kind: Literal["sensor_fault", "actuator_fault", "process_fault", "disturbance"]
    signal: str | None
    unit: str


@dataclass(frozen=True)
class AlarmSettings:
    n_sigma: float = 4.0
    on_delay: int = 3
    off_delay: int = 5
    gate: bool = True
    false_alarm_interval: float | None = None  # seconds
    no_data_after: float | None = None  # seconds


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A plant's model. Make one with `load_model`."""

    document: dict[str, Any]
    name: str | None
    sample_period: float
    continuous: bool
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    matrices: Matrices  # as written: rates, if continuous
    x0: Vector
    P0: Matrix | None  # None is very wide
    offsets: Vector  # for each signal
    units: dict[str, str]
    faults: tuple[UnknownInput, ...]
    disturbances: tuple[UnknownInput, ...]
    estimator: str
    alarms: AlarmSettings

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {len(self.states)} states, {len(self.outputs)} outputs>"

    @cached_property
    def signals(self) -> tuple[str, ...]:
        return self.inputs + self.outputs

    @cached_property
    def unknowns(self) -> tuple[UnknownInput, ...]:
        return self.faults + self.disturbances

    @cached_property
    def result_fields(self) -> tuple[str, ...]:
        estimates = [f"state.{name}" for name in self.states]
        estimates += [f"fault.{fault.name}" for fault in self.faults]
        estimates += [f"disturbance.{disturbance.name}" for disturbance in self.disturbances]
        return (
            "time",
            *(field for name in estimates for field in (name, f"{name}.sigma")),
            *(f"residual.{name}" for name in self.outputs),
            "rejected",
            "alarm",
        )

    @cached_property
    def sampled(self) -> Matrices:
        """The matrices over one sample period."""
        written = self.matrices
        if not self.continuous:
            return written
        with np.errstate(all="ignore"):  # The loader refuses a plant that overflows.
            columns, identity = np.hstack([written.B, written.G]), np.eye(len(self.states))
            A, held, Q = discretise(written.A, columns, written.Q, identity, self.sample_period)
        B, G = np.hsplit(held, [len(self.inputs)])
        return written._replace(A=A, B=B.copy(), G=G.copy(), Q=Q)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for equal models, however they are spelled.

        Checkpoints hold it. So it leaves defaults out: a new key must not change an old model's.
        """
        defaults = asdict(AlarmSettings())
        content = {
            "text": [self.name, self.document.get("description"), self.units],
            "names": [self.states, self.inputs, self.outputs],
            "time": [self.sample_period, self.continuous],
            "matrices": [matrix.tolist() for matrix in self.matrices],
            "start": [self.x0.tolist(), None if self.P0 is None else self.P0.tolist()],
            "offsets": self.offsets.tolist(),
            "unknowns": [[unknown.name, unknown.kind] for unknown in self.unknowns],
            "estimator": self.estimator,
            "alarms": {k: v for k, v in asdict(self.alarms).items() if v != defaults[k]},
        }
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()

    def with_estimator(self, name: str) -> "Model":
        name = values.keyword(name, "estimator", ESTIMATORS, "an estimator")
        return replace(self, estimator=name, document={**self.document, "estimator": name})
