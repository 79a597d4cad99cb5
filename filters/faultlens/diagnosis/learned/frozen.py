"""The episodes of a learned plant's frozen sensors. The loop leaves their readings out."""

from faultlens.arrays import places
from faultlens.diagnosis.alarms.episode import Episode
from faultlens.diagnosis.alarms.episodes import Episodes
from faultlens.diagnosis.design import Design
from faultlens.diagnosis.learned.events import Events
from faultlens.diagnosis.learned.watcher import Watcher


class FrozenSensors:
    def __init__(
        self, design: Design, watcher: Watcher, episodes: Episodes, events: Events
    ) -> None:
        self._design, self._watcher, self._episodes, self._events = (
            design,
            watcher,
            episodes,
            events,
        )
        self._sensors = watcher.loop.sensors.state

    def follow(self) -> None:
        inputs, watcher = self._design.inputs, self._watcher
        told = {e.part: e for e in self._episodes.active.values() if e.stage == "frozen"}
        for output in places(self._sensors["frozen"]):
            episode = told.pop(inputs + output, None) or self._open(output)
            sensor, learned, part = self._sensors[output], watcher.learned, inputs + output
            expected = learned.centre[part] + learned.scale[part] * watcher.loop.virtual[output]
            if sensor["repeats"] > 0:
                episode.gap_at, episode.size = None, float(sensor["previous"] - expected)
                episode.sigma = float(
                    learned.scale[part] * learned.virtual_sigma[watcher.clock["mode"], output]
                )
        for episode in told.values():
            assert episode.part is not None
            if self._sensors["fresh"][episode.part - inputs] >= self._design.calibration.off_delay:
                self._events.close(episode)
            watcher.review_in(1)

    def _open(self, output: int) -> Episode:
        model, part = self._design.model, self._design.inputs + output
        since, name = int(self._sensors["since"][output]), model.outputs[output]
        episode = self._events.give_up_for(part, since)
        episode.stage, episode.kind, episode.failure, episode.part = (
            "frozen",
            "sensor_fault",
            "stuck",
            part,
        )
        episode.suspects, episode.unit = [name], model.units.get(name, "")
        episode.start, episode.remark, episode.ratio = min(since, episode.raised), "", None
        return episode
