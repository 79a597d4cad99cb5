"""Checkpoints of earlier formats, under the present format's names."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

# From format 1. The first pattern that matches a whole name gives the new one.
_RENAMED = {
    r"watch\.clock\.active": "clock.alarms",
    r"watch\.clock\.hushed_until": "clock.held_off_until",
    r"watch\.clock\.hush": "clock.hold_off",
    r"watch\.clock\.troubled_at": "clock.abnormal_at",
    r"watch\.clock\.lenient": "clock.mode",
    r"watch\.clock\.(.*)": r"clock.\1",
    r"watch\.channels\.run": "runs.length",
    r"watch\.sensors\.missing": "missing.samples",
    r"watch\.sensors\.missing_since": "missing.since",
    r"watch\.sensors\.(usual_gap|silent)": r"missing.\1",
    r"watch\.sensors\.(inflation|last|weight|total|squares|products)": r"whiteness.\1",
    r"watch\.sensors\.(.*)": r"stuck.\1",
    r"watch\.declared\.active": "raised",
    r"watch\.declared\.recovery": "fault_end.evidence",
    r"watch\.declared\.(.*)": r"fault_end.\1",
    r"screen\.status\.(.*)": r"charts.chart.\1",
    r"screen\.mean": "charts.signals.mean",
    r"screen\.blame": "charts.signals.contribution",
    r"(belief\..*|held|history\..*)": r"\1",
}
_FILTERS = {"": "filter.", "lookout.": "nominal.", "ungated.": "ungated."}
_OUT_OF_CONTROL = 2


def from_format_1(header: dict[str, Any], old: dict[str, NDArray[Any]]) -> None:
    """Changes both in place. The old names stay beside the new, and are not read."""
    header["accommodations"], header["exceedances"] = header["allowances"], header["excursions"]
    faults, new = len(old["watch.declared.active"]), {}
    for before, after in _FILTERS.items():
        own = {name.removeprefix(before): old[name] for name in old if name.startswith(before)}
        if "held" not in own:
            continue
        for name, array in own.items():
            matches = ((re.fullmatch(pattern, name), to) for pattern, to in _RENAMED.items())
            if renamed := next((match.expand(to) for match, to in matches if match), None):
                new[after + renamed] = array
        outputs = len(own["watch.sensors.stuck"])
        # The nominal filter follows the declared faults' signatures, and the others each part's.
        signatures = faults if after == "nominal." else len(own["held"]) + outputs
        for sums in ("rise", "fall", "noise"):
            large, small = own[f"watch.channels.{sums}"], own.get(f"watch.small_{sums}")
            small = np.zeros(len(own["watch.small_rise"])) if small is None else small
            of_faults = small[len(own["held"]) + outputs :]
            parts = large[:outputs], small[:signatures], large[outputs:], of_faults
            new[f"{after}cusum.{sums}"] = np.concatenate(parts)
    new["filter.clock.heard"] = new["filter.clock.time"]
    if "screen.mean" in old:
        new["filter.clock.mode"] = _OUT_OF_CONTROL * new["filter.clock.mode"]
    old |= new
