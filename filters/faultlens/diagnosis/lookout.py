"""A second filter, which takes every declared fault to be absent and says when to examine them.

A fault's estimate assumes nothing of its shape, and so can be far noisier than the evidence for a
lasting one, or null between a slow sensor's values. This filter's innovations hold that evidence.
It depends on the samples alone, so it can run ahead of the monitor.
"""

import numpy as np

from faultlens.arrays import Integers, Matrix
from faultlens.diagnosis.design import Design
from faultlens.diagnosis.tracker import Tracker
from faultlens.estimators.system import UMV
from faultlens.model.extension import without_unknowns


class Lookout:
    def __init__(self, design: Design) -> None:
        model, faults = design.model, len(design.model.faults)
        healthy = Design(
            without_unknowns(model, [fault.name for fault in model.faults]),
            design.scales._replace(unknown=design.scales.unknown[faults:]),
            UMV,  # the cheapest way to the same gains
        )
        plant = design.steady.plant
        directions = healthy.directions(plant.G[:, :faults], plant.J[:, :faults])
        rules = design.rules._replace(directions=directions, n_sigma=np.inf)
        self.tracker = Tracker(healthy, rules, strict=False)

    def rows_to_examine(self, times: Integers, values: Matrix) -> list[int]:
        tracker, rows, row = self.tracker, [], -1
        scratch = np.empty((len(times), len(tracker.design.model.result_fields)))
        while (row := tracker.filter(times, values, scratch, row + 1)) >= 0:
            if any(tracker.triggered()):
                rows.append(row)
                tracker.hush(in_vain=True)
        return rows
