"""The running filter: the arrays that the compiled loop works on."""

from collections.abc import Iterable

import numpy as np

from faultlens.arrays import Integers, Mask, Matrix
from faultlens.diagnosis.alarms.messages import moment
from faultlens.diagnosis.allowances import Allowance, Layout
from faultlens.diagnosis.design import Design
from faultlens.diagnosis.loop import Filter, bundled, filter_samples
from faultlens.diagnosis.screen import Limits, empty_screen, no_limits
from faultlens.diagnosis.watch import (
    WINDOW,
    Rules,
    empty_history,
    empty_probes,
    empty_watch,
)
from faultlens.errors import DataError
from faultlens.estimators.apply import empty_work
from faultlens.estimators.system import (
    Belief,
    Snapshot,
    System,
    empty_gains,
    first_belief,
    snapshot,
)
from faultlens.estimators.variation import NO_FAILURE, complaint
from faultlens.kernels.compiled import Bundle, without_dispatch
from faultlens.model import Model

_LONGEST_HUSH = 32  # samples
_NONE = np.zeros((0, 0), dtype=np.bool_)


def refuse_failure(model: Model, system: System, time: int) -> None:
    if model.program is not None and system.variation.failure[0] != NO_FAILURE:
        raise DataError(
            f"At {moment(time)}, {complaint(system.variation, model.program)}. None of these "
            "samples was taken. Check their values, or guard the expression, as in sqrt(max(x, 0))."
        )


class Tracker:
    """strict: whether a value outside an expression's domain is an error, or is taken as zero."""

    def __init__(
        self, design: Design, rules: Rules, limits: Limits | None = None, *, strict: bool = True
    ) -> None:
        self.limits = limits or no_limits()
        self.screen = empty_screen(len(self.limits.signals))
        self.design, self.rules, self._strict = design, rules, strict
        model, scale = design.model, design.scales.state
        layout = Layout(design, ())
        P0 = model.P0 / scale / scale[:, None]
        self.watch = empty_watch(design.inputs, design.outputs, len(model.faults))
        self.clock = self.watch.clock[0]
        self.probes = empty_probes(design.outputs, len(rules.directions))
        self._use(layout, first_belief(layout.system, model.x0 / scale, P0))
        self.history = empty_history(self.belief, design.inputs, design.outputs, design.context)

    def _use(self, layout: Layout, belief: Belief) -> None:
        self._bundle: Bundle | None = None
        self.layout, self.belief, self.report = layout, belief, layout.report()
        self.gains, self.work = (
            empty_gains(layout.system),
            empty_work(layout.system, self.design.context),
        )

    @property
    def now(self) -> int:
        """The number of the last sample."""
        return int(self.clock["count"]) - 1

    @property
    def time(self) -> int:
        return int(self.clock["time"])

    def time_of(self, count: int) -> int:
        """Of one of the last samples."""
        return int(self.history.times[max(count, 0, self.now + 1 - WINDOW) % WINDOW])

    def filter(
        self, times: Integers, values: Matrix, table: Matrix, first: int, dropped: Mask = _NONE
    ) -> int:
        if self._bundle is None:
            parts = Filter(
                self.layout.system,
                self.belief,
                self.gains,
                self.work,
                self.rules,
                self.report,
                self.probes,
                self.watch,
                self.history,
                self.limits,
                self.screen,
            )
            self._bundle = bundled(parts)
            self._loop = without_dispatch(filter_samples)
        assert values.flags.carray, "The loop takes its arrays' layout on trust."
        stop = self._loop(self._bundle, times, values, table, dropped, first)
        if self._strict and stop >= 0:
            refuse_failure(self.design.model, self.layout.system, self.time)
        return stop

    def switch(self, layout: Layout, belief: Belief, newer: Snapshot | None = None) -> None:
        """Go on from another belief, with the snapshots carried along."""
        older, held = self.history.older, self.work.held
        older = older._replace(belief=layout.carry(older.belief, self.layout))
        if newer is None:
            newer = self.history.newer
            newer = newer._replace(belief=layout.carry(newer.belief, self.layout))
        self.history = self.history._replace(older=older, newer=newer)
        self._use(layout, belief)
        self.work.held[:] = held

    def allow(self, allowances: Iterable[Allowance]) -> None:
        """Change the allowances from now on, leaving the past as it was filtered."""
        layout = Layout(self.design, allowances)
        self.switch(layout, layout.carry(self.belief, self.layout))

    def restart_window(self) -> None:
        """Put the samples so far beyond examination, so that an old fault is not found again."""
        older, newer = (snapshot(self.now + 1, self.work.held, self.belief) for _ in range(2))
        self.history = self.history._replace(older=older, newer=newer)
        self._bundle = None
        self.lower_sums(0.0)

    def triggered(self) -> list[bool]:
        """Whether the cumulative sums call for a look: at the outputs, then at each fault."""
        channels, watch, outputs = self.watch.channels, self.watch, self.design.outputs
        if self.now < self.clock["hushed_until"]:
            return [False] * (1 + len(watch.declared))
        large = np.maximum(
            np.maximum(channels["rise"], channels["fall"]), channels["noise"]
        ).tolist()
        small = np.maximum(watch.small_rise, watch.small_fall).tolist()
        signals = self.design.inputs + outputs
        on_outputs = 0.0 if len(self.limits.signals) else max(large[:outputs] + small[:signals])
        sums = (on_outputs, *map(max, large[outputs:], small[signals:]))
        return [total > self.rules.trigger for total in sums]

    def hush(self, *, in_vain: bool) -> None:
        """After a look. Data that keep triggering in vain must not be examined at every sample."""
        clock = self.clock
        again = in_vain and self.now <= clock["hushed_until"] + _LONGEST_HUSH
        clock["hush"] = min(clock["hush"] + 1 + clock["hush"] // 4, _LONGEST_HUSH) if again else 0
        clock["hushed_until"] = self.now + clock["hush"]
        self.lower_sums(self.rules.trigger - 0.5)

    def lower_sums(self, ceiling: float) -> None:
        channels = self.watch.channels
        large = (channels["rise"], channels["fall"], channels["noise"])
        for sums in (*large, self.watch.small_rise, self.watch.small_fall):
            np.minimum(sums, ceiling, out=sums)
