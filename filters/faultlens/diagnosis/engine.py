"""One model's filter and diagnosis, from their start, as a value that can be saved."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from faultlens.arrays import Integers, Matrix
from faultlens.checkpoint import Arrays, named_arrays
from faultlens.diagnosis.alarm import Alarm
from faultlens.diagnosis.allowances import Allowance
from faultlens.diagnosis.design import Design
from faultlens.diagnosis.episodes import Episode, Ledger
from faultlens.diagnosis.excursions import Excursion
from faultlens.diagnosis.supervisor import Supervisor
from faultlens.diagnosis.tracker import Tracker


class Engine:
    def __init__(self, design: Design, first_number: int) -> None:
        self.design, self.ledger = design, Ledger(first_number)
        self.supervisor = Supervisor(design, self.ledger)
        # With the gate off, the estimates come from a second filter that the diagnosis leaves be.
        self._ungated = None
        if not design.model.alarms.gate:
            self._ungated = Tracker(design, design.rules._replace(n_sigma=np.inf, trigger=np.inf))

    def run(self, times: Integers, values: Matrix) -> Matrix:
        table = np.empty((len(times), len(self.design.model.result_fields)))
        self.supervisor.run(times, values, table)
        if self._ungated is not None:
            alarms, row = table[:, -1].copy(), -1
            while (row := self._ungated.filter(times, values, table, row + 1)) >= 0:
                pass
            table[:, -1] = alarms
        return table

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Views of every array that is state. The gains are not: they follow from the belief."""
        tracker = self.supervisor.tracker
        parts = {
            "belief": tracker.belief,
            "held": tracker.work.held,
            "watch": tracker.watch,
            "history": tracker.history,
        }
        lookout = self.supervisor.lookout.tracker if self.supervisor.lookout else None
        for name, other in (("ungated", self._ungated), ("lookout", lookout)):
            if other is not None:
                parts |= {f"{name}.belief": other.belief, f"{name}.held": other.work.held}
                parts[f"{name}.watch"] = other.watch
        return dict(pair for name, part in parts.items() for pair in named_arrays(name, part))

    def header(self) -> dict[str, Any]:
        """The state that is not in arrays."""
        supervisor = self.supervisor
        return {
            "next_number": self.ledger.next_number,
            "episodes": list(self.ledger.active.values()),
            "published": list(self.ledger.published.values()),
            "allowances": supervisor.tracker.layout.allowances,
            "excursions": list(supervisor.excursions.open.items()),
            "absurd_inputs": supervisor.excursions.absurd_inputs,
        }

    def restore(self, header: dict[str, Any], arrays: Arrays) -> None:
        supervisor, ledger = self.supervisor, self.ledger
        ledger.next_number = header["next_number"]
        ledger.active = {item["number"]: Episode(**item) for item in header["episodes"]}
        ledger.published = {item["number"]: Alarm(**item) for item in header["published"]}
        supervisor.tracker.allow(Allowance(**item) for item in header["allowances"])
        supervisor.excursions.open = {key: Excursion(**item) for key, item in header["excursions"]}
        supervisor.excursions.absurd_inputs = header["absurd_inputs"]
        for name, view in self.arrays().items():
            view[...] = arrays[name]
