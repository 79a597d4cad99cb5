import pytest

from faultlens.diagnosis.alarms.episode import Episode
from faultlens.diagnosis.alarms.episodes import Episodes


@pytest.fixture
def told():
    """A bias of 10 ± 0.5, of which subscribers have heard."""
    episodes = Episodes(next_number=7)
    episode = episodes.open(Episode("sensor_fault", ["T1"], 10**6, 3 * 10**6, 10.0, 0.5))
    episodes.publish()
    [alarm] = episodes.take_changes()
    assert (alarm.number, alarm.source, alarm.start, alarm.raised) == (7, "T1", 1, 3)
    assert (alarm.cleared, alarm.ended_by) == (None, None)
    return episodes, episode


@pytest.mark.parametrize(
    ("change", "news"),
    [
        ({}, False),
        ({"size": 10.9}, False),
        ({"sigma": 0.45}, False),
        ({"size": 11.1}, True),
        ({"size": None}, True),
        ({"sigma": 0.35}, True),
        ({"suspects": ["T1", "T2"]}, True),
        ({"failure": "drift"}, True),
        ({"start": 0}, True),
    ],
)
def test_only_a_change_that_matters_is_told(told, change, news):
    episodes, episode = told
    vars(episode).update(change)
    episodes.publish()
    assert [alarm.number for alarm in episodes.take_changes()] == [7] * news


def test_a_size_that_another_fault_spoiled_is_corrected_from_one_sigma_on(told):
    episodes, episode = told
    for episode.size, sizes in ((10.4, []), (10.6, [10.6])):
        episodes.correct(episode)
        assert [alarm.size for alarm in episodes.take_changes()] == sizes


@pytest.mark.parametrize(
    ("gap_at", "given", "ending"),
    [(None, None, "recovery"), (5, None, "gap"), (5, "reset", "reset")],
)
def test_the_last_record_says_what_ended_it(told, gap_at, given, ending):
    episodes, episode = told
    episode.gap_at, episode.size = gap_at, 20.0
    episodes.publish()
    episodes.close(episode, 9 * 10**6, given)
    assert [(a.cleared, a.ended_by) for a in episodes.take_changes()] == [(9, ending)]
    assert episodes.active == episodes.published == {}
