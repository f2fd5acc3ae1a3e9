"""Gradient descent on randomised partitions, after section 4 of Capocchi, Santucci and Zeigler."""

import math

import numpy as np
from scipy.special import softmax

from devsmarkov.aggregation._objectives import Objective
from devsmarkov.aggregation._optimizer import PartitionOptimizer, group_flows
from devsmarkov.chains._arrays import Floats, Indices, Sparse, sources
from devsmarkov.frames._transducer import Reader
from devsmarkov.kernel import checks

_LIFE = 25  # updates, after which the policies are all but certain and start afresh
_FIRST_STEP = 8.0
_TINY = 1e-300


class GradientOptimizer(PartitionOptimizer):
    """Moves several `policies` down the gradient of the one-step cost, and proposes what each favours.

    A policy puts state i in a group with the chances softmax(theta[i]). It starts at random, as the gradient
    is zero where all groups are alike, and its step falls as one over the root of its age.
    """

    _fewest_batches = 10

    def __init__(
        self,
        groups: int,
        *,
        objective: Objective = "kl",
        policies: int = 12,
        batch: int = 250,
        value: Reader | None = None,
        name: str = "optimizer",
    ) -> None:
        super().__init__(groups, objective=objective, batch=batch, value=value, name=name)
        self._theta: Floats = np.zeros((0, checks.integer("policies", policies, least=1), self.groups))
        self._age = 0

    def propose(self, flow: Sparse) -> Indices:
        self._age = self._age % _LIFE + 1
        self._draw_parameters(flow.shape[0], afresh=self._age == 1)
        gradient = self._gradient(flow, softmax(self._theta, axis=2))
        # Each state moves at its own scale: a rare one, or one near the flat centre, as fast as any.
        spread = np.ptp(gradient, axis=2, keepdims=True)
        gradient -= gradient.min(axis=2, keepdims=True)
        self._theta -= _FIRST_STEP / math.sqrt(self._age) * gradient / np.maximum(spread, _TINY)
        likeliest: Indices = self._theta.argmax(axis=2).T
        return likeliest

    def _draw_parameters(self, states: int, *, afresh: bool) -> None:
        """Start new states, or all of them. Half the fresh policies lean to the best partition so far."""
        kept = self._theta[:0] if afresh else self._theta
        self._theta = np.concatenate([kept, self.rng.normal(size=(states - len(kept), *kept.shape[1:]))])
        if afresh:
            self._theta[np.arange(len(self.labels)), ::2, self.labels] += 1

    def _gradient(self, flow: Sparse, policies: Floats) -> Floats:
        """The derivative of the mean one-step cost by each chance of each policy.

        A step from group a to group b costs -log(F(a, b) / (F(a) F(b))), so `kl` falls as I(Y; Y') rises.
        """
        # A state draws one group, not one for each end of a step, so a self-loop always stays in its group.
        loops = flow.diagonal()[:, None, None]
        moves = flow.copy()
        moves.data[sources(flow) == flow.indices] = 0
        into_groups, between = group_flows(moves, policies)
        from_groups, _ = group_flows(moves.T, policies)
        between += (loops * policies).sum(axis=0)[:, :, None] * np.eye(self.groups)
        mass = _log(between.sum(axis=2))
        cost = mass[:, :, None] + mass[:, None, :] - _log(between)
        leaving = into_groups.transpose(1, 0, 2) @ cost.transpose(0, 2, 1)
        entering = from_groups.transpose(1, 0, 2) @ cost
        gradient: Floats = (leaving + entering).transpose(1, 0, 2) + loops * cost.diagonal(axis1=1, axis2=2)
        if self.objective == "lumpability":
            # This objective adds I(X; Y'). At full weight a policy can reach zero by staying undecided,
            # so the policies take it at weights from 0 to 1, and the true cost picks among them.
            weights = np.linspace(0, 1, policies.shape[1])[:, None]
            gradient += weights * group_flows(flow.T, _log(into_groups + loops * policies) - mass)[0]
        return gradient


def _log(values: Floats) -> Floats:
    return np.log(np.maximum(values, _TINY))
