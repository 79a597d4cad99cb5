"""Random plants and their telemetry, made without the library's own simulator."""

import numpy as np

import faultlens
from tests.library.oracle import at, discrete, matrices


def _covariance(rng, size, level):
    root = rng.normal(size=(size, size))
    return level**2 * (root @ root.T / size + 0.3 * np.eye(size))


def random_plant(rng, states=3, outputs=3, inputs=1, faults="", disturbances="", **more):
    """Each letter is one unknown input: it acts on the `s`tate, the `o`utputs or `b`oth.

    An `m` acts on both, on the outputs just as the one before it does.
    """
    A = rng.normal(size=(states, states))
    A *= rng.uniform(0.5, 0.95) / np.abs(np.linalg.eigvals(A)).max()

    def unknowns(letters, prefix):
        entries = []
        for i, letter in enumerate(letters):
            state = rng.normal(size=states) * (letter in "sbm")
            output = 0.5 * entries[-1]["output"] if letter == "m" else rng.normal(size=outputs)
            entries.append(
                {"name": f"{prefix}{i}", "state": state, "output": output * (letter != "s")}
            )
        return entries

    return {
        "sample_period": 1,
        "states": [f"x{i}" for i in range(states)],
        "inputs": [f"u{i}" for i in range(inputs)],
        "outputs": [f"y{i}" for i in range(outputs)],
        "A": A,
        "B": rng.normal(size=(states, inputs)),
        "C": rng.normal(size=(outputs, states)),
        "D": np.zeros((outputs, inputs)),
        "Q": _covariance(rng, states, 0.1),
        "R": _covariance(rng, outputs, 0.2),
        "x0": np.zeros(states),
        "P0": _covariance(rng, states, 1.0),
        "faults": unknowns(faults, "f"),
        "disturbances": unknowns(disturbances, "d"),
        **more,
    }


def workable_plant(rng, **shape):
    while not faultlens.check(faultlens.load_model(plant := random_plant(rng, **shape))).ok:
        pass
    return plant


def with_dynamics(rng, document):
    """In turn, the unknown inputs walk at random, fade, and have two states of their own."""
    laws = [{}, {"A": 0.8}, {"A": np.array([[0.7, 0.5], [-0.3, 0.6]])}]
    changed, count = {}, 0
    for key in ("faults", "disturbances"):
        changed[key] = []
        for item in document[key]:
            law, count = dict(laws[count % 3]), count + 1
            size = len(np.atleast_2d(law.get("A", 1)))
            if law and document.get("dynamics") == "continuous":
                law["A"] = np.squeeze(law["A"] - np.eye(size)).tolist()
            noise = {"Q": _covariance(rng, size, 0.3), "P0": _covariance(rng, size, 1.0)}
            changed[key].append(item | law | {k: np.squeeze(v).tolist() for k, v in noise.items()})
    return document | changed


def with_correlated_noise(rng, document):
    """S makes the largest canonical correlation of w and v 0.8."""
    Q, R = (np.linalg.cholesky(document[key]) for key in "QR")
    mix = rng.normal(size=(len(Q), len(R)))
    return document | {"S": 0.8 * Q @ mix @ R.T / np.linalg.norm(mix, 2)}


def with_coloured_noise(rng, document):
    """One first-order noise on the states, and one second-order noise on the outputs."""
    n, m = len(document["states"]), len(document["outputs"])
    drift = {"state": rng.normal(size=n), "output": np.zeros(m), "A": 0.9, "Q": 0.02, "P0": 0.1}
    hum = {"state": np.zeros(n), "output": rng.normal(size=m), "P0": 0.1 * np.eye(2)}
    hum |= {"A": np.array([[0.6, 0.7], [-0.7, 0.6]]), "Q": np.diag([0, 0.03])}
    return document | {"coloured_noise": [drift, hum]}


def varying(rng, document, variable):
    """(a document of expressions, the function from the variable's value to its numbers).

    Every entry swings on its own, but a covariance swings as a whole, and so does an `output`
    vector, in step with the others: neither may change its rank.
    """

    def swing(value, rate=None):
        value = np.array(value, float)
        rates = rng.uniform(0.3, 1.5, value.shape).round(2) if rate is None else rate
        spell = np.frompyfunc(lambda c, w: c and f"{c} * (1 + 0.3 * sin({w} * {variable}))", 2, 1)
        return np.array(spell(value, rates)).tolist(), value, rates

    def vectors(item):
        return item | {"state": swing(item["state"]), "output": swing(item["output"], 0.9)}

    swings = {key: swing(document[key]) for key in "ABCD"}
    if "S" not in document:  # It needs a constant Q and R.
        swings |= {"Q": swing(document["Q"], 0.7), "R": swing(document["R"], 1.1)}
    swings |= {key: [vectors(x) for x in document[key]] for key in ("faults", "disturbances")}

    def fill(node, pick):
        if isinstance(node, tuple):
            return pick(*node)
        if isinstance(node, dict):
            return {key: fill(value, pick) for key, value in node.items()}
        return [fill(value, pick) for value in node] if isinstance(node, list) else node

    def numbers(x):
        return document | fill(swings, lambda _, value, rate: value * (1 + 0.3 * np.sin(rate * x)))

    return document | fill(swings, lambda text, *_: text), numbers


def root(covariance):
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(variances.clip(0))


def respond(plant, inputs, unknowns, start, noise, intervals=None):
    """(outputs, states) of many runs at once, from unit noise.

    unknowns: (runs, samples, θ). start: (runs, x). noise: (runs, samples, x and y).
    """
    state = at(plant, 0)["x0"] + start @ root(at(plant, 0)["P0"]).T
    outputs, states = [], []
    for k, u in enumerate(inputs):
        seconds = intervals[k] if intervals is not None and k < len(intervals) else None
        A, B, C, D, covariance, G, J = discrete(at(plant, k), seconds)
        w, v = np.hsplit(noise[:, k] @ root(covariance).T, [len(A)])
        states.append(state)
        outputs.append(state @ C.T + D @ u + unknowns[:, k] @ J.T + v)
        state = state @ A.T + B @ u + unknowns[:, k] @ G.T + w
    return np.stack(outputs, axis=1), np.stack(states, axis=1)


def simulate(rng, document, samples, unknowns=None, actuator_errors=0.0, jumps=None, inputs=None):
    """(inputs, outputs, states) of a discrete plant. jumps: {sample: change of the state}."""
    A, B, C, D, Q, R, G, J = matrices(document)
    unknowns = np.zeros((samples, G.shape[1])) if unknowns is None else unknowns
    inputs = rng.normal(size=(samples, B.shape[1])) if inputs is None else inputs
    acting = inputs + (actuator_errors(inputs) if callable(actuator_errors) else actuator_errors)
    drive = acting @ B.T + unknowns @ G.T + rng.multivariate_normal(np.zeros(len(A)), Q, samples)
    states = np.empty((samples, len(A)))
    state = rng.multivariate_normal(document["x0"], document["P0"])
    for k in range(samples):
        states[k] = state = state + (jumps or {}).get(k, 0.0)
        state = A @ state + drive[k]
    noise = rng.multivariate_normal(np.zeros(len(C)), R, samples)
    return inputs, states @ C.T + acting @ D.T + unknowns @ J.T + noise, states


def columns(document, inputs, outputs, times=None):
    names = [*document["inputs"], *document["outputs"]]
    table = dict(zip(names, np.hstack([inputs, outputs]).T, strict=True))
    return {"time": np.arange(len(outputs)) if times is None else times, **table}


def run(document, table):
    return faultlens.Monitor(faultlens.load_model(document)).run(table)


def lasting(results):
    return [alarm for alarm in results.alarms if alarm.kind != "outlier"]
