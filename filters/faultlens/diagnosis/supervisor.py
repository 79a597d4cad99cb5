"""Decides what to do each time that the compiled loop stops."""

from faultlens.arrays import Integers, Mask, Matrix, Vector, places
from faultlens.diagnosis.alarms.episodes import Episode, Ledger
from faultlens.diagnosis.declared import DeclaredFaults
from faultlens.diagnosis.design import Design
from faultlens.diagnosis.excursions import Excursions
from faultlens.diagnosis.learned import LearnedFaults
from faultlens.diagnosis.lookout import Lookout
from faultlens.diagnosis.screen import limits_of
from faultlens.diagnosis.sensors import due_for_a_look
from faultlens.diagnosis.stuck import flat, left_behind
from faultlens.diagnosis.tracker import Tracker
from faultlens.diagnosis.undeclared import UndeclaredFaults
from faultlens.diagnosis.watch import NEVER
from faultlens.estimators.system import ABSURD


class Supervisor:
    """Stops fall on samples that the data alone decide, so batch cuts change nothing."""

    def __init__(self, design: Design, ledger: Ledger) -> None:
        self.design, self.ledger = design, ledger
        self.tracker = Tracker(design, design.rules, limits_of(design.model, design.steady.parity))
        self.excursions = Excursions(self.tracker, ledger)
        self.lookout = Lookout(design) if design.model.faults else None
        self._declared = DeclaredFaults(self.tracker, ledger)
        self._learned = LearnedFaults(self.tracker, ledger) if design.model.alarms.limits else None
        self._undeclared = self._learned or UndeclaredFaults(self.tracker, ledger)

    def run(self, times: Integers, values: Matrix, table: Matrix, distrusted: Mask) -> None:
        """distrusted: unless it has no rows, gets the values that another filter should not use."""
        prompts = self.lookout.rows_to_examine(times, values) if self.lookout else []
        row = -1
        for prompt in [*prompts, len(times)]:
            while row < prompt:
                stop = self.tracker.filter(times[: prompt + 1], values, table, row + 1, distrusted)
                first, row = row + 1, prompt if stop < 0 else stop
                if len(distrusted):
                    distrusted[first : row + 1, self._named_sensors()] = True
                if row < len(times):
                    self._attend(values[row], prompted=row == prompt)
                    table[row, -1] = len(self.ledger.active)

    def _named_sensors(self) -> list[int]:
        design = self.design
        parts = (item.part for item in self.tracker.layout.allowances if item.failure != "stuck")
        return [p - design.inputs for p in parts if p >= design.inputs and not design.is_suspect(p)]

    def _attend(self, sample: Vector, *, prompted: bool) -> None:
        tracker, ledger = self.tracker, self.ledger
        if not tracker.clock["lenient"]:
            self.excursions.follow(sample)
        self._follow_silence()
        if not (self._learned and tracker.clock["lenient"]):  # A trip stills every signal.
            self._follow_stuck()
        if not tracker.clock["lenient"]:
            self._follow_evidence(prompted)
        if self._learned:
            self._learned.follow_screen()
            for channel in list(self.excursions.open) if tracker.clock["lenient"] else ():
                self.excursions.drop(channel)
        if ledger.active:
            self._review()
            ledger.publish()
        tracker.clock["active"] = len(ledger.active)
        reviews = (episode.review_at for episode in ledger.active.values())
        tracker.clock["review_at"] = min(reviews, default=NEVER)

    def _review(self) -> None:
        tracker, ledger = self.tracker, self.ledger
        self._declared.clear_ended()
        for episode in list(ledger.active.values()):
            if episode.review_at > tracker.now or episode.number not in ledger.active:
                continue
            # A run that is on may be this fault's end, and an empty window shows nothing.
            if self.excursions.undecided() or tracker.history.older.before[0] > tracker.now:
                episode.review_at = tracker.now + 1
            elif episode.fault is None:
                self._undeclared.review(episode)
            else:
                self._declared.review(episode)

    def _follow_evidence(self, prompted: bool) -> None:
        tracker, excursions, outputs = self.tracker, self.excursions, self.design.outputs
        doubted = excursions.doubted()
        lasting = [c for c in excursions.open if c >= outputs and excursions.lasting(c)]
        if lasting and not doubted and excursions.end_if_ringing(lasting):
            return
        undecided = excursions.undecided()
        if undecided and not (doubted or lasting):
            return
        on_outputs, on_faults = False, []
        if not undecided:
            on_outputs, *triggered = tracker.triggered()
            active = tracker.watch.declared["active"]
            on_faults = [
                outputs + j
                for j, due in enumerate(triggered)
                if (due or prompted) and not active[j]
            ]
        if not (doubted or lasting or on_outputs or on_faults):
            return

        # An undeclared fault leaks into the declared ones' estimates, so it is looked for first.
        found = bool(self.design.steady.parity.size) and self._undeclared.examine(doubted)
        if found:
            for channel in list(excursions.open):
                excursions.drop(channel)
            tracker.lower_sums(0.0)
        else:
            # Under learned limits, a run that lasts has raised the screen.
            for channel in () if self._learned else sorted(doubted.keys() & excursions.open.keys()):
                excursions.end(channel)
            for channel in sorted({*lasting, *on_faults}):
                run = excursions.open[channel] if channel in lasting else None
                if self._declared.examine(channel - outputs, run):
                    excursions.drop(channel)
                    found = True
        tracker.hush(in_vain=not found)

    def _follow_stuck(self) -> None:
        tracker, design = self.tracker, self.design
        sensors = tracker.watch.sensors
        for output in places(sensors["repeats"] + 1 >= design.rules.on_delay):
            sensor, fault = sensors[output], design.declared_on(design.inputs + output)
            if (
                sensor["stuck"]
                or sensor["missing"]
                or tracker.history.older.before[0] > tracker.now
            ):
                continue
            trusted = not (self._learned or tracker.clock["lenient"])
            due = fault is None and due_for_a_look(sensor) and trusted
            if not (flat(tracker, output) or (due and left_behind(tracker, output))):
                continue
            if fault is None or sensor["previous"] >= ABSURD:
                self._undeclared.name_stuck(output)
                self.excursions.drop(output)
            elif not tracker.watch.declared["active"][fault]:
                self._declared.examine(fault, None, stuck=True)
                self.excursions.drop(design.outputs + fault)
        # One that has just moved again is due for a look after the off delay.
        for item in tracker.layout.allowances:
            if item.failure == "stuck" and not sensors["stuck"][item.part - design.inputs]:
                episode = self.ledger.active[item.episode]
                episode.review_at = min(episode.review_at, tracker.now + design.rules.off_delay - 1)

    def _follow_silence(self) -> None:
        tracker, ledger, names = self.tracker, self.ledger, self.design.model.outputs
        sensors = tracker.watch.sensors
        silent = places(sensors["silent"])
        told = {
            names.index(e.suspects[0]): e for e in ledger.active.values() if e.kind == "no_data"
        }
        for output, episode in told.items():
            if output not in silent:
                ledger.close(episode, tracker.time)
        for output in silent:
            if output not in told:
                if output in self.excursions.open:
                    self.excursions.end(output)
                start = int(sensors["missing_since"][output])
                ledger.open(Episode("no_data", [names[output]], start, raised=tracker.time))
