"""The whole story: residuals → detection → isolation → accommodation → alarms.

The first two stages run on every sample, in one compiled loop. It stops at a sample that needs a
decision, and `_decide` takes that through the other three. The data alone say where it stops, so
batch cuts change nothing.
"""

from collections.abc import Callable
from typing import Any

from faultlens.arrays import Integers, Mask, Matrix, Vector, places
from faultlens.diagnosis.accommodation.declared import DeclaredFaults
from faultlens.diagnosis.accommodation.gaps import Gaps
from faultlens.diagnosis.accommodation.out_of_control import OutOfControl
from faultlens.diagnosis.accommodation.suspension import Suspension
from faultlens.diagnosis.accommodation.undeclared import UndeclaredFaults
from faultlens.diagnosis.alarms.episode import Episode
from faultlens.diagnosis.alarms.episodes import Episodes
from faultlens.diagnosis.design import Design
from faultlens.diagnosis.isolation.any_fault import AnyFault
from faultlens.diagnosis.isolation.exceedances import Exceedances
from faultlens.diagnosis.isolation.isolator import Isolator
from faultlens.diagnosis.isolation.sensor_steps import SensorSteps
from faultlens.diagnosis.isolation.stuck import as_stuck, stuck_outputs
from faultlens.diagnosis.residuals.filter import ResidualFilter
from faultlens.diagnosis.residuals.nominal import NominalFilter
from faultlens.diagnosis.state import NEVER, Mode, Pause
from faultlens.estimators.system import ABSURD


class Pipeline:
    """explained: given where an earlier stage names the faults, as in `OutOfControl`."""

    def __init__(
        self, design: Design, episodes: Episodes, explained: Callable[[], bool] | None = None
    ) -> None:
        self._isolates = explained is None
        self.design, self.episodes = design, episodes
        self.filter = running = ResidualFilter(design, design.calibration)
        self.nominal = NominalFilter(design) if design.model.faults else None
        self.exceedances = Exceedances(running, episodes)
        isolator = AnyFault if design.calibration.white else SensorSteps
        self._isolator: Isolator = isolator(running, episodes)
        self._declared = DeclaredFaults(running, episodes)
        self._undeclared = UndeclaredFaults(running, episodes)
        self._out_of_control = OutOfControl(running, episodes, explained)
        recovery = self._undeclared.recovery
        self._gaps = Gaps(running, episodes, self.exceedances, self._declared, recovery)
        self.suspension = Suspension(running, self.exceedances, self._gaps)
        self._alarm_column = design.model.result_fields.index("alarm")

    def suspend(self, reason: Pause = Pause.ASKED) -> None:
        """From the next sample on, nothing is judged. Standing alarms stay."""
        self.suspension.begin(reason)

    def resume(self, reason: Pause = Pause.ASKED) -> None:
        """Withdraws that reason, if it holds. With none left, the plant begins to settle."""
        self.suspension.end(reason)

    def count_alarms(self) -> None:
        """For the results, after an episode has been opened or closed."""
        self.filter.clock["alarms"] = len(self.episodes.active)

    def arrays(self) -> dict[str, Any]:
        """Views of the state that is not its filters'."""
        return {"suspension.sums": self.suspension.sums}

    def advice(self) -> list[str]:
        """What the model's owner should know, beside the residuals' health."""
        return []

    def run(self, times: Integers, values: Matrix, table: Matrix, distrusted: Mask) -> list[int]:
        """Fills `table`. Returns the rows at which a gap made the filter forget the plant's state.

        distrusted: unless it has no rows, gets the values that another filter should not use.
        """
        running, row, restarts = self.filter, 0, []
        # The rows at which the nominal filter prompts a decision, the next one last.
        prompts = self.nominal.rows_to_examine(times, values)[::-1] if self.nominal else []
        while row < len(times):
            ahead = times[: prompts[-1] + 1] if prompts else times
            stop = running.run(ahead, values, table, row, distrusted)
            at_gap = stop >= 0 and running.time < times[stop]  # That row is not yet filtered.
            first, row = row, len(ahead) if stop < 0 else stop + (not at_gap)
            if len(distrusted):
                distrusted[first:row, self._undeclared.faulty_sensors()] = True
            if at_gap:
                if self._gaps.begin(int(times[row])):
                    restarts.append(row)
            elif stop >= 0 or prompts:
                last, prompted = row - 1, bool(prompts) and row == len(ahead)
                if prompted:
                    prompts.pop()
                if not running.mode.watched:
                    if running.mode == Mode.SETTLING:
                        self.suspension.settle()
                    continue
                if self._gaps.explains(table[last]):
                    restarts.append(last)
                    distrusted[last:row] = False
                self._decide(values[last], prompted=prompted)
                table[last, self._alarm_column] = len(self.episodes.active)
        return restarts

    def _decide(self, sample: Vector, *, prompted: bool) -> None:
        """prompted: whether the nominal filter asks for the declared faults to be examined."""
        running, episodes = self.filter, self.episodes
        mode = running.mode
        if mode == Mode.NORMAL:
            self.exceedances.follow(sample)
        self._follow_silence()
        if self._isolates and mode != Mode.OUT_OF_CONTROL:
            self._isolate_stuck()
        if (
            self._isolates and running.mode == Mode.NORMAL
        ):  # A stuck sensor may have ended MISMATCH.
            self._isolate_changes(prompted)
        if self._out_of_control.follow():
            self.exceedances.drop_all()
        if episodes.active:
            self._review()
            episodes.publish()
        self.count_alarms()
        reviews = (episode.review_at for episode in episodes.active.values())
        running.clock["review_at"] = min(reviews, default=NEVER)

    def _isolate_changes(self, prompted: bool) -> None:
        running, exceedances, outputs = self.filter, self.exceedances, self.design.outputs
        doubted = exceedances.doubted()
        lasting = [c for c in exceedances.open if c >= outputs and exceedances.lasting(c)]
        if lasting and not doubted and exceedances.end_if_ringing(lasting):
            return
        changed, faults = False, []
        if not exceedances.undecided():
            changed, tripped = running.changes()
            faults = [
                outputs + j for j in places(~running.sample.raised) if prompted or j in tripped
            ]
        if not (doubted or lasting or changed or faults):
            return

        # An undeclared fault leaks into the declared ones' estimates, so it is looked for first.
        if self.design.steady.parity.size and (explanation := self._isolator.examine(doubted)):
            self._undeclared.adopt(explanation)
            if explanation.fits:
                self._declared.resize_all(explanation.hypothesis)
            exceedances.drop_all()
            running.forget_evidence()
            running.detectors.charts.stand_down()
            running.hold_off(in_vain=False)
            return
        if self._isolator.exhaustive:
            for channel in sorted(doubted.keys() & exceedances.open.keys()):
                exceedances.end(channel)
        found = False
        for channel in sorted({*lasting, *faults}):
            run = exceedances.open[channel] if channel in lasting else None
            if self._declared.examine(channel - outputs, run):
                exceedances.drop(channel)
                found = True
        running.hold_off(in_vain=not found)

    def _isolate_stuck(self) -> None:
        running, design = self.filter, self.design
        predicts = self._isolator.exhaustive
        for output in stuck_outputs(running, predicts=predicts):
            fault = design.declared_on(design.inputs + output)
            if fault is None or running.sample.work.outputs[output] >= ABSURD:
                self._undeclared.adopt(as_stuck(running, output))
                self.exceedances.drop(output)
            elif not running.sample.raised[fault]:
                self._declared.examine(fault, None, stuck=True)
                self.exceedances.drop(design.outputs + fault)
        self._undeclared.recovery.notice_freed()

    def _follow_silence(self) -> None:
        running, episodes, names = self.filter, self.episodes, self.design.model.outputs
        sensors = running.detectors.missing.state
        silent = places(sensors["silent"])
        told = {
            names.index(e.suspects[0]): e for e in episodes.active.values() if e.kind == "no_data"
        }
        for output, episode in told.items():
            if output not in silent:
                episodes.close(episode, running.time)
        for output in silent:
            if output not in told:
                if output in self.exceedances.open:
                    self.exceedances.end(output)
                start = int(sensors["since"][output])
                episodes.open(Episode("no_data", [names[output]], start, raised=running.time))

    def _review(self) -> None:
        """Sharpens each episode that is due, and ends it if its fault has."""
        running, active = self.filter, self.episodes.active
        self._declared.clear_ended()
        for episode in list(active.values()):
            if episode.review_at > running.now or episode.number not in active:
                continue
            # A run that is on may be this fault's end, and an empty window shows nothing.
            if self.exceedances.undecided() or running.first > running.now:
                episode.review_at = running.now + 1
            elif episode.gap_at is not None and self._gaps.review(episode):
                continue
            elif episode.fault is not None:
                self._declared.review(episode)
            elif any(item.episode == episode.number for item in running.accommodations):
                if explanation := self._isolator.reconsider(episode):
                    self._undeclared.adopt(explanation)
                if episode.number in active:
                    self._undeclared.recovery.tend(episode)
            else:
                self._out_of_control.review(episode)
