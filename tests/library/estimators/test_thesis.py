"""The examples of Khémiri's thesis (2013), with its known errors corrected."""

from functools import cache

import numpy as np
import pytest

import faultlens
from benchmarks.papers import plants, thesis_tables
from tests.library import oracle
from tests.library.estimators.transcriptions import Sample
from tests.library.estimators.transcriptions.modelled_inputs import proportional_integral
from tests.library.plants import columns, respond


@pytest.mark.parametrize(
    ("case", "name", "right"),
    [
        (0, "kitanidis", [0.098, 0.395]),
        (1, "rtsf", [0.061, 1.09]),
        (2, "ertsf", [0.065, 0.412]),
        (3, "rfsf", [0.065, 0.412]),
    ],
)
def test_the_state_errors_of_section_1_8(case, name, right):
    example = plants.two_states(case)
    model = example.model(name)
    assert example.variances(model)[:2] ** 0.5 == pytest.approx(right, rel=0.05)
    # Case 1 has slow errors: a mean over 40 runs has a standard error of 2.5%, and is 2% low.
    assert example.errors(model)[0][:2] == pytest.approx(right, rel=0.1 if case == 1 else 0.05)


def test_the_flight_errors_with_the_lag_out_and_in():
    example = plants.flight()
    aligned, lagged = example.errors(example.model("eumvf"))
    assert aligned[:5] == pytest.approx([0.101, 0.098, 0.111, 0.403, 0.149], rel=0.05)
    # Each of the actuator fault's two steps of 4 is seen a sample late.
    assert lagged[3] == pytest.approx(np.sqrt(0.15912 + 2 * 4**2 / 99), rel=0.03)


@pytest.mark.parametrize("name", ["orfsf", "arthskf"])
@pytest.mark.parametrize(
    ("case", "right"),
    [
        (1, [0.5896, 0.4736, 0]),
        (2, [0.1914, 0.0226, 0.8979]),
        (3, [0.2608, 0.0380, 0.5152]),
        (4, [0.1952, 0.0334, 0.7324]),
    ],
)
def test_the_traces_of_section_3_7_2(case, right, name):
    assert thesis_tables.traces(case, name) == pytest.approx(right, abs=5e-5)


@pytest.mark.parametrize(
    ("example", "printed"),
    [
        (plants.flight(), thesis_tables.TABLE_3_2["orfsf"]),
        *[(plants.time_varying(case), x["orfsf"]) for case, x in thesis_tables.TABLE_3_4.items()],
    ],
    ids=["flight", "1", "2", "3", "4"],
)
def test_a_printed_trace_is_below_the_possible_minimum(example, printed):
    """Even for an estimator that is told the state at sample 80."""

    def plant(k):
        return example.numbers(80 + k) | {"P0": np.zeros((3, 3))}

    sigma = oracle.least_squares(plant, np.zeros((20, 1)), np.zeros((20, 3)))[1]
    assert float(printed.split()[0]) < 0.85 * np.sum(sigma[-1, :3] ** 2)


def test_the_printed_observer_gains_are_unstable():
    assert thesis_tables.printed_observer_radius() == pytest.approx(1.387, abs=5e-4)


@pytest.mark.parametrize(("order", "follows"), [(2, False), (3, True), (4, True)])
def test_a_designed_observer_follows_the_cubic_if_its_order_allows(order, follows):
    run = plants.cubic_input(noise=0).simulate(0)
    results = faultlens.Monitor(plants.cubic_input().model("pi-observer", order=order)).run(
        run.columns
    )
    worst = max(abs(results[field] - truth)[-1] for field, truth in run.truth.items())
    assert (worst < 1e-6) == follows


@pytest.mark.parametrize(
    ("example", "crossed", "between"),
    [
        (plants.two_stages(wrong=False), [[0.1, 0.2, 0.2]], 0),
        (plants.three_stages(0), [[0.1, 0.2, 0.2], [0.2, 0.1, 0.2]], 0.5),
    ],
    ids=["2.3.4", "2.4.4"],
)
def test_the_printed_joint_noise_is_no_covariance(example, crossed, between):
    plant, crossed = oracle.augmented(example.numbers(0)), np.array(crossed)
    extended = {key: plant[key] for key in ("sample_period", "inputs", "outputs", *"ABCQR")}
    extended["states"] = [name.split(".")[1] for name in plant["fields"]]
    faultlens.load_model(extended)
    own = plant["Q"][3:, 3:] + between * (1 - np.eye(len(crossed)))
    printed = np.block([[plant["Q"][:3, :3], crossed.T], [crossed, own]])
    with pytest.raises(faultlens.ModelError, match=r"Q.*semi-definite"):
        faultlens.load_model(extended | {"Q": printed})


@cache
def random_walk_runs(runs=2000):
    example, rng = plants.three_stages(0), np.random.default_rng(0)
    noise = np.zeros((runs, 100, 0)), rng.normal(size=(runs, 5)), rng.normal(size=(runs, 100, 7))
    return respond(lambda k: oracle.augmented(example.numbers(k)), 0 * example.inputs, *noise)


@pytest.mark.parametrize(
    ("case", "name", "right"),
    [
        (0, "othskf", [0.78, 0.77, 0.92, 1.30, 1.24]),
        (0, "pi-thskf", [0.79, 0.78, 0.95, 1.32, 1.27]),
        (1, "othskf", [1.19, 1.95, 2.47, 1.64, 1.95]),
        (1, "pi-thskf", [0.78, 0.77, 0.93, 1.37, 1.30]),
        (2, "othskf", [1.63, 1.90, 1.33, 4.87, 4.49]),
        (2, "pi-thskf", [0.80, 0.79, 1.01, 1.41, 1.36]),
    ],
)
def test_integral_action_survives_wrong_covariances(case, name, right):
    """One run shows that the estimator is the recursion, which then takes 2,000 runs at once."""
    example, (outputs, truth) = plants.three_stages(case), random_walk_runs()
    samples, integral = [], name == "pi-thskf"
    for k, y in enumerate(outputs.transpose(1, 2, 0)):
        A, _, C, _, Q, R, G, J = oracle.matrices(oracle.augmented(example.numbers(k)))
        x, unknowns = (k <= 50 or case != doubted for doubted in (2, 1))
        samples.append(Sample(A, C, Q * ([x] * 3 + [unknowns] * 2), R * x, G, J, y, 0))
    none = np.zeros((0, 0))
    steps = proportional_integral(samples, np.zeros(5), np.eye(5), none, none, integral, 0.3)
    estimates = np.array([step[0] for step in steps]).transpose(2, 0, 1)

    model = example.model(name, **({"integral_gain": 1} if integral else {}))
    table = columns(example.document, 0 * example.inputs, outputs[0]) | example.parameters
    results = faultlens.Monitor(model).run(table)
    np.testing.assert_allclose(results.table[:, 1:11:2], estimates[0], 1e-8, 1e-8)
    errors = np.sqrt(np.mean((estimates - truth) ** 2, axis=1))
    assert errors.mean(axis=0) == pytest.approx(right, rel=0.05)
