"""A checked model."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.model import values
from faultlens.model.discretise import discretise
from faultlens.model.expressions.condition import Condition
from faultlens.model.expressions.program import Program
from faultlens.model.fingerprint import fingerprint
from faultlens.model.learned import Learned
from faultlens.model.reading import Reading, with_tags

ESTIMATORS = (
    *("auto", "kalman", "orfsf", "arthskf", "ekf"),
    *("kitanidis", "oumv", "rtskf", "rumvf", "olmve", "oef", "rtsf", "ertsf", "umvse", "rfsf"),
    *("askf", "otskf", "othskf", "pi-observer", "pi-tskf", "pi-thskf"),
    *("rthskf", "umvf", "eumvf", "steady", "kalman-bucy", "limited-memory"),
)

_MOST_TURNS = 1e9  # a larger value is no angle, and is left to be found absurd
_MAY_GO_UNWATCHED = {"running", "steady", "learned"}  # a model with none keeps release 1's fields


def near(angles: Vector, centre: float, turn: float) -> Vector:
    """The same angles, within half a turn of `centre`."""
    return np.asarray(angles - turn * np.rint((angles - centre) / turn))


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


class Process(NamedTuple):
    """z⁺ = A z + noise of covariance Q; rates and a density if the model is continuous."""

    A: Matrix
    Q: Matrix
    P0: Matrix  # infinite on the diagonal where it is very wide


class Slopes(NamedTuple):
    """How the two vectors along which something enters the plant change with the named states."""

    state: Matrix
    output: Matrix


@dataclass(frozen=True, eq=False)
class UnknownInput:
    """A fault or a disturbance. `signal` is the input or output that it adds to, if just one."""

    name: str
    kind: Literal["sensor_fault", "actuator_fault", "process_fault", "disturbance"]
    signal: str | None
    unit: str
    process: Process | None = None  # its own dynamics; it is the first of their states
    slopes: Slopes | None = None  # with a process, if its vectors depend on the state

    @property
    def field(self) -> str:
        """In the results."""
        return f"{'disturbance' if self.kind == 'disturbance' else 'fault'}.{self.name}"


@dataclass(frozen=True)
class ChartLimits:
    """See `diagnosis/detection/ewma.py`. Each pair is (clear, raise)."""

    scatter: tuple[float, float]
    shift: tuple[float, float]
    signals: dict[str, float]
    drifting: tuple[str, ...]


@dataclass(frozen=True)
class AlarmSettings:
    n_sigma: float = 4.0
    on_delay: int = 3
    off_delay: int = 5
    gate: bool = True
    false_alarm_interval: float | None = None  # seconds
    no_data_after: float | None = None  # seconds
    limits: ChartLimits | None = None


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
    written: Matrices  # rates, if continuous; with a Varying for each expression
    x0: Vector
    P0: Matrix  # infinite on the diagonal where it is very wide
    offsets: Vector  # for each input and output
    units: dict[str, str]
    faults: tuple[UnknownInput, ...]
    disturbances: tuple[UnknownInput, ...]
    estimator: str
    alarms: AlarmSettings
    sensor_noise: Vector  # each output's typical sigma, also where hidden states stand for R
    wraps: Vector  # each output's full turn, or 0
    estimator_options: dict[str, float] = field(default_factory=dict)
    parameters: dict[str, float | None] = field(default_factory=dict)  # with the first value
    program: Program | None = None  # None if no entry is an expression
    hidden: tuple[str, ...] = ()  # the states after the named ones: see `extension.py`
    slopes: dict[int, Slopes] = field(default_factory=dict)  # by hidden state
    tags: dict[str, str] = field(default_factory=dict)  # by signal
    reading: Reading = field(default_factory=Reading)
    input_wraps: Vector = field(default_factory=lambda: np.zeros(0))  # as `wraps`
    running: Condition | None = None  # while it does not hold, the plant is stopped
    steady: dict[str, float] = field(default_factory=dict)  # signals that keep one value
    acts_on: dict[str, dict[str, int]] = field(default_factory=dict)  # actuator → output → ±1
    learned: Learned | None = None

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {len(self.states)} states, {len(self.outputs)} outputs>"

    @cached_property
    def parts(self) -> tuple[str, ...]:
        """The actuators and the sensors."""
        return self.inputs + self.outputs

    @cached_property
    def signals(self) -> tuple[str, ...]:
        """The columns of the telemetry."""
        switches = self.running.names if self.running else ()
        names = dict.fromkeys((*self.parts, *self.parameters, *self.steady, *switches))
        return with_tags(names, self.tags)

    def for_filters(self, samples: Matrix) -> Matrix:
        """Only the parts and the parameters, with angles within half a turn of their offsets."""
        width = len(self.parts) + len(self.parameters)
        if samples.shape[1] == width and not self._centred_angles:
            return samples
        known = np.array(samples[:, :width], order="C")
        for column, turn in self._centred_angles.items():
            real = np.abs(known[:, column]) < _MOST_TURNS * turn
            known[real, column] = near(known[real, column], self.offsets[column], turn)
        return known

    @cached_property
    def _centred_angles(self) -> dict[int, float]:
        """The inputs', and a fitted model's outputs': its equations hold on one turn only."""
        turns = [*self.input_wraps.tolist(), *(self.wraps.tolist() if self.alarms.limits else ())]
        return {column: turn for column, turn in enumerate(turns) if turn}

    @cached_property
    def matrices(self) -> Matrices:
        """With each expression at its typical value."""
        return Matrices(*(matrix.astype(float) for matrix in self.written))

    @property
    def nonlinear(self) -> bool:
        return self.program is not None and self.program.nonlinear

    @cached_property
    def unknowns(self) -> tuple[UnknownInput, ...]:
        return self.faults + self.disturbances

    @cached_property
    def result_fields(self) -> tuple[str, ...]:
        estimates = [f"state.{name}" for name in self.states]
        estimates += [item.field for item in self.unknowns]
        virtual = [f"output.{name}{end}" for name in self.outputs for end in ("", ".sigma")]
        return (
            "time",
            *(field for name in estimates for field in (name, f"{name}.sigma")),
            *(f"residual.{name}" for name in self.outputs),
            "rejected",
            "alarm",
            *(["watched"] if self.document.keys() & _MAY_GO_UNWATCHED else []),
            *(["evidence", *virtual] if self.learned else []),
        )

    @cached_property
    def sampled(self) -> Matrices:
        """The matrices over one sample period."""
        written = self.matrices
        if not self.continuous:
            return written
        with np.errstate(all="ignore"):  # The loader refuses a plant that overflows.
            columns, identity = np.hstack([written.B, written.G]), np.eye(len(written.A))
            A, held, Q = discretise(written.A, columns, written.Q, identity, self.sample_period)
        B, G = np.hsplit(held, [len(self.inputs)])
        return written._replace(A=A, B=B.copy(), G=G.copy(), Q=Q)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for equal models. Checkpoints hold it."""
        return fingerprint(self)

    def with_reading(self, options: Mapping[str, Any]) -> "Model":
        """For one reading of data: the options that are not None override the model's own."""
        if not options:
            return self
        return replace(self, reading=self.reading.overridden(options))

    def with_estimator(self, name: str) -> "Model":
        """Its options stay only if the name does."""
        name = values.keyword(name, "estimator", ESTIMATORS, "an estimator")
        if name == self.estimator:
            return self
        document = {**self.document, "estimator": name}
        return replace(self, estimator=name, estimator_options={}, document=document)
