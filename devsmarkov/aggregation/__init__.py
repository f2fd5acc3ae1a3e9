"""Shrinking a chain: the best partition of its states, and what the reduced chain loses."""

from devsmarkov.aggregation._aggregate import aggregate
from devsmarkov.aggregation._gradient import GradientOptimizer
from devsmarkov.aggregation._lump import Lumping, lump
from devsmarkov.aggregation._optimizer import PartitionOptimizer
from devsmarkov.aggregation._partition_frame import PartitionFrame, aggregate_path
from devsmarkov.aggregation._result import Aggregation, evaluate
from devsmarkov.aggregation._sizes import DivergenceCurve, divergence_curve, smallest

__all__ = [
    "Aggregation",
    "DivergenceCurve",
    "GradientOptimizer",
    "Lumping",
    "PartitionFrame",
    "PartitionOptimizer",
    "aggregate",
    "aggregate_path",
    "divergence_curve",
    "evaluate",
    "lump",
    "smallest",
]
