"""From a model and its estimator's name to the filters that will run."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from faultlens.checking import assumptions
from faultlens.checking.catalogue import CATALOGUE
from faultlens.checking.obstacles import obstacles, quoted
from faultlens.errors import ModelError
from faultlens.estimators.form import Form, Recipe
from faultlens.estimators.stochastic import augmented
from faultlens.model import Model
from faultlens.model.extension import without_unknowns
from faultlens.model.plant import UnknownInput


class UnfitError(ModelError):
    """A well-formed model that its estimator cannot run."""

    def __init__(self, problems: list[str]) -> None:
        super().__init__(" ".join(problems))
        self.problems = problems


def _automatic(model: Model) -> str:
    if model.nonlinear:
        return "ekf"
    if not model.unknowns:
        return "kalman"
    if all(item.process for item in model.unknowns):
        return "askf"
    return "arthskf" if assumptions.no_disturbance_on_outputs(model) else "orfsf"


def _passed(model: Model) -> list[str]:
    """The warnings."""
    problems, warnings = obstacles(model)
    if problems:
        raise UnfitError(problems)
    return warnings


def _faults_as_suspects(model: Model) -> tuple[Model, tuple[UnknownInput, ...]]:
    """Each fault that is no signal's becomes an input that is always zero."""
    columns = [j for j, fault in enumerate(model.faults) if fault.signal is None]
    names = [model.faults[j].field for j in columns]
    _, B, _, D, _, _, G, J = written = model.written
    grown = replace(
        model,
        written=written._replace(B=np.hstack([B, G[:, columns]]), D=np.hstack([D, J[:, columns]])),
        inputs=(*model.inputs, *names),
        offsets=np.insert(model.offsets, len(model.inputs), np.zeros(len(columns))),
    )
    suspects = tuple(replace(fault, signal=fault.signal or fault.field) for fault in model.faults)
    return without_unknowns(grown, [fault.name for fault in model.faults]), suspects


def _plants_to_watch(model: Model) -> Iterator[tuple[Model, tuple[UnknownInput, ...]]]:
    """For an estimator that models the unknown inputs. The less that alarms assume, the better.

    A healthy plant has no fault, so the faults' own dynamics never bear on an alarm.
    """
    given = augmented(model, [item for item in model.disturbances if item.process])
    yield given, ()
    yield _faults_as_suspects(given)
    yield _faults_as_suspects(augmented(model, model.disturbances))


def _advice(name: str, model: Model) -> Iterator[str]:
    guessed = [item.name for item in model.unknowns if item.process is None]
    if guessed and name not in ("ekf", "pi-observer") and CATALOGUE[name].modelled:
        yield (
            f"{name} takes {quoted(guessed)} to be a random walk of a default size. The sigmas "
            "hold only if that is so: give each its own Q."
        )
    if model.nonlinear and np.isinf(model.P0).any():
        yield "ekf linearises about its estimate, so it needs a fair start: give x0 and P0."


def choose(model: Model) -> Form:
    """Raises UnfitError."""
    name = _automatic(model) if model.estimator == "auto" else model.estimator
    entry = CATALOGUE[name]
    if broken := [text for assumption in entry.assumes if (text := assumption(model))]:
        raise UnfitError([f"{name} assumes that {broken[0]}. Use the estimator auto."])

    ideal = entry.modelled(model) if entry.modelled else model
    warnings = [*_passed(ideal), *_advice(name, model)]
    watched, suspects = model, tuple[UnknownInput, ...]()
    smoothed, reported = Recipe(ideal, entry.law), None
    if len(ideal.unknowns) < len(model.unknowns):
        plants = list(_plants_to_watch(model))
        watched, suspects = next((p for p in plants if not obstacles(p[0]).problems), plants[-1])
        _passed(watched)
        reported = smoothed
    if entry.recipe:
        try:
            reported = entry.recipe(model)
        except ModelError as error:
            raise UnfitError([str(error)]) from None
        _passed(reported.tuned_on or reported.model)
    return Form(name, Recipe(watched, entry.law), suspects, reported, smoothed, tuple(warnings))
