"""Small plants whose truth is known. One sample a second, so a time is also a row's number."""

from functools import cache

import numpy as np
from scipy import signal

import faultlens
from tests.library.plants import lasting

ROWS, ONSET, REPAIR = 1400, 400, 900
DURING = slice(ONSET, REPAIR)
NOISE = {"flow": 0.1, "pressure": 0.02, "supply": 0.1, "back": 0.1, "power": 0.05}


def lag(values, samples):
    pole = np.exp(-1 / samples)
    return signal.lfilter([1 - pole], [1, -pole], values, zi=[pole * values[0]])[0]


def steps(random, rows, low, high, every):
    return np.repeat(random.uniform(low, high, rows // every + 1), every)[:rows]


def wander(random, rows, samples):
    """Of unit variance."""
    return lag(np.append(0, random.normal(size=rows - 1)), samples) * np.sqrt(2 * samples)


def measured(random, noise, **truth):
    rows = len(next(iter(truth.values())))
    readings = {
        name: values + random.normal(0, noise[name], rows) if name in noise else values.copy()
        for name, values in truth.items()
    }
    return {"time": np.arange(rows, dtype=float), **readings}


def heater(seed, rows=ROWS, *, delivers=None, controlled=False, pump=None, noise=NOISE):
    """A pump sends water through a coil, which a valve heats. The valve runs from 0 to 1.

    delivers: from the valve's command to its true opening, from ONSET to REPAIR.
    controlled: a PI controller moves the valve, to hold `supply` at a set point.
    """
    random = np.random.default_rng(seed)
    speeds, valve = steps(random, rows, 40, 100, 37), steps(random, rows, 0, 1, 23)
    pump = speeds if pump is None else pump(speeds)
    target, upset = steps(random, rows, 36, 44, 61), 0.1 * wander(random, rows, 20)
    error = random.normal(0, NOISE["supply"], rows)
    speed, opening, supply = lag(pump, 2), np.empty(rows), np.empty(rows)
    now, integral = 40.0, 0.5
    for k in range(rows):
        supply[k] = now
        if controlled:
            short = target[k] - now - error[k]
            integral = min(max(integral + 0.006 * short, 0), 1)
            valve[k] = min(max(integral + 0.03 * short, 0), 1)
        opening[k] = delivers(valve[k]) if delivers and ONSET <= k < REPAIR else valve[k]
        now += (32 + 30 * opening[k] - 0.1 * speed[k] + upset[k] - now) / 6
    return measured(
        random,
        {name: sigma for name, sigma in noise.items() if name != "supply"},
        valve=valve,
        pump=pump,
        flow=0.2 * speed,
        pressure=1 + 0.03 * speed - 0.5 * lag(opening, 1),
        supply=supply + error * bool(noise),
        back=lag(0.6 * supply + 0.05 * speed, 4) + 5,
        power=2 + 0.05 * speed + 4 * lag(opening, 3),
    )


@cache
def heater_model(controlled=False):
    return faultlens.fit(heater(0, 5000, controlled=controlled), ["valve", "pump"])


def station(seed, rows=ROWS):
    """A second pump that switches, and a coil that heats below half its command and cools above."""
    random = np.random.default_rng(seed)
    speed, command = steps(random, rows, 40, 100, 31), steps(random, rows, 0, 1, 19)
    booster = (steps(random, rows, 0, 1, 83) > 0.5).astype(float)
    flow = speed * np.where(booster, 0.35, 0.2)
    duty = np.where(command < 0.5, 20 * (0.5 - command), -8 * (command - 0.5))
    record = measured(
        random,
        {"flow": 0.1, "head": 0.05, "current": 0.1, "air": 0.1, "coil": 0.1},
        speed=speed,
        command=command,
        booster=booster,
        flow=flow,
        head=np.where(booster, 4 + 0.02 * speed, 1 + 0.05 * speed),
        current=0.1 * speed + booster * (3 + 0.08 * speed),
        air=20 + lag(duty, 4),
        coil=20 + 2 * lag(duty, 2),
    )
    record["flow"] += booster * random.normal(0, 0.4, rows)
    return record


DAY = 288


def air_handler(seed, days):
    """It runs in the middle half of each day, and its air takes the outside's heat at night."""
    random, rows = np.random.default_rng(seed), days * DAY
    phase = np.arange(rows) % DAY / DAY
    on = (phase >= 0.25) & (phase < 0.75)
    fan, valve = on * steps(random, rows, 50, 100, 17), on * steps(random, rows, 0, 1, 13)
    outside = 10 - 4 * np.cos(2 * np.pi * phase) + wander(random, rows, 100)
    mixed = lag(np.where(on, 0.4 * outside + 13, outside), 3)
    supply = lag(mixed + 12 * valve - 0.02 * fan, 3)
    return measured(
        random,
        {"mixed": 0.1, "supply": 0.1, "duct": 2.0, "water": 0.2},
        fan=fan,
        valve=valve,
        outside=outside,
        mixed=mixed,
        supply=supply,
        duct=3 * fan,
        water=lag(np.where(on, 30 + 25 * valve, 18), 2),
    )


def solar(seed, days):
    """Two strings of panels, at exactly 0 all night."""
    random, rows = np.random.default_rng(seed), days * DAY
    clear = np.maximum(0, -np.cos(2 * np.pi * np.arange(rows) / DAY))
    sun = 900 * clear * np.clip(0.75 + 0.2 * wander(random, rows, 12), 0.1, 1)
    east, west = (size * sun * random.normal(1, 0.01, rows) for size in (0.005, 0.004))
    return measured(random, {}, sun=sun, east=east, west=west)


def turbine(seed, rows=ROWS):
    """A vane and a nacelle that follows it, in a wind that keeps crossing north."""
    random = np.random.default_rng(seed)
    wind, speed = 40 * wander(random, rows, 150), 8 + 2 * wander(random, rows, 40)
    record = measured(
        random,
        {"vane": 1.0, "nacelle": 0.5, "mast": 1.0, "power": 5.0},
        speed=speed,
        vane=wind,
        nacelle=lag(wind, 3),
        mast=wind,
        power=100 * lag(speed, 2),
    )
    return record | {name: record[name] % 360 for name in ("vane", "nacelle", "mast")}


def run(model, record):
    return faultlens.Monitor(model).run(record)


def alarms(model, record):
    return lasting(run(model, record))


def rows_of(record, rows):
    return {name: column[rows] for name, column in record.items()}


def standing(model, record, row=REPAIR):
    """The alarms as they were told just before a row."""
    return alarms(model, rows_of(record, slice(row)))


def changed(model, **keys):
    return faultlens.load_model(model.document | keys)
