import pytest


def test_only_the_given_options_are_kept_and_only_for_their_estimator(pair):
    model = pair(estimator={"name": "PI-TSKF", "fading": "0.2"})
    assert (model.estimator, model.estimator_options) == ("pi-tskf", {"fading": 0.2})
    assert model.with_estimator("kalman").fingerprint == pair(estimator="kalman").fingerprint


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"estimator": {"name": "kalman", "horizon": 1}}, "option of limited-memory, but not of"),
        ({"estimator": {"name": "limited-memory", "horizn": 1}}, 'Did you mean "horizon"?'),
        ({"estimator": {"name": "limited-memory", "horizon": 1, "duration": 2}}, "not both"),
        ({"estimator": {"name": "pi-observer", "order": 5}}, "estimator.order must be from 0 to 4"),
        ({"estimator": {"name": "pi-observer", "fading": 0}}, "estimator.fading must be from"),
        ({"wraps": {"y": 0}}, "wraps.y must be more than 0"),
        ({"wraps": {"x": 360}}, "wraps has an unknown key 'x'"),
    ],
)
def test_bad_settings_are_refused(refusal, change, words):
    assert words in str(refusal(**change))
