"""A plant that suits each estimator, and runs of it whose truth is known."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

import faultlens
from tests.library import oracle, plants

# (faults, disturbances), in the letters of `random_plant`: the most general that each accepts.
UNBIASED = {
    **dict.fromkeys(["kalman"], ("", "")),
    **dict.fromkeys(["kitanidis", "oumv", "rtskf", "rumvf", "rthskf"], ("ss", "s")),
    **dict.fromkeys(["rtsf"], ("bo", "b")),
    **dict.fromkeys(["umvf"], ("bo", "s")),
    **dict.fromkeys(["orfsf", "eumvf"], ("bm", "s")),
    **dict.fromkeys(["auto", "arthskf", "olmve", "ertsf", "umvse", "rfsf", "ekf"], ("bm", "b")),
}
MODELLED = dict.fromkeys(["askf", "otskf", "othskf"], ("bs", "o"))
INTEGRAL = dict.fromkeys(["pi-tskf", "pi-thskf"], ("bs", "o"))
CONSTANT_GAIN = dict.fromkeys(["steady", "kalman-bucy", "limited-memory"], ("", ""))
OPTIMAL = UNBIASED | MODELLED
SUBOPTIMAL = {"oef": ("b", "s"), "pi-observer": ("b", "s")} | INTEGRAL | CONSTANT_GAIN
SHAPES = OPTIMAL | SUBOPTIMAL
SILENT = {"gate": False, "n_sigma": 1e9}  # Deciding on alarms would take most of the time.
OPTIONS = {"limited-memory": {"horizon": 2}}


@dataclass
class Scenario:
    document: dict  # for the library
    numbers: object  # step k's document, for the references
    plant: object  # the same, with hidden states written out
    inputs: np.ndarray
    times: np.ndarray
    parameters: dict
    kept: np.ndarray  # the other rows are a gap, and never reach the monitor
    seen: np.ndarray
    seed: int

    def model(self, estimator, alarms=SILENT, **options):
        choice = {"name": estimator, **OPTIONS.get(estimator, {}), **options}
        return faultlens.load_model(self.document | {"estimator": choice, "alarms": alarms})

    @property
    def sizes(self):
        """(states, unknown inputs, outputs)"""
        G, J = oracle.matrices(self.plant(0))[-2:]
        return *G.shape, len(J)

    def respond(self, unknowns, start, noise, lagged=True):
        """(outputs, the truth of each field) of many runs: see `plants.respond`."""
        intervals = np.diff(self.times)
        outputs, states = plants.respond(self.plant, self.inputs, unknowns, start, noise, intervals)
        late = np.where(lagged * oracle.lags(self.plant), np.roll(unknowns, 1, axis=1), unknowns)
        truth = zip(oracle.fields(self.plant(0)), np.dstack([states, late]).T, strict=True)
        return np.where(self.seen, outputs, np.nan), {name: x.T for name, x in truth if name}

    def simulate(self, runs, unknowns=None, lagged=True):
        """By default the unknown inputs with no dynamics are large and erratic."""
        rng, (n, q, m), steps = np.random.default_rng(self.seed), self.sizes, len(self.times)
        unknowns = 5 * rng.normal(size=(runs, steps, q)) if unknowns is None else unknowns
        start, noise = rng.normal(size=(runs, n)), rng.normal(size=(runs, steps, n + m))
        return self.respond(np.broadcast_to(unknowns, (runs, steps, q)), start, noise, lagged)

    @cached_property
    def outputs(self):
        return self.simulate(1)[0][0]

    def table(self, outputs=None):
        outputs = self.outputs if outputs is None else outputs
        table = plants.columns(self.document, self.inputs, outputs, self.times) | self.parameters
        return {name: column[self.kept] for name, column in table.items()}

    def _best(self, method):
        lags, intervals = oracle.lags(self.plant), np.diff(self.times)
        records = method(self.plant, self.inputs, self.outputs, lags, intervals)
        return oracle.by_field(self.plant, records[self.kept])

    @cached_property
    def filtered(self):
        return self._best(oracle.filtered)

    @cached_property
    def smoothed(self):
        return self._best(oracle.smoothed)


@cache
def scenario(shape, traits="", steps=11, seed=0, outputs=4):
    """traits: any of these words.

    modelled, walking: the unknown inputs have dynamics of several kinds, or are random walks.
    continuous, uneven, missing, gap, correlated, coloured: of the plant, times, data and noise.
    k, t, load: every matrix is an expression of that. `load` is a parameter.
    """
    traits, rng = set(traits.split()), np.random.default_rng(seed)
    size = {"states": 3 + seed % 2, "outputs": outputs, "inputs": 2}
    document = plants.workable_plant(rng, **size, faults=shape[0], disturbances=shape[1])
    document |= {"D": rng.normal(size=(outputs, 2)), "x0": rng.normal(size=size["states"])}
    document["sample_period"] = 0.5
    if "continuous" in traits:
        document |= {"dynamics": "continuous", "A": document["A"] - np.eye(size["states"])}
    if "walking" in traits:
        for item in document["faults"] + document["disturbances"]:
            item |= {"Q": rng.uniform(0.05, 0.2), "P0": rng.uniform(0.5, 2)}
    for trait, change in [
        ("modelled", plants.with_dynamics),
        ("correlated", plants.with_correlated_noise),
        ("coloured", plants.with_coloured_noise),
    ]:
        document = change(rng, document) if trait in traits else document

    intervals = rng.integers(200, 1500, steps) / 1000 if "uneven" in traits else np.full(steps, 0.5)
    times = 100 + np.cumsum(intervals)
    inputs, load = rng.normal(size=(steps, 2)), rng.uniform(-3, 3, steps)
    kept, seen = np.ones(steps, bool), np.ones((steps, outputs), bool)
    parameters = {"load": load.copy()} if "load" in traits else {}
    if "missing" in traits:
        seen = rng.random(seen.shape) > 0.2
        load[2] = load[1]
    if "gap" in traits:
        kept[4:7] = seen[4:7] = False
        inputs[4:7], load[4:7] = inputs[3], load[3]
    if parameters and "missing" in traits:
        parameters["load"][2] = np.nan

    numbers = [document] * steps
    for variable, values in {"k": range(steps), "t": times - times[0], "load": load}.items():
        if variable in traits:
            document, evaluate = plants.varying(rng, document, variable)
            numbers = [evaluate(value) for value in values]
    document = document | ({"parameters": ["load"]} if parameters else {})
    plant = [oracle.augmented(step) for step in numbers]
    if {"t", "uneven"} <= traits:  # t is held for about one period at a time.
        for step, start, end in zip(plant, times - times[0], times[1:] - times[0], strict=False):
            count = max(1, round((end - start) / document["sample_period"]))
            moments = np.linspace(start, end, count, endpoint=False)
            step["pieces"] = [oracle.augmented(evaluate(t)) for t in moments]
    return Scenario(
        document,
        numbers.__getitem__,
        plant.__getitem__,
        inputs,
        times,
        parameters,
        kept,
        seen,
        seed,
    )


def suited(estimator, traits="", **more):
    """A scenario under the estimator's own assumptions."""
    traits += " modelled" * (estimator in MODELLED | INTEGRAL)
    traits += " continuous" * (estimator == "kalman-bucy")
    return scenario(SHAPES[estimator], traits, **more)


def assert_same(actual, expected, tolerance=1e-8):
    """Every field that is expected, nulls included."""
    for name, column in expected.items():
        np.testing.assert_allclose(actual[name], column, tolerance, tolerance, err_msg=name)
    assert any(np.isfinite(column).any() for column in expected.values())
