"""The machine that runs a model's expressions, for kernels to call."""

from faultlens.kernels.compiled import hot_routine
from faultlens.model.expressions.machine import operate, run_code

hot_routine(operate)
hot_routine(run_code)

__all__ = ["run_code"]
