"""A whole simulation, a block of samples at a time."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from faultlens.arrays import Matrix, Vector
from faultlens.errors import DataError
from faultlens.model import Model
from faultlens.model.extension import Source, with_source
from faultlens.model.matrices import square_root
from faultlens.simulation.plants import Drive, constant_plant, refuse_overflow, varying_plant
from faultlens.simulation.scenario import Injection, Scenario, Series
from faultlens.telemetry.batch import MICROSECONDS

_BLOCK_CELLS = 250_000


@dataclass(frozen=True, slots=True, eq=False)
class Simulation:
    """columns: the telemetry, with `time` in seconds from 0.
    truth: `state.NAME`, `fault.NAME` and `disturbance.NAME`, each at its sample's own instant.
    """

    columns: dict[str, Vector]
    truth: dict[str, Vector]


def simulate(
    model: Model,
    samples: int,
    *,
    faults: Sequence[Injection] = (),
    disturbances: Series = None,
    inputs: Series = None,
    seed: int = 0,
) -> Simulation:
    """Runs the plant with its own noise, from a state drawn from x0 and P0.

    disturbances: a number, or a value for each sample. One that is not given follows its own
        dynamics, or is 0 if it has none.
    inputs: likewise, for inputs and parameters, in the telemetry's own terms. An input that is not
        given swings gently, within 1 of its offset or within the records that were learned from,
        and a parameter keeps its first value.
    """
    whole = Simulation({}, {})
    start = 0
    for block in simulate_blocks(
        model, samples, faults=faults, disturbances=disturbances, inputs=inputs, seed=seed
    ):
        end = start + len(block.columns["time"])
        for target, part in ((whole.columns, block.columns), (whole.truth, block.truth)):
            for name, values in part.items():
                if not start:
                    target[name] = np.empty(samples)
                target[name][start:end] = values
        start = end
    return whole


def simulate_blocks(
    model: Model,
    samples: int,
    *,
    faults: Sequence[Injection] = (),
    disturbances: Series = None,
    inputs: Series = None,
    seed: int = 0,
) -> Iterator[Simulation]:
    """`simulate`, a few megabytes at a time."""
    if samples < 1 or seed < 0:
        raise DataError("A simulation needs at least 1 sample, and a seed that is not negative.")
    scenario = Scenario(model, samples, faults, disturbances, inputs)
    model, wandering = _with_wandering_disturbances(model, scenario.given_disturbances)
    move = constant_plant(model) if model.program is None else varying_plant(model, model.program)
    to_input, to_unknown, to_output = _routes(model, scenario.causes)
    input_offsets, output_offsets = np.split(model.offsets, [len(model.inputs)])
    # One generator for each use, so that a longer run begins with the shorter one.
    initial, process, sensors = np.random.default_rng(seed).spawn(3)
    prior = np.where(np.isfinite(model.P0), model.P0, 0.0)  # a wide state starts at its x0
    state = model.x0 + square_root(prior) @ initial.standard_normal(len(prior))
    declared = [disturbance.name for disturbance in model.disturbances]
    fields = [f"state.{name}" for name in model.states]
    fields += [f"{'disturbance' if n in declared else 'fault'}.{n}" for n in scenario.causes]

    size = max(_BLOCK_CELLS // (len(state) + len(model.signals) + len(scenario.causes)), 1)
    for start in range(0, samples, size):
        steps = np.arange(start, min(start + size, samples))
        time = np.rint(steps * (model.sample_period * MICROSECONDS)) / MICROSECONDS
        u, parameters = scenario.inputs(steps), scenario.parameters(steps)
        w = process.standard_normal((len(steps), len(state)))
        v = sensors.standard_normal((len(steps), len(model.outputs)))
        with np.errstate(over="ignore", invalid="ignore"):
            sizes = scenario.sizes(steps)
            acting = u - input_offsets + sizes @ to_input
            drive = Drive(steps, time, parameters, acting, sizes @ to_unknown, w, v)
            x, y = move(drive, state, steps[-1] == samples - 1)
            y += sizes @ to_output + output_offsets
        refuse_overflow(start, x, y)
        _wrap(y, model.wraps)
        for name, place in wandering.items():
            sizes[:, scenario.causes.index(name)] += x[:, place]
        # A column that only `running` reads is 1, as a switch that is on.
        others = model.signals[len(model.parts) + len(model.parameters) :]
        levels = (np.full(len(steps), model.steady.get(name, 1.0)) for name in others)
        signals = zip(model.signals, [*u.T, *y.T, *parameters.T, *levels], strict=True)
        truth = zip(fields, [*x.T[: len(model.states)], *sizes.T], strict=True)
        yield Simulation({"time": time, **dict(signals)}, dict(truth))


def _with_wandering_disturbances(
    model: Model, given: Collection[str]
) -> tuple[Model, dict[str, int]]:
    """Disturbances that follow their own dynamics become states. Also gives the place of each."""
    places = {}
    for j, item in enumerate(model.disturbances, len(model.faults)):
        if item.process is not None and item.name not in given:
            places[item.name] = len(model.x0)
            source = Source(item.name, item.process, model.written.G[:, j], model.written.J[:, j])
            model = with_source(model, source)
    return model, places


def _routes(model: Model, causes: Sequence[str]) -> list[Matrix]:
    """How much of each cause adds to each input, each unknown input and each output.

    An actuator's fault goes through the equations with its input, which matters if they are not
    linear in it.
    """
    inputs, unknowns = len(model.inputs), len(model.unknowns)
    routes = np.zeros((len(causes), len(model.parts) + unknowns))
    for j, name in enumerate(causes):
        part = model.unknowns[j].signal if j < unknowns else name
        if part is None:
            routes[j, inputs + j] = 1
        else:
            index = model.parts.index(part)
            routes[j, index if index < inputs else index + unknowns] = 1
    return np.hsplit(routes, [inputs, inputs + unknowns])


def _wrap(readings: Matrix, turns: Vector) -> None:
    for column in np.flatnonzero(turns):
        # Twice, since the remainder of a tiny negative reading rounds up to a whole turn.
        readings[:, column] = readings[:, column] % turns[column] % turns[column]
