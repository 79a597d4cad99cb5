"""The public surface that needs no server: Python, the commands and the model's keys."""

import dataclasses
import inspect
import re
from functools import cached_property
from pathlib import Path
from typing import Unpack, get_args, get_origin, get_type_hints
from unittest import mock

import typer

import faultlens
import faultlens_service
from faultlens import simulation
from faultlens.diagnosis.alarms.alarm import Failure, Kind
from faultlens.model import reading, values
from faultlens.model.expressions.functions import FUNCTIONS
from faultlens_service import cli, client

# What docs/python.md leaves out, though it has no underscore.
INTERNAL = {"Monitor": {"last_time"}, "Results": {"fields", "table", "filtered", "skipped"}}
OF_A_MODEL = {"document", "name", "sample_period", "states", "inputs", "outputs", "with_estimator"}
MADE_BY_USERS = {"Monitor", "Client", "Injection"}

PAIR = {"raise": 2, "clear": 1}
EVERY_TABLE = {
    **{"sample_period": 1, "dynamics": "discrete", "states": "x", "outputs": ["y", "z"]},
    **{"A": 0.5, "C": [1, 1], "Q": 1, "R": {"y": {"sigma": 1}, "z": 1}},
    "faults": [{"name": "fault", "sensor": "y"}],
    "disturbances": [{"name": "disturbance", "state": [1]}],
    "coloured_noise": [{"name": "noise", "sensor": "z", "sigma": 1, "time_constant": 5}],
    "reading": {"decimal": "point"},
    "alarms": {"limits": {"scatter": PAIR, "shift": PAIR}},
    "estimator": "auto",
}


def facts():
    yield from _python()
    yield from _command("faultlens", typer.main.get_command(cli.app))
    yield from _variables()
    yield from _model_keys()
    yield from (f"model function {name}" for name in FUNCTIONS)
    yield from (f"alarm kind = {kind}" for kind in get_args(Kind))
    yield from (f"alarm failure = {failure}" for failure in get_args(Failure))


def _python():
    classes = []
    for module in (faultlens, simulation, client):
        for name in module.__all__:
            yield f"python {module.__name__}.{name}"
            thing = getattr(module, name)
            if inspect.isclass(thing):
                classes.append(thing)
            else:
                yield from _parameters(name, thing)
                classes += _ours(get_type_hints(thing)["return"])
    for owner in classes:  # It grows by the classes that these hand out.
        yield from _class(owner, classes)


def _ours(hint):
    if get_args(hint):
        return [found for part in get_args(hint) for found in _ours(part)]
    return [hint] if inspect.isclass(hint) and hint.__module__.startswith("faultlens") else []


def _class(owner, classes):
    title = owner.__name__
    for base in owner.__mro__[1:]:
        if base.__name__ in ("FaultlensError", "ValueError", "Exception", "Mapping"):
            yield f"python {title} derives from {base.__name__}"
    if title in MADE_BY_USERS:
        yield from _parameters(title, owner)
    if issubclass(owner, Exception):
        yield from (f"python {title}.{name}" for name in vars(owner("message")))
    fields = get_type_hints(owner) if dataclasses.is_dataclass(owner) else {}
    for name, member in (vars(owner) | dict.fromkeys(fields)).items():
        if not _is_public(title, name):
            continue
        yield f"python {title}.{name}"
        hint = fields.get(name)
        if inspect.isfunction(member):
            yield from _parameters(f"{title}.{name}", member)
            hint = get_type_hints(member)["return"]
        elif isinstance(member, property | cached_property):
            hint = get_type_hints(getattr(member, "fget", None) or member.func)["return"]
        classes += [found for found in _ours(hint) if found not in classes]


def _is_public(title, name):
    if title == "Model":
        return name in OF_A_MODEL
    return name == "__enter__" or not (name.startswith("_") or name in INTERNAL.get(title, ()))


def _parameters(title, function):
    """A parameter's place matters unless it is a keyword only."""
    given = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(given, 1):
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        if parameter.kind is parameter.VAR_KEYWORD:
            hint = get_type_hints(function)[parameter.name]
            keys = get_type_hints(get_args(hint)[0]) if get_origin(hint) is Unpack else ["**"]
            yield from (f"python {title}(keyword: {key})" for key in keys)
        elif parameter.kind is parameter.KEYWORD_ONLY:
            yield f"python {title}(keyword: {parameter.name}{default})"
        else:
            yield f"python {title}({place}: {parameter.name}{default})"


def _command(title, command):
    yield f"command {title}"
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for parameter in command.params:
        if parameter in arguments:
            spellings = [f"argument {arguments.index(parameter) + 1}"]
        else:
            spellings = parameter.opts + parameter.secondary_opts
        for spelling in spellings:
            yield f"command {title} {spelling}" + " (required)" * parameter.required
            if parameter.envvar:
                yield f"command {title} {spelling} is also {parameter.envvar}"
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from _command(f"{title} {name}", subcommand)


def _variables():
    for source in Path(faultlens_service.__file__).parent.rglob("*.py"):
        for name in re.findall(r'"(FAULTLENS_[A-Z_]+)"', source.read_text("utf-8")):
            yield f"variable {name}"


def _model_keys():
    """As the reader asks for them, in a model that has every kind of table."""
    with (
        mock.patch.object(values, "table", wraps=values.table) as table,
        mock.patch.object(values, "keyword", wraps=values.keyword) as keyword,
    ):
        faultlens.load_model(EVERY_TABLE)
    for (_, place, known), _ in table.call_args_list:
        if "y" not in known:  # Otherwise its keys are the user's own names.
            prefix = place.replace("[0]", "[]").replace("R.y", "R.NAME")
            yield from (f"model key {prefix}{'.' * bool(place)}{key}" for key in known)
    for (_, place, *rest), named in keyword.call_args_list:
        yield from (f"model key {place} = {word}" for word in named.get("known") or rest[0])
    for key, reader in reading._READERS.items():
        for word in getattr(reader, "keywords", {}).get("known", ()):
            yield f"model key reading.{key} = {word}"
