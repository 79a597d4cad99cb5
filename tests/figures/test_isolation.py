"""The first plants of `benchmarks.isolation` and of `benchmarks.failure_modes`.

Each floor allows one miss more than was measured, and each delay about 15% more.
"""

import pytest

from benchmarks.failure_modes import FAILURES, failing_run
from benchmarks.isolation import STEPS, faulty_run
from benchmarks.scoring import our_outcome, scores


@pytest.mark.parametrize(
    ("step", "when_raised", "in_the_end", "delay"),
    [(STEPS[0], 37, 39, 10.5), (STEPS[1], 38, 39, 11), (STEPS[2], 38, 38, 51)],
    ids=["large", "large with gaps", "small"],
)
def test_a_step_is_one_alarm_that_names_its_part(step, when_raised, in_the_end, delay):
    cases = [faulty_run(seed, *step) for seed in range(40)]
    outcomes, alarms = zip(*map(our_outcome, cases), strict=True)
    assert all(outcome.raised for outcome in outcomes)
    assert sum(outcome.named_when_raised for outcome in outcomes) >= when_raised
    assert sum(outcome.named for outcome in outcomes) >= in_the_end
    assert scores(outcomes).median_delay <= delay
    for case, found in zip(cases, alarms, strict=True):
        assert [alarm.source for alarm in found] in ([case.part], [None])


@pytest.mark.parametrize(
    ("title", "modes", "delay"),
    [
        ("sensor drifts by 0.05 σ a sample", 12, 48),
        ("sensor sticks", 14, 12),
        ("sensor's noise grows fourfold", 14, 15),
        ("actuator loses 30% of its gain", 14, 48),
    ],
)
def test_another_failure_is_named_with_its_mode(title, modes, delay):
    failure = FAILURES[title]
    outcomes, alarms = zip(*(our_outcome(failing_run(n, failure)) for n in range(15)), strict=True)
    assert sum(outcome.named for outcome in outcomes) >= 14
    assert sum(found[0].failure == failure.mode for found in alarms if found) >= modes
    assert scores(outcomes).median_delay <= delay
