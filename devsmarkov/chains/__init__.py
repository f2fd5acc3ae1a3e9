"""Markov chains in discrete, continuous and semi-Markov time, and their analyses."""

from devsmarkov.chains._chain import Chain
from devsmarkov.chains._holding import HoldingTable, HoldingTime

__all__ = ["Chain", "HoldingTable", "HoldingTime"]
