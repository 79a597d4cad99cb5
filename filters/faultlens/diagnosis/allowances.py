"""What the filter allows for, once a fault that the model does not declare has been named.

A bias, a drift or a lost gain becomes one or two more states, which are unknown from the onset.
So the estimate stays right, the fault's size comes with its sigma, and the innovations are white
again: a second fault, or the end of this one, shows as the first did.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from faultlens.arrays import RANK_TOLERANCE, Matrix, Vector
from faultlens.diagnosis.alarms.alarm import Failure
from faultlens.diagnosis.design import Design, signal_columns
from faultlens.diagnosis.watch import NEVER, Report
from faultlens.estimators.system import Belief, System, make_belief, make_system
from faultlens.model.extension import padded
from faultlens.model.plant import Matrices

Role = Literal["level", "slope", "factor"]

WHOLE_PLANT = -1
_ROLES: dict[str, tuple[Role, ...]] = {
    "bias": ("level",),
    "drift": ("level", "slope"),
    "gain": ("factor",),
}
# Per √sample. A slow wander lets the gains settle, and the size follow a fault that changes.
_WANDER = {"level": 2e-3, "slope": 4e-6, "factor": 1e-5}


@dataclass(frozen=True)
class Allowance:
    """`jump` is a jump of the whole state. Onsets are sample numbers."""

    part: int
    failure: Failure | Literal["jump"]
    onset: int
    found: int
    size: float  # natural units: at the time of finding; for noise its sigma; for gain a ratio
    width: float  # the sigma that the added states, or all of them, get at the onset
    episode: int = -1


class Layout:
    """The filter for some allowances. The `released` declared faults are taken to be absent.

    Each then becomes one more input, held at zero, so that its signature can be tested.
    """

    def __init__(
        self,
        design: Design,
        allowances: Iterable[Allowance],
        released: tuple[int, ...] = (),
        more_noise: Vector | None = None,
    ) -> None:
        self._more_noise = 0.0 if more_noise is None else more_noise
        self.design, self.allowances, self.released = design, tuple(allowances), released
        self.added = sorted(
            {(item.part, role) for item in self.allowances for role in _ROLES.get(item.failure, ())}
        )
        states, unknowns = design.plant.G.shape
        self.states = states + len(self.added)
        self._kept = [j for j in range(unknowns) if j not in released]
        # A name for each entry of a belief, by which one layout's is carried to another's.
        self._entries: list[object] = [*range(states), *self.added, *map(str, self._kept)]
        self.system = self._system()

    def place(self, part: int, role: Role) -> int | None:
        """Where an added state is in the filter's vector."""
        if (part, role) not in self.added:
            return None
        return len(self.system.late) + self._entries.index((part, role))

    def _system(self) -> System:
        design, model = self.design, self.design.model
        A, B, C, D, Q, R, G, J = design.plant
        released = list(self.released)
        B, D = np.hstack([B, G[:, released]]), np.hstack([D, J[:, released]])
        size = self.states
        A, Q, C = padded(A, size, size), padded(Q, size, size), padded(C, len(C), size)
        B, G = padded(B, size, B.shape[1]), padded(G, size, G.shape[1])

        into_state, into_output = signal_columns(design.plant)
        multiplies = np.full(self.states, -1, dtype=np.int64)
        per_sample = 1 / model.sample_period if model.continuous else 1.0
        for i, (part, role) in enumerate(self.added, len(design.plant.A)):
            A[i, i] = 0.0 if model.continuous else 1.0
            Q[i, i] = _WANDER[role] ** 2 * per_sample
            if role == "level":
                A[: len(into_state), i], C[:, i] = into_state[:, part], into_output[:, part]
            elif role == "slope":
                A[self._entries.index((part, "level")), i] = per_sample
            else:
                multiplies[i] = part
        self.plant = Matrices(A, B, C, D, Q, R, G[:, self._kept], J[:, self._kept])
        system = make_system(model, design.scales, self.plant, design.law)
        return system._replace(multiplies=multiplies, more_noise=self.noise(NEVER, 1)[0])

    def noise(self, first: int, samples: int) -> Matrix:
        """(samples, outputs): the sigma of the noise that each sensor has beside R."""
        grown = np.zeros((samples, self.design.outputs))
        for item in self.allowances:
            if item.failure == "noise":
                grown[max(0, item.onset - first) :, item.part - self.design.inputs] = item.size
        return np.sqrt(grown**2 + self._more_noise)

    def kicks(self, first: int, samples: int) -> Matrix:
        kicks = np.zeros((samples, self.states))
        for item in self.allowances:
            if item.onset < first:
                continue
            row = kicks[item.onset - first]
            if item.failure == "jump":
                row[: len(self.design.plant.A)] = item.width
            elif item.failure in _ROLES:
                # Whatever changes a drifting fault may change its rate too.
                for role in (*_ROLES[item.failure], "slope"):
                    if (item.part, role) in self.added:
                        row[self._entries.index((item.part, role))] = item.width
        return kicks

    def carry(self, belief: Belief, source: "Layout") -> Belief:
        """A copy of another layout's belief. A state that it lacks is known to be zero."""
        if source._entries == self._entries:
            return Belief(*(array.copy() for array in belief))
        select = np.array([[new == old for old in source._entries] for new in self._entries], float)
        _, lengths, directions = np.linalg.svd(belief.unseen @ select.T, full_matrices=False)
        unseen = (lengths[:, None] * directions)[lengths > RANK_TOLERANCE]
        return make_belief(self.system, select @ belief.mean, select @ belief.root, unseen)

    def report(self) -> Report:
        late, scales = list(self.system.late), self.design.scales
        named = len(self.design.model.states)
        unknowns = [
            late.index(j) if j in late else len(late) + self.states + j
            for j in range(len(self._kept))
        ]
        places = [len(late) + i for i in range(named)] + unknowns
        return Report(
            np.array(places, dtype=np.int64),
            np.concatenate([scales.state[:named], scales.unknown[self._kept]]),
            np.array(
                unknowns[: len(self.design.model.faults) - len(self.released)], dtype=np.int64
            ),
        )
