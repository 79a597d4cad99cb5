"""The `estimator` and the `alarms` of a document."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

from faultlens.model import values
from faultlens.model.plant import ESTIMATORS, AlarmSettings, ChartLimits

Readers = dict[str, Callable[[Any, str], Any]]

seconds = partial(values.number_between, low=1e-6, high=1e9)

_ALARMS: Readers = {
    "n_sigma": partial(values.number_between, low=0.1, high=values.MAX_MAGNITUDE),
    "on_delay": partial(values.whole_number, low=1, high=1_000_000),
    "off_delay": partial(values.whole_number, low=1, high=1_000_000),
    "gate": values.switch,
    "false_alarm_interval": partial(values.number_between, low=1e-6, high=1e15),
    "no_data_after": seconds,
}
_PAIRED = ("scatter", "shift")
_INTEGRAL: Readers = {
    "integral_gain": partial(values.number_between, low=0, high=1e50),
    "fading": partial(values.number_between, low=0, high=1),
}
_OPTIONS: dict[str, Readers] = {
    "limited-memory": {"horizon": seconds, "duration": seconds},
    "pi-observer": {
        "order": partial(values.whole_number, low=0, high=4),
        "fading": partial(values.number_between, low=1e-6, high=1),
    },
    "pi-tskf": _INTEGRAL,
    "pi-thskf": _INTEGRAL,
}


def read_alarms(document: dict[str, Any]) -> AlarmSettings:
    readers = _ALARMS | {"limits": partial(_read_limits, outputs=document["outputs"])}
    given = values.keyed(document, "alarms", readers)
    if limits := given.get("limits"):
        scatter, shift = ((limits[key]["clear"], limits[key]["raise"]) for key in _PAIRED)
        given["limits"] = ChartLimits(
            scatter, shift, limits.get("signals", {}), tuple(limits.get("drifting", ()))
        )
    return AlarmSettings(**given)


def _read_limits(value: Any, field: str, outputs: list[str]) -> dict[str, Any]:
    limits = values.table(value, field, (*_PAIRED, "signals", "drifting"))
    for key in _PAIRED:
        pair = limits[key] = _positives(limits.get(key, {}), f"{field}.{key}", ("raise", "clear"))
        if len(pair) < 2 or pair["clear"] > pair["raise"]:
            raise values.refuse(f"{field}.{key}", "needs raise, and a clear that is no higher.")
    if "signals" in limits:
        limits["signals"] = _positives(limits["signals"], f"{field}.signals", outputs)
    if "drifting" in limits:
        place = f"{field}.drifting"
        names = values.sequence(limits["drifting"], place, values.MAX_NAMES)
        limits["drifting"] = [values.choice(name, place, outputs, "an output") for name in names]
        values.refuse_repeats(limits["drifting"], place, "is given twice")
    return limits


def _positives(value: Any, field: str, known: Collection[str]) -> dict[str, float]:
    return {
        key: values.number_between(entry, f"{field}.{key}", 1e-6, values.MAX_MAGNITUDE)
        for key, entry in values.table(value, field, known).items()
    }


def read_estimator(document: dict[str, Any]) -> tuple[str, dict[str, float]]:
    """Its name, and the options that are given."""
    key = "estimator"
    if key not in document:
        return "auto", {}
    written = document[key] if isinstance(document[key], Mapping) else {"name": document[key]}
    every_option = [option for readers in _OPTIONS.values() for option in readers]
    table = values.table(written, key, dict.fromkeys(["name", *every_option]))
    name = values.keyword(table.pop("name", "auto"), key, ESTIMATORS, "an estimator")
    readers, options = _OPTIONS.get(name, {}), {}
    for option, value in table.items():
        if option not in readers:
            owners = " and ".join(owner for owner, known in _OPTIONS.items() if option in known)
            raise values.refuse(f"{key}.{option}", f"is an option of {owners}, but not of {name}.")
        options[option] = readers[option](value, f"{key}.{option}")
    if {"horizon", "duration"} <= options.keys():
        raise values.refuse(key, "takes a horizon, or a duration to choose one for, but not both.")
    document[key] = {"name": name, **options} if options else name
    return name, options
