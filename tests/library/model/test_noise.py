import numpy as np
import pytest
import scipy.linalg

STABLE = np.array([[0.9, 0.3], [-0.2, 0.5]])


def test_curtits_robot(pair):
    """His W is printed as 1.041e-8, which its own formula does not give."""
    force = {"tolerance": ["0.75%", 1e-3, 2e-5], "of": 20}
    plant = pair(R={"y": force, "w": 1}, Q={"x": {"tolerance": 2e-5}}).matrices
    assert plant.R[0, 0] == pytest.approx(5.857e-3, abs=5e-7)
    assert plant.Q.tolist() == [[pytest.approx(1.041e-10, abs=5e-14), 0], [0, 0]]


def test_a_resolution_gives_the_variance_of_rounding(pair):
    values = np.linspace(0, 1, 100_000, endpoint=False)
    rounding = np.var(np.round(values / 0.25) * 0.25 - values)
    model = pair(R={"y": {"resolution": 0.25}, "w": {"resolution": 0.25, "sigma": 0.1}})
    np.testing.assert_allclose(model.sensor_noise**2, [rounding, rounding + 0.01], rtol=1e-4)


def test_a_percentage_may_be_of_a_parameter(pair, point):
    model = pair(R={"y": {"tolerance": "±2 %", "of": "load"}, "w": 1}, parameters=["load"])
    assert point(model, [0, 0, 98])(model.written.R)[0, 0] == pytest.approx(1)


def test_a_varying_covariance_must_stay_one(pair, point):
    model = pair(R=[["a", "b"], ["b", 4]], parameters=["a", "b"])
    assert point(model, [0, 0, 9, -6]).complaint is None
    assert (
        point(model, [0, 0, -1, 0]).complaint == 'R row 1, column 1: "a" gives a negative variance'
    )
    assert "column 2 larger than its variances allow" in point(model, [0, 0, 9, 6.1]).complaint


def output_covariance(A, C, P0, noise, steps=4):
    """Of y(0), y(1), … stacked, where `noise` is the covariance of (w, v) at each step."""
    n, m = len(A), len(C)
    basis = np.eye(n + steps * (n + m))
    state, rows = basis[:n], []
    for step in np.split(basis[n:], steps):
        rows.append(C @ state + step[n:])
        state = A @ state + step[:n]
    return np.vstack(rows) @ scipy.linalg.block_diag(P0, *[noise] * steps) @ np.vstack(rows).T


def model_covariance(model):
    plant = model.sampled
    return output_covariance(plant.A, plant.C, model.P0, scipy.linalg.block_diag(plant.Q, plant.R))


@pytest.mark.parametrize("rank", [4, 2, 1])
def test_correlated_noise_gives_the_outputs_their_true_covariance(pair, rank):
    root = np.random.default_rng(rank).normal(size=(4, rank)) * [[1], [1], [1e3], [1e-3]]
    joint = root @ root.T
    model = pair(A=STABLE, Q=joint[:2, :2], R=joint[2:, 2:], S=joint[:2, 2:], P0=1)
    expected = output_covariance(STABLE, np.eye(2), np.eye(2), joint)
    np.testing.assert_allclose(model_covariance(model), expected, rtol=1e-8)
    np.testing.assert_allclose(model.sensor_noise**2, np.diag(joint)[2:])
    assert np.diag(model.matrices.Q).min() >= 0


@pytest.mark.parametrize("dynamics", ["discrete", "continuous"])
def test_coloured_noise_has_its_sigma_and_time_constant(pair, dynamics):
    noise = [{"sensor": "w", "sigma": 3, "time_constant": 2}]
    white, coloured = (pair(dynamics=dynamics, P0=1, coloured_noise=n) for n in ([], noise))
    times = 0.5 * np.arange(4)
    added = np.kron(9 * np.exp(-np.abs(times - times[:, None]) / 2), [[0, 0], [0, 1]])
    np.testing.assert_allclose(model_covariance(coloured), model_covariance(white) + added)
    np.testing.assert_allclose(coloured.sensor_noise**2, [3, 13])
    assert coloured.result_fields == white.result_fields


def test_a_process_starts_settled_or_else_very_wide(pair):
    def process(dynamics="discrete", **keys):
        return (
            pair(dynamics=dynamics, faults=[{"name": "a", "sensor": "y", **keys}]).faults[0].process
        )

    Q = np.diag([1.0, 2])
    expected = scipy.linalg.solve_discrete_lyapunov(STABLE, Q)
    np.testing.assert_allclose(process(A=STABLE, Q=[1, 2]).P0, expected)
    expected = scipy.linalg.solve_continuous_lyapunov(-STABLE, -Q)
    np.testing.assert_allclose(process("continuous", A=-STABLE, Q=[1, 2]).P0, expected)
    assert [matrix.item() for matrix in process(Q=2)] == [1, 2, np.inf]
    assert [matrix.item() for matrix in process("continuous", Q=2, P0=5)] == [0, 2, 5]
    for edge in ([[2, -1], [1, 0]], [["cos(1)", "sin(1)"], ["-sin(1)", "cos(1)"]]):
        assert process(A=edge, Q=1).P0.tolist() == [[np.inf, 0], [0, np.inf]]
    assert process() is None


def test_a_faults_noise_may_vary(pair, point):
    model = pair(faults=[{"name": "a", "sensor": "y", "Q": "2 + k"}])
    at = point(model, [5, 0], last=model.program.outputs_from)
    assert at(model.faults[0].process.Q).item() == 7


def drift(**keys):
    return [{"name": "a", "sensor": "y", **keys}]


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        ({"R": {"y": 1}}, "R", "lacks the noise of w"),
        ({"R": {"y": 1, "w": {"tolerance": "1%"}}}, "R.w.tolerance", 'that it is "of"'),
        ({"R": {"y": 1, "w": {"tolerance": 1, "of": 20}}}, "R.w.of", "for a percentage"),
        ({"R": {"y": 1, "w": {"sigma": -1}}}, "R.w.sigma", "cannot be negative"),
        ({"R": {"y": 1, "w": {"tolerence": 1}}}, "R.w.tolerence", '"tolerance"?'),
        ({"R": {"y": 1, "w": {}}}, "R.w", "needs a sigma"),
        ({"R": {"y": "1 + k", "w": -1}}, "R", "gives w the variance -1"),
        ({"Q": [[1, "sin(k)"], [0, 1]]}, "Q", "not symmetric"),
        ({"Q": ["-1 - k", 1]}, "Q", "negative variance"),
        ({"S": [[2, 0], [0, 0]]}, "S", "between x, y are more than Q and R allow"),
        ({"S": [1, 0]}, "S", "must be 2×2"),
        ({"S": np.eye(2), "dynamics": "continuous"}, "S", "is for discrete models"),
        ({"S": np.eye(2), "R": "3 + k"}, "S", "constant"),
        ({"faults": drift(A=0.5)}, "faults[0]", "has A, but its dynamics need"),
        ({"faults": drift(Q=1, sigma=1, time_constant=1)}, "faults[0]", "either Q"),
        ({"faults": drift(sigma=1, time_constant=0)}, "faults[0].time_constant", "more than 0"),
        ({"faults": drift(A=STABLE, Q=[1, 2, 3])}, "faults[0].Q", "there are 2 states"),
        ({"faults": drift(A="k", Q=1)}, "faults[0].A", "only constants"),
        ({"faults": drift(A=1e6, Q=1), "dynamics": "continuous"}, "faults[0].A", "overflow"),
        ({"coloured_noise": drift()}, "coloured_noise[0]", "needs sigma and time_constant"),
        ({"coloured_noise": drift(A=np.eye(20), Q=1) * 11}, "coloured_noise[10]", "limit of 200"),
    ],
)
def test_bad_noise_is_refused(refusal, change, field, words):
    error = refusal(**change)
    assert words in str(error)
    assert error.field == field
