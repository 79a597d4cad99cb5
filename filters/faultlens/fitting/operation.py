"""A fitted model's `running`, `steady` and `acts_on`, and what the report says of them."""

from typing import Any

from faultlens.fitting.knowledge import Knowledge
from faultlens.fitting.records import TrainingData
from faultlens.fitting.series import Series


def operation_keys(records: TrainingData, series: Series, knowledge: Knowledge) -> dict[str, Any]:
    """Adds to the records' warnings what it cannot keep."""
    actuators, kept = (*series.inputs, *series.steady), dict[str, dict[str, str]]()
    asked = knowledge.effects_among((*records.inputs, *series.steady), records.outputs)
    for actuator, signs in asked.items():
        for output, sign in signs.items():
            if actuator in actuators and output in series.outputs:
                kept.setdefault(actuator, {})[output] = sign
                continue
            lost = output if actuator in actuators else actuator
            records.warnings.append(
                f"acts_on {actuator}:{sign}{output} was left out, since {lost} is not in the "
                f"model's equations: {series.dropped.get(lost, 'it never moves')}."
            )
    keys = {"running": knowledge.running, "steady": series.steady, "acts_on": kept}
    return {key: value for key, value in keys.items() if value}
