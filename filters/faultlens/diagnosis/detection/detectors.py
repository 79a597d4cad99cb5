"""The tests that run on every sample.

To add one, write a named tuple in a file of its own and list it in `Detectors`. It holds its
parameters, and its state in a record array called `state`, which checkpoints save. It has:

    start(design, calibration, signatures)   a class method that makes one
    scan(self, sample)                       a hot routine that returns triggers: see `sample.py`
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from faultlens.diagnosis.calibration import Calibration
from faultlens.diagnosis.design import Design
from faultlens.diagnosis.detection.cusum import Cusum
from faultlens.diagnosis.detection.ewma import ControlCharts
from faultlens.diagnosis.detection.fault_end import FaultEnd
from faultlens.diagnosis.detection.missing import Missing
from faultlens.diagnosis.detection.runs import Runs
from faultlens.diagnosis.detection.sample import Sample
from faultlens.diagnosis.detection.stuck import Stuck
from faultlens.diagnosis.detection.whiteness import Whiteness
from faultlens.kernels.compiled import hot_routine

Scan = Callable[[Any, Sample], int]


class Detectors(NamedTuple):
    """Checkpoints hold these names. One that a checkpoint lacks starts afresh."""

    missing: Missing
    stuck: Stuck
    runs: Runs
    cusum: Cusum
    charts: ControlCharts
    fault_end: FaultEnd
    whiteness: Whiteness


_KINDS = list(Detectors.__annotations__.values())


def start_detectors(design: Design, calibration: Calibration, signatures: int) -> Detectors:
    """signatures: how many the filter follows, beside its outputs."""
    return Detectors._make(kind.start(design, calibration, signatures) for kind in _KINDS)


def _chained(earlier: Scan, place: int, scan: Scan) -> Scan:
    @hot_routine
    def both(detectors: Any, sample: Sample) -> int:
        return earlier(detectors, sample) | scan(detectors[place], sample)

    return both


@hot_routine
def _no_trigger(detectors: Any, sample: Sample) -> int:
    return 0


# One routine, so that the loop pays for no call between the detectors.
scan_all: Scan = _no_trigger
for _place, _kind in enumerate(_KINDS):
    scan_all = _chained(scan_all, _place, _kind.scan)
