"""Random plants and their telemetry, made without the library's own simulator."""

import numpy as np

import faultlens
from tests.library.oracle import matrices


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
