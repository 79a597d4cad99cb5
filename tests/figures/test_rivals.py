"""The rivals are what they claim to be, or the comparison would flatter faultlens."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import chi2

from benchmarks.heater_board import heater_model
from benchmarks.isolation import faulty_run
from benchmarks.rivals.chi_square import WINDOW, chi_square
from benchmarks.rivals.glr import glr
from benchmarks.rivals.kalman import kalman_filter, sampled_plant, steady_filter
from benchmarks.rivals.matching import threshold_for
from faultlens.simulation import simulate

SAMPLES = 60


class WholeRecord:
    """The last samples of a faulty run, with gaps, as one Gaussian vector. It uses no filter."""

    def __init__(self, seed):
        self.model, columns, *_ = faulty_run(seed, norm=10, missing=0.2, samples=20)
        self.columns = {name: values[-SAMPLES:] for name, values in columns.items()}
        A, B, C, Q, R, _, P0 = sampled_plant(self.model)
        # Column block j is what the start (j = 0), or a push after sample j − 1, does to y.
        powers = [C @ np.linalg.matrix_power(A, k) for k in range(SAMPLES)]
        spread = np.block(
            [[powers[k - j] * (k >= j) for j in range(SAMPLES)] for k in range(SAMPLES)]
        )
        by_input = spread @ np.kron(np.eye(SAMPLES, k=-1), B)
        u, y = (
            np.column_stack([self.columns[name] for name in names]).ravel()
            for names in (self.model.inputs, self.model.outputs)
        )
        covariance = spread @ block_diag(P0, *[Q] * (SAMPLES - 1)) @ spread.T
        covariance += np.kron(np.eye(SAMPLES), R)
        seen = ~np.isnan(y)
        self.rows = np.repeat(np.arange(SAMPLES), len(C))[seen]
        self.error, self.covariance = (y - by_input @ u)[seen], covariance[np.ix_(seen, seen)]
        pulses = [effect.reshape(len(y), SAMPLES, -1) for effect in (by_input, np.eye(len(y)))]
        self.steps = np.concatenate(pulses, axis=2)[seen, ::-1].cumsum(axis=1)

    def squared_distance(self, rows):
        kept = self.rows < rows
        error = self.error[kept]
        return error @ np.linalg.solve(self.covariance[np.ix_(kept, kept)], error)


@pytest.mark.parametrize("seed", range(3))
def test_glr_is_the_likeliest_step_of_the_whole_record(seed):
    record = WholeRecord(seed)
    weighted = np.tensordot(np.linalg.inv(record.covariance), record.steps, 1)
    energy = (weighted * record.steps).sum(axis=0)
    ratios = np.tensordot(record.error, weighted, 1) ** 2 / np.where(energy > 0, energy, np.inf)
    statistic, blamed = glr(kalman_filter(record.model, record.columns))
    assert statistic[-1] == pytest.approx(ratios.max())
    assert blamed[-1] == ratios.max(axis=0).argmax()


@pytest.mark.parametrize("seed", range(3))
def test_chi_square_is_the_surprise_of_its_window_given_the_past(seed):
    record = WholeRecord(seed)
    total = record.squared_distance(SAMPLES) - record.squared_distance(SAMPLES - WINDOW)
    freedom = np.sum(record.rows >= SAMPLES - WINDOW)
    statistic, _ = chi_square(kalman_filter(record.model, record.columns))
    assert statistic[-1] == pytest.approx(-chi2.logsf(total, freedom))


@pytest.mark.parametrize("test", [chi_square, glr])
def test_the_steady_filter_that_sets_the_thresholds_gives_the_same_evidence(test):
    model, columns, *_ = faulty_run(0, norm=6, missing=0, samples=100)
    filtered = kalman_filter(model, columns)
    exact, steady = test(filtered), test(steady_filter(model, filtered.whitened()))
    assert steady.statistic[-20:] == pytest.approx(exact.statistic[-20:])
    assert list(steady.blamed[-20:]) == list(exact.blamed[-20:])


def test_a_healthy_continuous_plant_has_white_innovations():
    model = heater_model()
    whitened = kalman_filter(model, simulate(model, 3000, seed=0).columns).whitened()
    with_the_last = np.hstack([whitened[1:], whitened[:-1]])
    assert with_the_last.T @ with_the_last / 3000 == pytest.approx(np.eye(4), abs=0.08)


def test_a_matched_threshold_lets_that_many_peaks_pass():
    assert [threshold_for(alarms, [1, 9, 3, 7]) for alarms in (0, 1, 2)] == [9, 8, 5]
