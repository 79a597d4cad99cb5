"""One model's filter and diagnosis, from their start, as a value that can be saved."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from faultlens.arrays import Integers, Mask, Matrix
from faultlens.checkpoint import Arrays, named_arrays
from faultlens.diagnosis.alarms.alarm import Alarm
from faultlens.diagnosis.alarms.episode import Episode
from faultlens.diagnosis.alarms.episodes import Episodes
from faultlens.diagnosis.design import Design
from faultlens.diagnosis.isolation.exceedances import Exceedance
from faultlens.diagnosis.learned.pipeline import LearnedPipeline
from faultlens.diagnosis.pipeline import Pipeline
from faultlens.diagnosis.residuals.augmented import Accommodation
from faultlens.diagnosis.residuals.filter import NO_MASK, ResidualFilter, refuse_failure
from faultlens.estimators.context import Clock
from faultlens.estimators.form import Form, Recipe
from faultlens.estimators.plain import PlainFilter
from faultlens.model import Model
from faultlens.model.scaling import Scales, natural_scales
from faultlens.supervision.supervisor import Supervisor


class Blueprint:
    """All that follows from a model. saved: a checkpoint's arrays, whose units are then kept."""

    def __init__(self, model: Model, form: Form, saved: Arrays | None = None) -> None:
        def scales(name: str, recipe: Recipe) -> Scales:
            if saved is None:
                return natural_scales(recipe.tuned_on or recipe.model)
            return Scales(*(saved[f"{name}.{field}"].copy() for field in Scales._fields))

        self.model, self.form, watched = model, form, form.watched
        self.scales = {"scales": scales("scales", watched)}
        if form.reported:
            self.scales["reported.scales"] = scales("reported.scales", form.reported)
        self.design = Design(watched.model, self.scales["scales"], watched.law, form.suspects)


class Engine:
    def __init__(self, blueprint: Blueprint, first_number: int) -> None:
        self.blueprint, self.episodes = blueprint, Episodes(first_number)
        model, design, reported = blueprint.model, blueprint.design, blueprint.form.reported
        pipeline = Pipeline if model.learned is None else LearnedPipeline
        self.pipeline, self.clock = pipeline(design, self.episodes), Clock(model)
        # With the gate off, the estimates come from a second filter that the diagnosis leaves be.
        self._ungated = None
        if not model.alarms.gate:
            self._ungated = ResidualFilter(design, design.calibration.without_tests())
        self.reported = None
        if reported is not None:
            scales = blueprint.scales["reported.scales"]
            self.reported = PlainFilter(reported, scales, model.result_fields)
        self._virtual_angles = [
            (model.result_fields.index(f"output.{name}"), model.parts.index(name), turn)
            for name, turn in zip(model.outputs, model.wraps.tolist(), strict=True)
            if turn and model.learned
        ]
        self._supervisor = None
        if model.running or model.steady:
            self._supervisor = Supervisor(model, self.pipeline)

    def run(self, times: Integers, values: Matrix, distrusted: Mask = NO_MASK) -> Matrix:
        """distrusted: unless it has no rows, gets the values that the estimates do without.

        After a DataError the engine is of no more use.
        """
        model = self.blueprint.model
        if len(times) == 0:
            return np.empty((0, len(model.result_fields)))
        known = model.for_filters(values)
        if self._supervisor is None:
            table = self._filter(times, known, distrusted)
        else:
            stretches = self._supervisor.stretches(times, values)
            table = np.vstack([self._filter(times[r], known[r], distrusted[r]) for r in stretches])
        # A virtual angle is given on the turn of its reading, so that the two can be compared.
        for column, part, turn in self._virtual_angles:
            sent = np.where(np.isfinite(values[:, part]), values[:, part], turn / 2)
            table[:, column] -= turn * np.rint((table[:, column] - sent) / turn)
        return table

    def _filter(self, times: Integers, values: Matrix, distrusted: Mask) -> Matrix:
        model, watched = self.blueprint.model, self.blueprint.design.model
        if model.program is None and self.reported is None:
            return self._diagnose(times, values, distrusted)[0]

        inputs, outputs, parameters = np.hsplit(values, [len(model.inputs), len(model.parts)])
        intervals, context = self.clock.advance(times, parameters)
        suspects = np.zeros((len(times), len(watched.inputs) - len(model.inputs)))
        if not len(distrusted):
            distrusted = np.zeros(outputs.shape, dtype=np.bool_)
        signals = np.hstack([inputs, suspects, outputs, context])
        found, restarts = self._diagnose(times, signals, distrusted)
        if self.reported is None:
            return found

        table, reported = np.empty((len(times), len(model.result_fields))), self.reported
        table[:, [model.result_fields.index(field) for field in watched.result_fields]] = found
        starts = sorted({*range(0, len(times), reported.block), *restarts})
        for rows in map(slice, starts, [*starts[1:], None]):
            if rows.start in restarts:
                reported.restart(len(model.x0))
                intervals[rows.start] = 0
            trace, _ = reported.filter(
                intervals[rows], values[rows], context[rows], distrusted[rows]
            )
            refuse_failure(model, reported.system, int(times[rows][trace.failed[0]]))
            reported.write(table[rows], trace.estimates, trace.sigmas)
        return table

    def _diagnose(
        self, times: Integers, values: Matrix, distrusted: Mask
    ) -> tuple[Matrix, list[int]]:
        """The results, and the rows at which the estimates start afresh."""
        fields = self.blueprint.design.model.result_fields
        table = np.empty((len(times), len(fields)))
        restarts = self.pipeline.run(times, values, table, distrusted)
        if self._ungated is None:
            return table, restarts
        verdicts = table[:, fields.index("alarm") :]
        diagnosed, row = verdicts.copy(), -1
        while (row := self._ungated.run(times, values, table, row + 1, distrusted)) >= 0:
            pass
        verdicts[:] = diagnosed
        return table, []

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Views of every array that is state. The gains are not: they follow from the belief."""
        arrays: dict[str, NDArray[Any]] = {}
        filters = self.pipeline.filter, self.pipeline.nominal, self._ungated
        for name, each in zip(("filter", "nominal", "ungated"), filters, strict=True):
            own = each.arrays(with_history=name == "filter") if each else {}
            arrays |= {f"{name}.{key}": view for key, view in own.items()}
        if self.reported is not None:
            arrays |= {f"reported.{name}": view for name, view in self.reported.arrays().items()}
        if self.reported is not None or self.blueprint.model.program is not None:
            arrays |= {"clock.times": self.clock.times, "clock.last": self.clock.last}
        if self._supervisor is not None:
            arrays |= self._supervisor.arrays()
        arrays |= self.pipeline.arrays()
        for name, scales in self.blueprint.scales.items():
            arrays |= dict(named_arrays(name, scales))
        return arrays

    def header(self) -> dict[str, Any]:
        """The state that is not in arrays."""
        pipeline = self.pipeline
        return {
            "next_number": self.episodes.next_number,
            "episodes": list(self.episodes.active.values()),
            "published": list(self.episodes.published.values()),
            "accommodations": pipeline.filter.accommodations,
            "exceedances": list(pipeline.exceedances.open.items()),
            "absurd_inputs": pipeline.exceedances.absurd_inputs,
            "suspended_sizes": pipeline.suspension.sizes,
        }

    def restore(self, header: dict[str, Any], arrays: Arrays) -> None:
        pipeline, episodes = self.pipeline, self.episodes
        episodes.next_number = header["next_number"]
        episodes.active = {item["number"]: Episode(**item) for item in header["episodes"]}
        episodes.published = {item["number"]: Alarm(**item) for item in header["published"]}
        if accommodations := [Accommodation(**item) for item in header["accommodations"]]:
            pipeline.filter.accommodate(accommodations)
        pipeline.exceedances.open = {key: Exceedance(**item) for key, item in header["exceedances"]}
        pipeline.exceedances.absurd_inputs = header["absurd_inputs"]
        pipeline.suspension.sizes = header.get("suspended_sizes", [])
        for name, view in self.arrays().items():
            view[...] = arrays.get(name, view)  # What is newer than the checkpoint starts afresh.
