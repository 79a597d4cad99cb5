"""Keeping the terms of the known faults: adding, summing up and removing them."""

from typing import Any, NamedTuple

import numpy as np

from faultlens.arrays import Records, places
from faultlens.diagnosis.calibration import RECOVERED
from faultlens.diagnosis.learned.bank import GAIN, RAMP, STEP, STUCK
from faultlens.diagnosis.learned.memory import NOW
from faultlens.diagnosis.learned.watcher import Watcher
from faultlens.model.learned import SPANS

_TERMS_A_PART = 3  # more steps and ramps are merged into one
_ENDING_SPAN, _LASTING_SPAN = SPANS.index(16), SPANS.index(256)
_WHITE_EVIDENCE = 5.0  # about the most that white innovations give one part in a few thousand rows
_FAR_BELOW = 0.25  # of an error: what is left of it once it has been repaired
_AS_GOOD = 0.9  # of the evidence for any change: a repair has this much where a quarter is left
_PROOF = 20.0  # times the evidence that ends it: with so much for it, an error was real
_DRIFTING = 4.0  # sigmas of a rate


class Error(NamedTuple):
    """A part's reading less its true value, standardised."""

    shape: int
    now: float
    sigma: float
    gain: float  # as a share of the level


class Terms:
    def __init__(self, watcher: Watcher) -> None:
        self._watcher, self._loop = watcher, watcher.loop
        self._terms, self.parts = watcher.loop.faults.terms, watcher.loop.faults.parts

    @property
    def provisional(self) -> Any:
        return self._terms[0] if self._terms["age"][0] > 0 else None

    def settled_parts(self) -> list[int]:
        return list(dict.fromkeys(self._terms["part"][1:][self._terms["age"][1:] > 0].tolist()))

    def _of(self, part: int) -> list[int]:
        return places((self._terms["age"] > 0) & (self._terms["part"] == part))

    def propose(self, hypothesis: Any) -> None:
        """Makes it the provisional term. The second bank starts anew, unless it is the same one."""
        old, fields = self.provisional, ("part", "shape", "onset")
        if old is None or any(old[field] != hypothesis[field] for field in fields):
            if old is not None and old["part"] != hypothesis["part"]:
                self.withdraw()
            self._loop.banks[1]["age"], self._watcher.clock["second_share"] = 0, 0.0
            self._terms[0] = hypothesis
        self._set_limit(hypothesis)

    def _set_limit(self, hypothesis: Any) -> None:
        """To end it takes half the evidence that it had, or as much as would raise a new fault."""
        part, tests = int(hypothesis["part"]), self._loop.tests
        most = tests.limits[tests.parts == part, _ENDING_SPAN].min()
        limit = max(RECOVERED, min(hypothesis["evidence"] / 2, most))
        self.parts["limit"][part] = max(self.parts["limit"][part], limit)

    def withdraw(self) -> None:
        """The provisional term."""
        if self.provisional is None:
            return
        part, self._terms["age"][0] = int(self._terms["part"][0]), 0
        if not self._of(part):
            self.parts[part] = np.zeros((), self.parts.dtype)

    def settle(self) -> None:
        """The provisional term stands, so the second bank becomes the first."""
        clock, (first, second) = self._watcher.clock, self._loop.banks
        term, self._terms["age"][0] = self._terms[0].copy(), 0
        self.add(term)
        first[...], clock["share"], clock["second_share"] = second, clock["second_share"], 0.0

    def add(self, hypothesis: Any) -> None:
        part = int(hypothesis["part"])
        if len(self._of(part)) >= _TERMS_A_PART:
            self._merge(part)
        free = places(self._terms["age"][1:] == 0)
        # With no room left, the plant is far from its model, and the oldest term matters least.
        self._terms[1 + (free[0] if free else int(self._terms["age"][1:].argmax()))] = hypothesis
        self._set_limit(hypothesis)
        self.parts["recovery"][part] = self.parts["repair"][part] = 0.0

    def _merge(self, part: int) -> None:
        rows = [row for row in self._of(part) if row > 0 and self._terms["shape"][row] <= RAMP]
        own: Records = self._terms[rows]
        if len(own) < 2:
            return
        merged, unit = own[0].copy(), np.abs(own["size"] * own["value"]).max() or 1.0
        for field in ("effect", "value", "rate"):
            merged[field] = own["size"] @ own[field] / unit
        merged["shape"], merged["size"] = own["shape"].max(), unit
        merged["variance"] = own["variance"] @ own["value"] ** 2
        self._terms["age"][rows] = 0
        self._terms[rows[0]] = merged

    def error(self, part: int) -> Error:
        own = self._terms[self._of(part)]
        effects, shapes = own["effect"][:, NOW], own["shape"]
        rate, rate_variance = own["size"] @ own["rate"], own["variance"] @ own["rate"] ** 2
        now = own["size"] @ effects + own["known"][:, NOW].sum()
        shape = RAMP if rate**2 > _DRIFTING**2 * rate_variance else STEP
        shape = max([shape, *shapes[shapes > RAMP]]) if len(own) > 1 else int(shapes[0])
        # Innovations that are not white make an estimate less sure than it seems.
        colour = max(
            1.0,
            self._watcher.learned.healthy[part, STEP, : _LASTING_SPAN + 1].max() / _WHITE_EVIDENCE,
        )
        levels = np.where(shapes == GAIN, self.usual_level(part), effects)
        sigma = np.sqrt(colour * own["variance"] @ levels**2)
        return Error(int(shape), float(now), float(sigma), float(own["size"][shapes == GAIN].sum()))

    def usual_level(self, part: int) -> float:
        """The root mean square of its records, from zero."""
        centre = self._watcher.learned.centre[part] / self._watcher.learned.scale[part]
        return float(np.copysign(np.hypot(centre, 1.0), centre))

    def is_undone_by(self, change: Any) -> bool:
        """Whether a hypothesis on a faulty part leaves next to nothing of its error."""
        own = self._terms[self._of(int(change["part"]))]
        if self.parts["repair"][change["part"]] > _AS_GOOD * change["evidence"]:
            return True
        if change["shape"] == RAMP:
            return False
        if change["shape"] == GAIN:
            was = own["size"][own["shape"] == GAIN].sum()
            return bool(abs(was + change["size"]) < _FAR_BELOW * abs(was))
        was = own["size"] @ own["effect"][:, NOW] + own["known"][:, NOW].sum()
        left = was + change["size"] * change["effect"][NOW] + change["known"][NOW]
        return bool(abs(left) < _FAR_BELOW * abs(was)) and (
            STUCK not in own["shape"] or change["shape"] == STUCK
        )

    def clean_if_repaired(self, part: int) -> bool:
        """Takes an error that has ended out of the part's memory, where it would leave an echo."""
        state = self.parts[part]
        was_real = state["recovery"] > state["limit"] and state["support"] > _PROOF * state["limit"]
        repaired = bool(was_real or state["repair"] > max(RECOVERED, state["recovery"]))
        if repaired:
            self._loop.memory[part] -= state["past"]
        return repaired

    def remove(self, part: int, undone_by: Any = None) -> None:
        """If it was real, the part's memory is cleaned of it, so that it leaves no echo."""
        rows = self._of(part)
        if not self.clean_if_repaired(part) and undone_by is not None:
            own = self._terms[rows]
            past = own["size"] @ own["effect"] + own["known"].sum(axis=0) + undone_by["known"]
            effect = undone_by["effect"]
            size = -past[NOW] / effect[NOW] if undone_by["shape"] != GAIN else undone_by["size"]
            self._loop.memory[part] -= past + size * effect
        self._terms["age"][rows] = 0
        self.parts[part] = np.zeros((), self.parts.dtype)
