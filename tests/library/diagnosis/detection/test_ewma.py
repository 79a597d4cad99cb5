import numpy as np
import pandas as pd
import pytest

from tests.library.diagnosis.stages import CHARTS, fresh_filter, where


def follow(innovations):
    """The charts, their triggers, and Ω."""
    running = fresh_filter(alarms=CHARTS)
    charts, sample, parity = running.detectors.charts, running.sample, running.design.steady.parity
    weight, triggers = parity.T @ parity, []
    sample.along_spread[:3] = np.diag(weight) ** -0.5
    for time, innovation in enumerate(innovations):
        sample.work.innovation[:], sample.work.measured[:] = innovation, ~np.isnan(innovation)
        sample.residual[:] = sample.along[:3] = weight @ innovation * sample.along_spread[:3]
        sample.clock["time"] = time
        triggers.append(charts.scan(sample))
    return charts.state, where(triggers), weight


def ewma(start, values, weight):
    return pd.DataFrame([start, *values]).ewm(alpha=weight, adjust=False).mean().to_numpy()[-1]


def test_the_charts_are_an_ewma_of_hotellings_t2_and_a_mewma():
    innovations = np.random.default_rng(0).normal(0.2, 1, (40, 3))
    state, _, weight = follow(innovations)
    t2 = np.einsum("ki,ij,kj->k", innovations, weight, innovations)
    assert state.chart["scatter"] == pytest.approx(ewma(1.0, t2 / 3, 0.2))
    mean = ewma(np.zeros(3), innovations, 0.1)
    assert state.chart["shift"] == pytest.approx(mean @ weight @ mean / 3 * (2 - 0.1) / 0.1)


def test_the_plant_is_out_of_control_after_the_on_delay_and_back_soon_after_its_trouble():
    innovations = np.zeros((300, 3))
    innovations[10:200, 1] = 50
    state, (raised, cleared), _ = follow(innovations)
    assert (raised, state.chart["since"][0]) == (12, 10)
    assert 205 <= cleared < 240
    assert state.signals["contribution"].argmax() == 1


def test_missing_data_clear_nothing():
    innovations = np.full((100, 3), np.nan)
    innovations[:5] = [0, 50, 0]
    assert follow(innovations)[1] == [2]
