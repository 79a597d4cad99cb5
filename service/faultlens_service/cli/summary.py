"""What a replay found, in words."""

from collections import Counter
from collections.abc import Iterable
from datetime import datetime, timedelta

import numpy as np
from rich.console import Group
from rich.text import Text

from faultlens.diagnosis.alarms.alarm import Alarm
from faultlens.diagnosis.health import Health
from faultlens.model import Model
from faultlens.results import Results
from faultlens.telemetry.batch import by_signal
from faultlens.telemetry.spool import Spool
from faultlens_service.cli.reading import missing_note
from faultlens_service.cli.terminal import counted

_MOST_LISTED = 20
_MOST_OUTLIERS_LISTED = 5
_PLURALS = {"model_mismatch": "model mismatches", "no_data": "with no data"}


class Summary:
    def __init__(self, model: Model, spool: Spool) -> None:
        self._model, self._spool = model, spool
        self.samples = 0
        self._filtered = self._unwatched = 0
        self._in_step = 0  # samples that came about a period after the last
        self._first = self._last = 0.0
        self._blind: Counter[str] = Counter()  # samples with no estimate, by fault

    def add(self, results: Results) -> None:
        times = results["time"]
        if len(times):
            steps = np.diff(times, prepend=self._last if self._filtered else np.nan)
            periods = steps / self._model.sample_period
            self._in_step += int(((periods > 0.5) & (periods < 10)).sum())
            self._first = self._first if self._filtered else times[0]
            self._last = times[-1]
        for fault in self._model.faults:
            self._blind[fault.name] += int(np.isnan(results[f"fault.{fault.name}"]).sum())
        if "watched" in results.fields:
            self._unwatched += len(times) - int(results["watched"].sum())
        self._filtered += len(times)
        self.samples += len(times) + len(results.skipped)

    def render(self, alarms: Iterable[Alarm], health: Health) -> Group:
        span = f"from {self._when(self._first)} to {self._when(self._last)}"
        lines = [Text(f"Filtered {counted(self._filtered, 'sample')}, {span}.")]
        lines += [Text(note, "yellow") for note in self._notes()]
        return Group(*lines, *_health_lines(health), *self._alarm_lines(alarms))

    def _notes(self) -> Iterable[str]:
        model, spool = self._model, self._spool
        if spool.sheet:
            yield f"Read the sheet {spool.sheet!r}."
        if spool.missing:
            yield missing_note(by_signal(spool.missing))
        if repeats := self.samples - self._filtered:
            yield f"Skipped {counted(repeats, 'sample')} with the same time as an earlier one."
        if spool.ignored:
            yield f"Ignored columns: {_some(list(spool.ignored))}."
        if empty := [
            name for name, seen in zip(model.signals, spool.seen, strict=True) if not seen
        ]:
            yield f"No values for: {_some(empty)}."
        if self._unwatched:
            share = self._unwatched / self._filtered
            yield f"Not watched: {counted(self._unwatched, 'sample')} ({share:.1%})."
        for name, blind in self._blind.items():
            if blind > max(self._filtered // 10, len(model.states)):
                yield f"The data cannot tell {name} at {blind / self._filtered:.0%} of the samples."
        if self._filtered > max(10, 2 * self._in_step):  # Gaps between records are no mistake.
            spacing = (self._last - self._first) / (self._filtered - 1)
            if not 0.5 < spacing / model.sample_period < 10:
                yield (
                    f"The samples are {spacing:.3g} s apart on average, but the model's "
                    f"sample_period is {model.sample_period:g} s. Check the unit of the times."
                )

    def _alarm_lines(self, alarms: Iterable[Alarm]) -> list[Text]:
        kinds: Counter[str] = Counter()
        listed, episodes = [], 0
        for alarm in alarms:
            kinds[alarm.kind] += 1
            if alarm.kind != "outlier":
                episodes += 1
                listed += [alarm] * (episodes <= _MOST_LISTED)
            elif kinds["outlier"] <= _MOST_OUTLIERS_LISTED:
                listed.append(alarm)
        if not kinds:
            return [Text("No alarms.", "bold green")]
        totals = ", ".join(_tally(kind, count) for kind, count in sorted(kinds.items()))
        lines = [Text(f"Alarms: {totals}.", "bold")]
        for alarm in sorted(listed, key=lambda alarm: alarm.start):
            label = f"{alarm.kind.replace('_', ' '):{max(map(len, kinds))}}"
            style = "yellow" if alarm.kind == "outlier" else "red"
            lines.append(Text.assemble("  ", (label, style), "  ", alarm.message))
        if more := kinds.total() - len(listed):
            lines.append(Text(f"  and {more:,} more. --alarms FILE writes them all.", "dim"))
        return lines

    def _when(self, seconds: float) -> str:
        if not self._spool.dated:
            return f"{seconds:.6f}".rstrip("0").rstrip(".") + " s"
        moment = datetime(1970, 1, 1) + timedelta(seconds=min(seconds, 253_402_300_799))
        return moment.isoformat(" ", "milliseconds").removesuffix(".000") + "Z"


def _health_lines(health: Health) -> list[Text]:
    advice = [Text(advice, "yellow") for advice in health.advice]
    if not health.outputs:
        return advice
    sizes = [output.size for output in health.outputs.values()]
    correlation = max((output.correlation for output in health.outputs.values()), key=abs)
    figures = (
        f"Residuals: size {min(sizes):.2f} to {max(sizes):.2f} (1 is right), "
        f"correlation up to {correlation:+.2f} (0 is right)."
    )
    return [Text(figures), *advice]


def _tally(kind: str, count: int) -> str:
    noun = kind.replace("_", " ")
    return f"{count:,} {_PLURALS[kind]}" if count > 1 and kind in _PLURALS else counted(count, noun)


def _some(names: list[str]) -> str:
    more = f" and {len(names) - 10} more" if len(names) > 10 else ""
    return ", ".join(name if name.isprintable() else repr(name) for name in names[:10]) + more
