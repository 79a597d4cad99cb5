"""The augmented model: the plant with the undeclared faults that have been named.

A bias, a drift or a lost gain becomes one or two more states, which are unknown from the onset.
So the estimate stays right, the fault's size comes with its sigma, and the innovations are white
again: a second fault, or the end of this one, shows as the first did.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from faultlens.arrays import RANK_TOLERANCE, Integers, Matrix, Vector
from faultlens.diagnosis.design import Design, signal_columns
from faultlens.diagnosis.failures import FAILURES
from faultlens.diagnosis.failures.mode import FailureMode, Role
from faultlens.diagnosis.state import NEVER
from faultlens.estimators.system import Belief, System, first_belief, make_belief, make_system
from faultlens.model.extension import padded
from faultlens.model.plant import Matrices

WHOLE_PLANT = -1  # in place of a part
# Per √sample. A slow wander lets the gains settle, and the size follow a fault that changes.
# Tuned on simulated plants.
_WANDER = {"level": 2e-3, "slope": 4e-6, "factor": 1e-5}


@dataclass(frozen=True)
class Accommodation:
    """A fault that the filter allows for. `onset` and `found` are sample numbers."""

    part: int
    failure: str
    onset: int
    found: int
    size: float  # natural units: when it was found; for noise its sigma; for gain a ratio
    width: float  # the sigma that the added states, or all of them, get at the onset
    episode: int = -1

    @property
    def mode(self) -> FailureMode:
        return FAILURES[self.failure]


class Reported(NamedTuple):
    """Where each reported estimate is in the filter's vector, and its unit."""

    places: Integers
    units: Vector
    faults: Integers  # the places of the declared faults


class AugmentedModel:
    """The filter for some accommodations. The `released` declared faults are taken to be absent.

    Each then becomes one more input, held at zero, so that its signature can be tested.
    """

    def __init__(
        self,
        design: Design,
        accommodations: Iterable[Accommodation],
        released: tuple[int, ...] = (),
        more_noise: Vector | None = None,
    ) -> None:
        self._more_noise = 0.0 if more_noise is None else more_noise
        self.design, self.accommodations, self.released = design, tuple(accommodations), released
        self.added = sorted(
            {(item.part, role) for item in self.accommodations for role in item.mode.states}
        )
        states, unknowns = design.plant.G.shape
        self.states = states + len(self.added)
        self._kept = [j for j in range(unknowns) if j not in released]
        # A name for each entry of a belief, by which one model's is carried to another's.
        self._entries: list[object] = [*range(states), *self.added, *map(str, self._kept)]
        self.system = self._system()
        self._variants: dict[tuple[int, ...], AugmentedModel] = {}

    def releasing(self, faults: tuple[int, ...]) -> "AugmentedModel":
        """The same with these declared faults released. Each review of one asks for it again."""
        if faults == self.released:
            return self
        if faults not in self._variants:
            self._variants[faults] = AugmentedModel(self.design, self.accommodations, faults)
        return self._variants[faults]

    def row(self, part: int, role: Role) -> int:
        """Where an added state is in a belief."""
        return self._entries.index((part, role))

    def _system(self) -> System:
        design, model = self.design, self.design.model
        A, B, C, D, Q, R, G, J = design.plant
        released = list(self.released)
        B, D = np.hstack([B, G[:, released]]), np.hstack([D, J[:, released]])
        size = self.states
        A, Q, C = padded(A, size, size), padded(Q, size, size), padded(C, len(C), size)
        B, G = padded(B, size, B.shape[1]), padded(G, size, G.shape[1])

        multiplies = np.full(self.states, -1, dtype=np.int64)
        per_sample = 1 / model.sample_period if model.continuous else 1.0
        for i, (part, role) in enumerate(self.added, len(design.plant.A)):
            A[i, i] = 0.0 if model.continuous else 1.0
            Q[i, i] = _WANDER[role] ** 2 * per_sample
            if role == "level":
                into_state, into_output = signal_columns(design.plant)
                A[: len(into_state), i], C[:, i] = into_state[:, part], into_output[:, part]
            elif role == "slope":
                A[self.row(part, "level"), i] = per_sample
            else:
                multiplies[i] = part
        self.plant = Matrices(A, B, C, D, Q, R, G[:, self._kept], J[:, self._kept])
        system = make_system(model, design.scales, self.plant, design.law)
        return system._replace(multiplies=multiplies, more_noise=self.noise(NEVER, 1)[0])

    def noise(self, first: int, samples: int) -> Matrix:
        """(samples, outputs): the sigma of the noise that each sensor has beside R."""
        grown = np.zeros((samples, self.design.outputs))
        for item in self.accommodations:
            if item.mode.adds_noise:
                grown[max(0, item.onset - first) :, item.part - self.design.inputs] = item.size
        return np.sqrt(grown**2 + self._more_noise)

    def kicks(self, first: int, samples: int) -> Matrix:
        """(samples, states): the sigma that each state gains at a fault's onset."""
        kicks = np.zeros((samples, self.states))
        for item in self.accommodations:
            if item.onset < first:
                continue
            row = kicks[item.onset - first]
            if item.mode.forgets_state:
                row[: len(self.design.plant.A)] = item.width
            elif item.mode.states:
                # Whatever changes a drifting fault may change its rate too.
                for role in (*item.mode.states, "slope"):
                    if (item.part, role) in self.added:
                        row[self.row(item.part, role)] = item.width
        return kicks

    def carry(self, belief: Belief, source: "AugmentedModel") -> Belief:
        """A copy of another model's belief. A state that it lacks is known to be zero."""
        if source._entries == self._entries:
            return Belief(*(array.copy() for array in belief))
        select = np.array([[new == old for old in source._entries] for new in self._entries], float)
        _, lengths, directions = np.linalg.svd(belief.unseen @ select.T, full_matrices=False)
        unseen = (lengths[:, None] * directions)[lengths > RANK_TOLERANCE]
        return make_belief(self.system, select @ belief.mean, select @ belief.root, unseen)

    def doubted(self, belief: Belief, forget_plant: bool) -> Belief:
        """With every added state unknown again, as at its onset, and perhaps the plant's too."""
        again = (replace(item, onset=0) for item in self.accommodations if item.mode.states)
        widths = AugmentedModel(self.design, again).kicks(0, 1)[0]
        if not forget_plant:
            kicks = padded(np.diag(widths), len(belief.mean), len(widths))
            return make_belief(
                self.system, belief.mean, np.hstack([belief.root, kicks]), belief.unseen
            )
        widths[: len(self.design.plant.A)] = np.inf
        return first_belief(self.system, belief.mean[: self.states], np.diag(widths**2))

    def reported(self) -> Reported:
        late, scales = list(self.system.late), self.design.scales
        named = len(self.design.model.states)
        unknowns = [
            late.index(j) if j in late else len(late) + self.states + j
            for j in range(len(self._kept))
        ]
        places = [len(late) + i for i in range(named)] + unknowns
        return Reported(
            np.array(places, dtype=np.int64),
            np.concatenate([scales.state[:named], scales.unknown[self._kept]]),
            np.array(
                unknowns[: len(self.design.model.faults) - len(self.released)], dtype=np.int64
            ),
        )
