"""Which plant, and which signal, an MQTT topic is for."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from faultlens_service.errors import SetupError

PLANT, SIGNAL = "{plant}", "{signal}"
WILD = (PLANT, SIGNAL, "+")


@dataclass(frozen=True, slots=True)
class Pattern:
    """Such as site/+/{plant}/{signal}, or lab/{signal}=board for one plant."""

    levels: tuple[str, ...]
    plant: str | None

    @classmethod
    def parse(cls, text: str) -> Self:
        topic, _, plant = (text, "", "") if PLANT in text else text.rpartition("=")
        levels = tuple(topic.split("/"))
        if not topic or (PLANT not in text and not plant):
            trouble = "names no plant. Put {plant} in it, or end it with =PLANT"
        elif any(level not in WILD and set(level) & set("{}+#\0") for level in levels):
            trouble = "has a bad level. Each is plain text, +, {plant} or {signal}"
        elif levels.count(PLANT) > 1 or levels.count(SIGNAL) > 1:
            trouble = "has {plant} or {signal} twice"
        elif levels[0] == "$share":
            trouble = "is a shared subscription, which would mix up a plant's order"
        else:
            return cls(levels, plant or None)
        raise SetupError(f"--mqtt: the topic {text!r} {trouble}.")

    @property
    def filter(self) -> str:
        return "/".join("+" if level in WILD else level for level in self.levels)

    def overlaps(self, levels: Sequence[str]) -> bool:
        return len(levels) == len(self.levels) and all(
            mine == theirs or mine in WILD or theirs in WILD
            for mine, theirs in zip(self.levels, levels, strict=True)
        )

    def match(self, topic: str) -> tuple[str, str | None] | None:
        """The plant, and the signal if the topic carries only one."""
        levels = topic.split("/")
        if len(levels) != len(self.levels):
            return None
        pairs = list(zip(self.levels, levels, strict=True))
        if any(mine != theirs and mine not in WILD for mine, theirs in pairs):
            return None
        found = dict(pairs)
        return self.plant or found[PLANT], found.get(SIGNAL)


def parse_patterns(texts: Sequence[str], alarms: str) -> list[Pattern]:
    patterns = [Pattern.parse(text) for text in texts]
    for one, other in itertools.combinations(patterns, 2):
        if one.overlaps(other.levels):
            raise SetupError(
                f"--mqtt: the topics {one.filter} and {other.filter} overlap, so a message could "
                "come twice. Keep one."
            )
    if set(alarms) & set("{}+#\0"):
        raise SetupError("--mqtt: alarms must be a plain topic. The plant is added to its end.")
    for pattern in patterns:
        if alarms and pattern.overlaps([*alarms.split("/"), PLANT]):
            raise SetupError(
                f"--mqtt: the alarms sent to {alarms}/PLANT would come back on {pattern.filter}. "
                "Name another topic with alarms=."
            )
    return patterns


def alarm_topic(alarms: str, plant_id: str) -> str:
    """A broker hangs up on a wildcard or a control character, so those are written as in a URL."""
    return f"{alarms}/" + "".join(
        c if c.isprintable() and c not in "+#" else "".join(f"%{b:02X}" for b in c.encode())
        for c in plant_id
    )
