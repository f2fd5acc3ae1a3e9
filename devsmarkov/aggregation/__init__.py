"""Shrinking a chain: the best partition of its states, and what the reduced chain loses."""

from devsmarkov.aggregation._lump import Lumping, lump
from devsmarkov.aggregation._result import Aggregation, evaluate

__all__ = ["Aggregation", "Lumping", "evaluate", "lump"]
