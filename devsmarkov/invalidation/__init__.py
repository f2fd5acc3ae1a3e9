"""Lyapunov tests of a model against data, and the equilibrium of the allocation model."""

from devsmarkov.invalidation._acceptor import StopWhenInvalidated
from devsmarkov.invalidation._ideal import ideal_free_distribution
from devsmarkov.invalidation._invalidate import invalidate
from devsmarkov.invalidation._observations import Observations
from devsmarkov.invalidation._sources import read_observations
from devsmarkov.invalidation._verdict import Invalidation

__all__ = [
    "Invalidation",
    "Observations",
    "StopWhenInvalidated",
    "ideal_free_distribution",
    "invalidate",
    "read_observations",
]
