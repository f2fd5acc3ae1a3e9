"""Markov chains in discrete, continuous and semi-Markov time, and their analyses."""

from devsmarkov.chains._analysis import Analysis, analyze
from devsmarkov.chains._chain import Chain
from devsmarkov.chains._enumerate import to_chain
from devsmarkov.chains._explore import explore
from devsmarkov.chains._holding import HoldingTable, HoldingTime
from devsmarkov.chains._markov_atomic import MarkovAtomic, instant
from devsmarkov.chains._paths import SamplePath
from devsmarkov.chains._player import ChainPlayer

__all__ = [
    "Analysis",
    "Chain",
    "ChainPlayer",
    "HoldingTable",
    "HoldingTime",
    "MarkovAtomic",
    "SamplePath",
    "analyze",
    "explore",
    "instant",
    "to_chain",
]
