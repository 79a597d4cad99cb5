"""Which part of a learned plant has failed, how, by how much and since when."""

import numpy as np
import pytest

import faultlens
from tests.library.diagnosis.learned.plants import (
    DURING,
    ONSET,
    REPAIR,
    ROWS,
    alarms,
    changed,
    heater,
    heater_model,
    measured,
    rows_of,
    run,
    standing,
    steps,
    wander,
)
from tests.library.diagnosis.learned.shortfalls import shortfall

LOOPS = pytest.mark.parametrize("controlled", [False, True], ids=["open loop", "closed loop"])


def the_episode(model, record, onset_within=5, cleared_within=40):
    """As it was told just before the repair. It must be the only one, and end with the repair."""
    [told], [ended] = standing(model, record), alarms(model, record)
    assert told.start == pytest.approx(ONSET, abs=onset_within)
    assert (ended.source, ended.ended_by) == (told.source, "recovery")
    assert REPAIR <= ended.cleared <= REPAIR + cleared_within
    return told


@LOOPS
def test_a_healthy_plant_is_watched_and_quiet(controlled):
    results = run(heater_model(controlled), heater(2, 10_000, controlled=controlled))
    assert not results["alarm"].any()
    assert results["watched"].mean() > 0.99


@pytest.mark.parametrize(
    ("sensor", "size"),
    [("flow", 1.0), ("pressure", -0.2), ("supply", 2.0), ("back", -1.0), ("power", 500.0)],
)
def test_a_sensors_bias(model, record, sensor, size):
    record[sensor][DURING] += size
    alarm = the_episode(model, record, onset_within=1)
    assert (alarm.kind, alarm.source, alarm.failure) == ("sensor_fault", sensor, "bias")
    assert alarm.size == pytest.approx(size, rel=0.1)
    assert abs(alarm.size - size) < 4 * alarm.sigma


@pytest.mark.parametrize(("sensor", "size"), [("flow", -2.0), ("back", 3.0)])
def test_a_sensors_drift(model, record, sensor, size):
    record[sensor][DURING] += np.linspace(0, size, REPAIR - ONSET)
    alarm = the_episode(model, record, onset_within=60)
    assert (alarm.kind, alarm.source, alarm.failure) == ("sensor_fault", sensor, "drift")
    assert alarm.size == pytest.approx(size, rel=0.15)


@pytest.mark.parametrize(("sensor", "gain"), [("flow", 0.8), ("power", 1.15)])
def test_a_sensors_gain(model, record, sensor, gain):
    usual = record[sensor].mean()
    record[sensor][DURING] *= gain
    alarm = the_episode(model, record)
    assert (alarm.kind, alarm.source, alarm.failure) == ("sensor_fault", sensor, "gain")
    assert alarm.size == pytest.approx((gain - 1) * usual, rel=0.15)


@pytest.mark.parametrize("sensor", ["flow", "supply", "back"])
def test_a_sensor_that_freezes_while_the_load_moves(model, record, sensor):
    record[sensor][DURING] = record[sensor][ONSET]
    alarm = the_episode(model, record, onset_within=1)
    assert (alarm.kind, alarm.source, alarm.failure) == ("sensor_fault", sensor, "stuck")
    assert alarm.raised < ONSET + 15


@LOOPS
@pytest.mark.parametrize("size", [0.15, -0.1])
def test_an_actuators_bias(controlled, size):
    record = heater(1, delivers=lambda command: command + size, controlled=controlled)
    alarm = the_episode(heater_model(controlled), record)
    assert (alarm.kind, alarm.source, alarm.failure) == ("actuator_fault", "valve", "bias")
    assert alarm.size == pytest.approx(size, rel=0.1)


@LOOPS
def test_an_actuator_that_loses_gain(controlled):
    record = heater(1, delivers=lambda command: 0.7 * command, controlled=controlled)
    alarm = the_episode(heater_model(controlled), record, onset_within=25)
    assert (alarm.kind, alarm.source, alarm.failure) == ("actuator_fault", "valve", "gain")
    assert alarm.size == pytest.approx(-0.3 * 0.5, rel=0.25)  # at its usual command


@pytest.mark.parametrize("opening", [0.0, 0.45, 1.0])
def test_an_actuator_that_sticks(model, opening):
    record = heater(1, delivers=lambda _: opening)
    alarm = the_episode(model, record, onset_within=25)
    assert (alarm.kind, alarm.source, alarm.failure) == ("actuator_fault", "valve", "stuck")
    errors = opening - record["valve"][REPAIR - 70 : REPAIR]
    assert errors.min() - 0.05 < alarm.size < errors.max() + 0.05


@pytest.mark.parametrize("opening", [0.0, 0.45, 1.0])
def test_a_stuck_valve_that_drives_its_command_out_of_range_is_still_raised(opening):
    record, known = (
        heater(1, delivers=lambda _: opening, controlled=True),
        heater(0, 5000, controlled=True),
    )
    assert (
        not known["valve"].min()
        < record["valve"][DURING].min()
        < record["valve"][DURING].max()
        < known["valve"].max()
    )
    [alarm] = standing(heater_model(True), record)
    assert alarm.source in ("valve", None)
    assert ONSET <= alarm.raised < ONSET + 10
    assert alarm.cleared is None
    assert "valve" in alarm.suspects


@pytest.mark.parametrize("opening", [0.45, 1.0])
def test_a_stuck_valve_in_a_closed_loop_is_named_and_leaves_no_sensor_blamed(opening):
    record = heater(1, delivers=lambda _: opening, controlled=True)
    first, *later = alarms(heater_model(True), record)
    assert (first.source, first.failure) == ("valve", "stuck")
    assert all(alarm.source is None and alarm.cleared for alarm in later)


@shortfall("The repair opens a second episode.")
@pytest.mark.parametrize("opening", [0.45, 1.0])
def test_a_valve_that_sticks_in_a_closed_loop_is_one_named_episode(opening):
    record = heater(1, delivers=lambda _: opening, controlled=True)
    assert the_episode(heater_model(True), record, 25, 80).source == "valve"


def leaking(command):
    """A part of the flow passes whatever the command."""
    return 0.25 + 0.75 * command


@pytest.mark.parametrize(
    "controlled",
    [
        pytest.param(False, marks=shortfall("A leak is a bias and a gain, and no test is both.")),
        True,
    ],
)
def test_a_valve_that_leaks(controlled):
    record = heater(1, delivers=leaking, controlled=controlled)
    alarm = the_episode(heater_model(controlled), record, onset_within=25)
    assert (alarm.kind, alarm.source) == ("actuator_fault", "valve")
    assert 0 < alarm.size < 0.3


@pytest.mark.parametrize("delivers", [leaking, lambda command: max(command, 0.35)])
def test_a_leak_that_comes_and_goes_with_the_command_blames_only_the_valve(model, delivers):
    found = alarms(model, heater(1, delivers=delivers))
    assert {alarm.suspects[0] for alarm in found} == {"valve"}
    assert all(alarm.raised >= ONSET and alarm.cleared for alarm in found)


def test_an_actuators_size_lies_within_its_range(model):
    [alarm] = standing(model, heater(1, delivers=lambda command: command + 40), ONSET + 200)
    assert alarm.source == "valve"
    assert 0.9 < alarm.size <= 1


def test_a_drift_over_many_thousands_of_samples(model):
    record = heater(3, 22_000)
    record["back"][2000:] += np.linspace(0, 1, 20_000)  # a tenth of its noise in 200 samples
    [alarm] = alarms(model, record)
    assert (alarm.source, alarm.failure, alarm.cleared) == ("back", "drift", None)
    assert 2000 < alarm.raised < 12_000
    assert alarm.size == pytest.approx(1, rel=0.2)


def test_a_step_in_a_random_walk_does_not_clear_by_itself():
    def tank(seed, rows):
        random = np.random.default_rng(seed)
        level, air = np.cumsum(random.normal(0, 0.05, rows)), wander(random, rows, 10)
        return measured(random, {"level": 0.05, "air": 0.1}, level=level, air=air)

    record = tank(1, 4000)
    record["level"][ONSET:] += 2
    [alarm] = alarms(faultlens.fit(tank(0, 4000)), record)
    assert (alarm.source, alarm.start, alarm.cleared) == ("level", ONSET, None)
    assert alarm.size == pytest.approx(2, rel=0.25)


@pytest.mark.parametrize("later", [0, 40, 300])
def test_two_sensors_are_each_named_and_sized(model, record, later):
    record["flow"][ONSET:] += 2
    record["back"][ONSET + later :] -= 1.5
    found = {alarm.source: alarm for alarm in alarms(model, record)}
    assert {name: alarm.size for name, alarm in found.items()} == pytest.approx(
        {"flow": 2, "back": -1.5}, rel=0.1
    )
    assert (found["flow"].start, found["back"].start) == pytest.approx(
        (ONSET, ONSET + later), abs=2 if later else 16
    )


def test_a_sensor_is_repaired_while_an_actuator_stays_faulty(model):
    record = heater(1, delivers=lambda command: command + 0.15)
    record["flow"][550:700] += 2
    valve, flow = sorted(alarms(model, record), key=lambda alarm: alarm.number)
    assert (valve.source, flow.source) == ("valve", "flow")
    assert (flow.start, flow.cleared, valve.cleared) == pytest.approx((550, 710, 910), abs=15)


@pytest.mark.parametrize("pace", [50, 200])
def test_twin_sensors_that_drift_apart_are_both_suspects(pace):
    def pipe(seed, rows):
        random = np.random.default_rng(seed)
        pressure = 5 + wander(random, rows, pace)
        return measured(random, {"left": 0.02, "right": 0.02}, left=pressure, right=pressure)

    record = pipe(1, ROWS)
    record["left"][ONSET:] += np.linspace(0, 0.4, ROWS - ONSET)
    [alarm] = alarms(faultlens.fit(pipe(0, 5000)), record)
    assert (alarm.source, set(alarm.suspects)) == (None, {"left", "right"})


def room(seed, rows):
    """The damper hardly moves in the records, so they do not show what it does."""
    random = np.random.default_rng(seed)
    damper, fan = steps(random, rows, 0.499, 0.501, 50), steps(random, rows, 50, 100, 20)
    noise = {"air": 0.1, "duct": 1.0}
    return measured(random, noise, damper=damper, fan=fan, air=20 + 0.05 * fan, duct=3 * fan)


def test_acts_on_adds_an_actuator_that_the_records_do_not_show():
    model, record = faultlens.fit(room(0, 3000), ["damper", "fan"]), room(1, ROWS)
    record["air"][ONSET:] -= 2
    [untold] = alarms(model, record)
    [told] = alarms(changed(model, acts_on={"damper": {"air": "-"}}), record)
    assert untold.source == "air"
    assert (told.source, told.suspects) == (None, ["air", "damper"])
    assert "cannot tell a sensor's error from a fault of the actuator" in told.message


def test_acts_on_does_not_blur_what_the_records_do_show(model, record):
    record["supply"][ONSET:] += 2
    [alarm] = alarms(changed(model, acts_on={"valve": {"supply": "+"}}), record)
    assert alarm.source == "supply"


@pytest.mark.parametrize("size", [3, 1e6])
@pytest.mark.parametrize("length", [1, 2])
def test_spikes_are_outliers_and_nothing_more(model, record, size, length):
    for row, sensor in ((300, "flow"), (500, "supply"), (530, "back"), (900, "power")):
        record[sensor][row : row + length] += size
    results = run(model, rows_of(record, slice(1200)))
    assert [(alarm.kind, alarm.source) for alarm in results.alarms] == [
        ("outlier", sensor) for sensor in ("flow", "supply", "back", "power")
    ]


def noisy(*sensors):
    record, random = heater(1), np.random.default_rng(2)
    for name in sensors:
        record[name][DURING] += random.normal(0, 1, REPAIR - ONSET)
    return record


NOISY = pytest.mark.parametrize("sensors", [["back"], ["flow", "power"]])


@NOISY
def test_sensors_that_grow_noisy_are_listed_first(model, sensors):
    [alarm] = alarms(model, noisy(*sensors))
    assert set(alarm.suspects[: len(sensors)]) == set(sensors)


@NOISY
def test_sensors_that_grow_noisy_are_one_episode(model, sensors):
    [alarm] = alarms(model, noisy(*sensors))
    assert alarm.source in (None, *sensors)
    assert ONSET <= alarm.raised < ONSET + 20
    assert REPAIR <= alarm.cleared < REPAIR + 100
