"""A plant that sends nothing: how long to wait for it, and its `no_data` alarm.

Only the arrival of new samples counts, by the wall clock. The monitor knows nothing of this alarm.
"""

from dataclasses import replace

from faultlens.arrays import Integers
from faultlens.diagnosis.alarms.alarm import Alarm
from faultlens.diagnosis.alarms.messages import moment
from faultlens.model import Model
from faultlens.telemetry.batch import MICROSECONDS
from faultlens_service import clock
from faultlens_service.alarms import alarming
from faultlens_service.store import alarms
from faultlens_service.store.database import Connection
from faultlens_service.store.plants import Pace, Plant

PERIODS = 10
LEAST_SECONDS = 10
GAPS = 3  # a sender may miss two of its usual batches
HALF_LIFE = 5  # a long gap fades by half while samples come steadily for this many plain limits
LONGEST_LAG = 86_400
LONGEST_LIMIT = 1e9  # keeps the deadline within the times that can be stored


def is_silence(alarm: Alarm) -> bool:
    return alarm.number < 0


def limit(model: Model, pace: Pace) -> float:
    """Seconds without a new sample, after which the plant is silent."""
    usual = model.alarms.no_data_after or max(_plain_limit(model), GAPS * pace.gap)
    return min(max(usual, pace.lag), LONGEST_LIMIT)


def learn(model: Model, pace: Pace, *, waited: float, skipped: float, age: float) -> Pace:
    """The pace after a batch that came `waited` seconds after the last.

    `skipped` is the time between the two that no sample covers, and `age` that of its newest one.
    """
    plain, allowed = _plain_limit(model), limit(model, pace)
    # Samples that were held back show the sender's habit. Samples that were lost show an outage,
    # or else a sender that samples rarely, which must show it again to be believed.
    shown = waited if skipped <= plain else min(waited, allowed)
    faded = pace.gap * 0.5 ** (min(waited, plain) / (HALF_LIFE * plain))
    # Old data after a silence is a replay. Its further pauses say nothing about the plant.
    replaying = (waited > allowed or pace.lag > 0) and age > limit(model, Pace())
    return Pace(gap=max(shown, faded), lag=min(age, LONGEST_LAG) if replaying else 0.0)


def hear(connection: Connection, plant: Plant, model: Model, times: Integers) -> list[Alarm]:
    """Note that new samples have arrived. Returns the silence that they end, if any."""
    now, newest = clock.now(), int(times[-1]) / MICROSECONDS
    ended = []
    if plant.last_ingest is not None and plant.last_time is not None:
        waited = max(0, now - plant.last_ingest) / MICROSECONDS
        # One sample alone was not held back, even if it has no time and so counts as the next.
        skipped = (int(times[0]) - plant.last_time) / MICROSECONDS if len(times) > 1 else waited
        age = now / MICROSECONDS - newest if clock.is_unix(newest) else 0.0
        plant.pace = learn(model, plant.pace, waited=waited, skipped=skipped, age=age)
        if plant.silent_at is None:
            message = f"No new sample arrived for {waited:.0f} s after {moment(plant.last_time)}."
            ended = [
                alarming.ended(replace(alarm, message=message), "recovery", int(times[-1]))
                for alarm in filter(is_silence, alarms.unfinished(connection, plant))
            ]
    plant.last_ingest = now
    plant.silent_at = now + round(limit(model, plant.pace) * MICROSECONDS)
    return ended


def follow_model(plant: Plant, model: Model) -> None:
    """A new model may have another limit. It counts from now."""
    if plant.silent_at is not None:
        plant.silent_at = clock.after(limit(model, plant.pace))


def declare(connection: Connection, plant: Plant) -> None:
    """Raise the alarm. Like every alarm's, its times are on the plant's own clock."""
    assert plant.last_time is not None
    assert plant.last_ingest is not None
    alarm = Alarm(
        number=-plant.revision,
        kind="no_data",
        source=None,
        suspects=[],
        start=plant.last_time / MICROSECONDS,
        raised=(plant.last_time + clock.now() - plant.last_ingest) / MICROSECONDS,
        cleared=None,
        size=None,
        sigma=None,
        message=f"No new sample has arrived since {moment(plant.last_time)}.",
    )
    plant.silent_at = None
    plant.counters.alarms[alarm.kind] = plant.counters.alarms.get(alarm.kind, 0) + 1
    alarming.publish(connection, plant, [alarm])


def _plain_limit(model: Model) -> float:
    return max(PERIODS * model.sample_period, LEAST_SECONDS)
