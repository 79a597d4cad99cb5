"""Whatever a plant goes through, the monitor comes back once the trouble has ended."""

import numpy as np
import pytest

import faultlens
from tests.library.plants import columns, random_plant, simulate, workable_plant

TROUBLED, SAMPLES = 400, 1300
TROUBLES = (
    "bias",
    "drift",
    "stuck",
    "noise",
    "wave",
    "missing",
    "spiked",
    "input",
    "jump",
    "fault",
)


def troubled_run(seed):
    """(document, telemetry, true states, what was done)"""
    rng = np.random.default_rng(seed)
    outputs, faults = int(rng.integers(1, 6)), ("", "", "s", "o", "so")[seed % 5]
    shape = {"states": int(rng.integers(2, 6)), "outputs": max(outputs, len(faults) + seed % 2)}
    document = workable_plant(rng, **shape, inputs=2, faults=faults)
    plan = []
    for start in rng.integers(0, TROUBLED - 1, rng.integers(1, 5)) * (rng.random() > 0.1):
        trouble, end = str(rng.choice(TROUBLES)), min(start + rng.integers(1, 200), TROUBLED)
        plan.append(
            (trouble, int(start), int(end), 10 ** rng.uniform(-0.5, rng.choice([1, 3, 10])))
        )
    unknowns, jumps = np.zeros((SAMPLES, len(faults))), {}
    for trouble, start, end, size in plan:
        if trouble == "fault":
            unknowns[start:end, :1] = size
        elif trouble == "jump":
            jumps[start] = size * rng.normal(size=shape["states"])
    u, y, states = simulate(rng, document, SAMPLES, unknowns, jumps=jumps)
    for trouble, start, end, size in plan:
        values, ages = y[start:end, rng.integers(y.shape[1])], np.arange(end - start)
        if trouble == "input":
            u[start:end, 0] += size
        values[:] = {
            "bias": values + size,
            "drift": values + size * ages / 50,
            "stuck": values[0],
            "noise": values + size * rng.normal(size=len(ages)),
            "wave": values + size * np.sin(ages / 5),
            "missing": np.nan,
            "spiked": values + size * (rng.random(len(ages)) < 0.1),
        }.get(trouble, values)
    return document, columns(document, u, y), states, plan


# From 79 on are runs in which wrong guesses cancel each other, or no estimate sizes a fault.
@pytest.mark.parametrize("seed", [*range(12), 79, 133, 144, 187, 193, 207, 259, 278, 417])
def test_every_alarm_clears_and_the_state_is_right_again(seed):
    document, data, states, _ = troubled_run(seed)
    monitor = faultlens.Monitor(faultlens.load_model(document))
    results = monitor.run(data)
    errors = (results["state.x0"] - states[:, 0]) / results["state.x0.sigma"]
    assert monitor.active_alarms == []
    assert np.sqrt(np.mean(errors[-200:] ** 2)) < 1.7


@pytest.mark.parametrize("seed", range(6))
def test_two_drifts_that_cancel_do_not_outlive_a_wavering_actuator(seed):
    rng, k = np.random.default_rng(seed), np.arange(SAMPLES)
    scalar = {"A": [[0.9]], "B": [[0.1]], "C": [[1]], "Q": [[1e-3]], "R": [[1e-2]], "P0": [[1]]}
    document = random_plant(rng, states=1, outputs=1) | scalar
    wave = 5 * np.sin(k / 8) * ((k >= 200) & (k < 450))
    inputs, outputs, states = simulate(rng, document, SAMPLES, actuator_errors=wave[:, None])
    monitor = faultlens.Monitor(faultlens.load_model(document))
    results = monitor.run(columns(document, inputs, outputs))
    assert monitor.active_alarms == []
    assert np.abs(results["state.x0"] - states[:, 0])[-200:].max() < 0.3
