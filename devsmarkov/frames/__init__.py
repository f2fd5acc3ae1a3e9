"""Experimental frames, their statistics, and replications from one core to a cluster."""

from devsmarkov.frames._batches import batch_means, mser
from devsmarkov.frames._dask import connect
from devsmarkov.frames._estimates import Estimate, estimate_mean
from devsmarkov.frames._executors import InProcess, parallel_map

__all__ = ["Estimate", "InProcess", "batch_means", "connect", "estimate_mean", "mser", "parallel_map"]
