"""Processors that synchronise by rollback, after Manita and Simonot: the models, and their analysis."""

from coupled_models.rollback._contour import three_processor_function
from coupled_models.rollback._coupling import CoupledRuns, coupled_runs
from coupled_models.rollback._drift import DriftCheck, check_drift
from coupled_models.rollback._network import RollbackCascade, RollbackNetwork
from coupled_models.rollback._prediction import Prediction, predict
from coupled_models.rollback._relative import RelativeChain, relative_chain
from coupled_models.rollback._run import RollbackRun
from coupled_models.rollback._two_processors import TwoProcessorLaw, two_processor_law

__all__ = [
    "CoupledRuns",
    "DriftCheck",
    "Prediction",
    "RelativeChain",
    "RollbackCascade",
    "RollbackNetwork",
    "RollbackRun",
    "TwoProcessorLaw",
    "check_drift",
    "coupled_runs",
    "predict",
    "relative_chain",
    "three_processor_function",
    "two_processor_law",
]
