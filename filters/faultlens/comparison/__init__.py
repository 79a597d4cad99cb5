"""Every estimator that applies to a model, tried on the same simulated faults."""

from faultlens.comparison.contest import compare
from faultlens.comparison.report import Comparison, Group

__all__ = ["Comparison", "Group", "compare"]
