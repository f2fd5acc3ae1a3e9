"""Experimental frames, their statistics, and replications from one core to a cluster."""

from devsmarkov.frames._acceptors import Acceptor, StopAfter, StopAt, StopAtPrecision, StopWhen
from devsmarkov.frames._batches import batch_means, mser
from devsmarkov.frames._comparison import Comparison, compare
from devsmarkov.frames._dask import connect
from devsmarkov.frames._estimates import Estimate, estimate_mean
from devsmarkov.frames._executors import InProcess, parallel_map
from devsmarkov.frames._frame import Experiment, ExperimentalFrame
from devsmarkov.frames._levels import TimeAverage, Trajectory
from devsmarkov.frames._records import Curve, Failure
from devsmarkov.frames._replicate import replicate
from devsmarkov.frames._replications import Replications
from devsmarkov.frames._selection import Selection, select_best
from devsmarkov.frames._spsa import Optimum, spsa
from devsmarkov.frames._sweep import Sweep, sweep
from devsmarkov.frames._tallies import Histogram, Quantiles, Tally
from devsmarkov.frames._transducer import Counter, Transducer

__all__ = [
    "Acceptor",
    "Comparison",
    "Counter",
    "Curve",
    "Estimate",
    "Experiment",
    "ExperimentalFrame",
    "Failure",
    "Histogram",
    "InProcess",
    "Optimum",
    "Quantiles",
    "Replications",
    "Selection",
    "StopAfter",
    "StopAt",
    "StopAtPrecision",
    "StopWhen",
    "Sweep",
    "Tally",
    "TimeAverage",
    "Trajectory",
    "Transducer",
    "batch_means",
    "compare",
    "connect",
    "estimate_mean",
    "mser",
    "parallel_map",
    "replicate",
    "select_best",
    "spsa",
    "sweep",
]
