"""A learned plant's story: residuals → detection → isolation → accommodation → alarms.

A switching model's innovations feed a bank of GLR tests, which names sensors and actuators. The
readings, less the errors that it has named, then go through the same `Pipeline` as a written
model's. That gives the states and the outliers, and its control charts catch what no part explains.
"""

from typing import Any

import numpy as np

from faultlens.arrays import Integers, Mask, Matrix
from faultlens.checkpoint import named_arrays
from faultlens.diagnosis.alarms.episodes import Episodes
from faultlens.diagnosis.design import Design
from faultlens.diagnosis.learned.events import Events
from faultlens.diagnosis.learned.frozen import FrozenSensors
from faultlens.diagnosis.learned.loop import EVIDENCE, FIRST_OUTPUT, FROZEN, WATCHED
from faultlens.diagnosis.learned.watcher import Watcher
from faultlens.diagnosis.pipeline import Pipeline
from faultlens.diagnosis.state import NEVER, Mode, Pause


class LearnedPipeline(Pipeline):
    def __init__(self, design: Design, episodes: Episodes) -> None:
        model, calibration = design.model, design.calibration
        assert model.learned is not None
        self.watcher = Watcher(
            model.learned, model.sample_period, calibration.threshold, calibration.on_delay
        )
        # Declared faults and disturbances are known only to the linear filter, so it decides alone.
        self._decides = not (model.unknowns or len(design.parts) > len(model.learned.centre))
        self._events = Events(design, self.watcher, episodes)
        self._frozen = FrozenSensors(design, self.watcher, episodes, self._events)
        super().__init__(design, episodes, self._events.explain if self._decides else None)
        self.watcher.clock["stopped"] = not self._decides

    def suspend(self, reason: Pause = Pause.ASKED) -> None:
        super().suspend(reason)
        self.watcher.clock["stopped"] = True

    def resume(self, reason: Pause = Pause.ASKED) -> None:
        super().resume(reason)
        others = self.filter.clock["pauses"] & ~int(Pause.UNFAMILIAR)
        if self.watcher.clock["stopped"] and self._decides and not others:
            self.watcher.clock["stopped"] = False
            self._events.begin_gap()

    def run(self, times: Integers, values: Matrix, table: Matrix, distrusted: Mask) -> list[int]:
        watcher, row, restarts = self.watcher, 0, list[int]()
        own = np.empty((len(times), FIRST_OUTPUT + 2 * self.design.outputs))
        corrected = np.empty_like(values)

        def pass_on(rows: slice) -> None:
            if rows.stop > rows.start:
                found = Pipeline.run(
                    self, times[rows], corrected[rows], table[rows], distrusted[rows]
                )
                restarts.extend(rows.start + at for at in found)

        while row < len(times):
            self.filter.detectors.charts.disregarded[0] = (
                watcher.clock["coarse"] or not watcher.is_linear
            )
            before = watcher.now
            stop = watcher.run(times, values, own, corrected, row)
            first, row = row, row + watcher.now - before
            # The linear filter meets the sample of a decision only once that is made.
            pass_on(slice(first, row if stop < 0 else stop))
            if stop == row:
                self._events.begin_gap()
            elif stop >= 0:
                self._decide_first()
                # Only now, or the rows before this one would see it in a batch and not one by one.
                clock, echoes = watcher.clock, watcher.now < watcher.clock["echo_until"]
                clock["misled"] = clock["coarse"] or clock["holding"] > 0 or echoes
                pass_on(slice(stop, row))

        watched = self._alarm_column + 1
        table[:, self._alarm_column - 1] += own[:, FROZEN]
        if self._decides:
            table[:, watched] *= own[:, WATCHED]
        own[:, EVIDENCE] = np.fmax(own[:, EVIDENCE], table[:, watched + 1])  # the control charts'
        table[:, watched + 1 :] = np.where(table[:, [watched]] > 0, own[:, WATCHED + 1 :], np.nan)
        if len(distrusted):
            distrusted |= (np.abs(corrected - values) > 0)[
                :, self.design.inputs : len(self.design.parts)
            ]
        return restarts

    def _decide_first(self) -> None:
        clock, was = self.watcher.clock, self.filter.clock["pauses"] & int(Pause.UNFAMILIAR)
        if clock["review_at"] <= self.watcher.now:
            clock["review_at"] = NEVER
        if clock["unfamiliar"] and not was:
            super().suspend(Pause.UNFAMILIAR)
        elif was and not clock["unfamiliar"]:
            super().resume(Pause.UNFAMILIAR)
            self._events.leave_unfamiliar()
        if clock["stopped"] or self.filter.mode == Mode.SETTLING:
            if not clock["stopped"]:
                self.watcher.review_in(1)  # What was due is put off, and not dropped.
            return
        before = set(self.episodes.active)
        self._frozen.follow()
        charted = self.watcher.is_linear and self.filter.mode == Mode.OUT_OF_CONTROL
        self._events.follow(charts_raised=charted)
        if before != self.episodes.active.keys():
            self.exceedances.drop_all()  # They were this fault's beginning, or its end.
        self.episodes.publish()
        self.count_alarms()
        self.filter.clock["review_at"] = self.filter.now + 1

    def arrays(self) -> dict[str, Any]:
        parts = self.watcher.state().items()
        return super().arrays() | dict(
            pair for key, part in parts for pair in named_arrays(f"learned.{key}", part)
        )

    def advice(self) -> list[str]:
        model, learned, part = (
            self.design.model,
            self.watcher.learned,
            int(self.watcher.clock["last_outside"]),
        )
        if part < 0:
            return []
        last = "they came in a combination that the records never showed"
        if part < len(model.inputs):
            ends = learned.centre + learned.scale * np.array([learned.low, learned.high])
            last = "{} left its range of {:.4g} to {:.4g}".format(
                model.inputs[part], *ends[:, part]
            )
        return [
            f"{self.watcher.clock['unfamiliar_samples']:,} samples were not watched, because the "
            f"inputs were outside what was learned. The last time, {last}. "
            "If the plant was healthy then, fit again with those samples too."
        ]
