"""A second filter, which takes every declared fault to be absent and says when to examine them.

A fault's estimate assumes nothing of its shape, and so can be far noisier than the evidence for a
lasting one, or null between a slow sensor's values. This filter's innovations hold that evidence.
It depends on the samples alone, so it can run ahead of the monitor.
"""

from dataclasses import replace

import numpy as np

from faultlens.arrays import Integers, Matrix
from faultlens.diagnosis.design import Design
from faultlens.diagnosis.tracker import Tracker


class Lookout:
    def __init__(self, design: Design) -> None:
        model, faults = design.model, len(design.model.faults)
        G, J = model.matrices.G[:, faults:], model.matrices.J[:, faults:]
        healthy = Design(
            replace(model, faults=(), written=model.matrices._replace(G=G, J=J)),
            design.scales._replace(unknown=design.scales.unknown[faults:]),
            design.estimator if model.disturbances else "kalman",
        )
        plant = design.steady.plant
        directions = healthy.directions(plant.G[:, :faults], plant.J[:, :faults])
        rules = design.rules._replace(directions=directions, n_sigma=np.inf)
        self.tracker = Tracker(healthy, rules)

    def rows_to_examine(self, times: Integers, values: Matrix) -> list[int]:
        tracker, rows, row = self.tracker, [], -1
        scratch = np.empty((len(times), len(tracker.design.model.result_fields)))
        while (row := tracker.filter(times, values, scratch, row + 1)) >= 0:
            if tracker.triggered().any():
                rows.append(row)
                tracker.hush(in_vain=True)
        return rows
