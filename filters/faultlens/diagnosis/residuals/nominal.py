"""The nominal (no-fault) filter, which says when to examine the declared faults.

A fault's estimate assumes nothing of its shape, and so can be far noisier than the evidence for a
lasting one, or null between a slow sensor's values. This filter's innovations hold that evidence.
It depends on the samples alone, so it can run ahead of the monitor.
"""

from dataclasses import replace

import numpy as np

from faultlens.arrays import Integers, Matrix
from faultlens.diagnosis.design import Design
from faultlens.diagnosis.residuals.filter import ResidualFilter
from faultlens.estimators.system import UMV
from faultlens.model.extension import without_unknowns


class NominalFilter(ResidualFilter):
    def __init__(self, design: Design) -> None:
        model, faults, plant = design.model, len(design.model.faults), design.steady.plant
        healthy = Design(
            without_unknowns(model, [fault.name for fault in model.faults]),
            design.scales._replace(unknown=design.scales.unknown[faults:]),
            UMV,  # the cheapest way to the same gains
        )
        limit = design.calibration.fault_cusum_limit
        calibration = replace(
            design.calibration.without_tests(), output_cusum_limit=limit, fault_cusum_limit=limit
        )
        signatures = healthy.directions(plant.G[:, :faults], plant.J[:, :faults])
        super().__init__(healthy, calibration, signatures, strict=False)

    def rows_to_examine(self, times: Integers, values: Matrix) -> list[int]:
        rows, row = [], -1
        scratch = np.empty((len(times), len(self.design.model.result_fields)))
        while (row := self.run(times, values, scratch, row + 1)) >= 0:
            if self.changes()[0]:
                rows.append(row)
                self.hold_off(in_vain=True)
        return rows
