"""Parts of `benchmarks.public_data` and `benchmarks.heater_board`.

The limits on fitted models leave room for another learner that is as good, and none for PCA.
"""

import numpy as np
import pandas as pd
import pytest

from benchmarks.heater_board import faulty_cases, heater_model, read_runs
from benchmarks.public_data import (
    TCLAB_OFFSET,
    fitted,
    skab_files,
    skab_flags,
    skab_rates,
    tclab_held_out,
    tep_rates,
)
from benchmarks.scoring import our_outcome, scores

# Two that any monitor sees, and those where PCA sees much less. 3, 9 and 15 barely show in the
# data, so their rates would swing with any change to a limit.
TEP_FAULTS = (1, 8, 5, 10, 11, 16, 19, 20, 21)


def test_tennessee_eastman_faults_are_detected_with_few_false_alarms(public_data, tmp_path):
    data = public_data / "tep"
    detector = fitted(tmp_path, [pd.read_csv(data / "train.csv")])
    detected, false_alarms = tep_rates(data, detector, TEP_FAULTS)
    assert np.mean(detected) >= 0.94
    assert false_alarms <= 0.025


def test_every_second_skab_file_scores_well_with_few_false_alarms(public_data, tmp_path):
    """One file that goes the other way moves F1 by about 0.03, and false alarms by 3 points."""
    paths = skab_files(public_data / "skab")[::2]
    rates = skab_rates(
        [skab_flags(path, lambda start: fitted(tmp_path, [start])) for path in paths]
    )
    assert len(paths) == 17
    assert rates.f1 >= 0.79
    assert rates.false_alarms <= 0.22


@pytest.mark.parametrize("name", ["sin_2_50", "sin_5_50", "sin_50_50", "step_50"])
def test_a_fitted_heater_board_is_quiet_and_then_names_an_offset(public_data, tmp_path, name):
    run = tclab_held_out(public_data / "tclab", tmp_path, name)
    assert run.healthy == 0
    assert run.offset >= 0.98
    assert [alarm["source"] for alarm in run.alarms] == ["T1"]
    assert run.alarms[0]["size"] == pytest.approx(TCLAB_OFFSET, rel=0.15)


def test_the_written_heater_board_names_each_added_fault(public_data):
    longest_delays = {
        "T1 offset by 3 °C": 2,
        "T2 offset by 3 °C": 2,
        "T1 frozen while heating": 20,
        "Q1 logged 50 points high": 26,
    }
    cases = faulty_cases(heater_model(), read_runs(public_data / "tclab"), onsets=(150,))
    for fault, delay in longest_delays.items():
        outcomes, alarms = zip(*map(our_outcome, cases[fault]), strict=True)
        assert [len(found) for found in alarms] == [1] * 4, fault
        assert scores(outcomes).named == 1, fault
        assert scores(outcomes).median_delay <= delay, fault
