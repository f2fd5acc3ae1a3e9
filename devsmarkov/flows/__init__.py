"""Markov networks, and proofs that one network or chain is bounded by another."""

from devsmarkov.flows._conditions import FlowComparison, FlowCondition, compare_flows
from devsmarkov.flows._couplings import MarkovCoupling, Obstacle, find_coupling, find_subrelation
from devsmarkov.flows._distribution import FlowDistribution
from devsmarkov.flows._marching import CoupledFlows, MarchingSoldiers, simulate_flows
from devsmarkov.flows._models import NetworkModel
from devsmarkov.flows._network import MarkovNetwork
from devsmarkov.flows._rewards import RewardComparison, RewardWitness, compare_rewards

__all__ = [
    "CoupledFlows",
    "FlowComparison",
    "FlowCondition",
    "FlowDistribution",
    "MarchingSoldiers",
    "MarkovCoupling",
    "MarkovNetwork",
    "NetworkModel",
    "Obstacle",
    "RewardComparison",
    "RewardWitness",
    "compare_flows",
    "compare_rewards",
    "find_coupling",
    "find_subrelation",
    "simulate_flows",
]
