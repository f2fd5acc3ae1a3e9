"""The part of the partition-search frame that watches a path and keeps the best partition proposed."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import entr

from devsmarkov.aggregation._objectives import OBJECTIVES, Objective
from devsmarkov.chains._arrays import Floats, Indices, Sparse, row_sums
from devsmarkov.frames import Transducer
from devsmarkov.frames._transducer import Reader
from devsmarkov.kernel import ModelError, checks
from devsmarkov.kernel._tree import place_of


class PartitionOptimizer(Transducer):
    """Counts the transitions between the states that it is sent. A subclass writes `propose`.

    After each `batch` of states it asks for candidates, keeps the best partition so far in `labels` (one for
    each of `states`), and sends its divergence on `cost`. It never sees a matrix.
    """

    _fewest_batches = 1

    def __init__(
        self,
        groups: int,
        *,
        objective: Objective = "kl",
        batch: int = 250,
        value: Reader | None = None,
        name: str = "optimizer",
    ) -> None:
        super().__init__(name, value=value)
        self.groups = checks.integer("groups", groups, least=1)
        self.objective = checks.one_of("objective", objective, OBJECTIVES)
        self.batch = checks.integer("batch", batch, least=1)
        self.cost = self.add_output("cost")
        self.labels: Indices = np.zeros(0, dtype=np.intp)
        self._index: dict[Any, int] = {}
        self._recent: list[int] = []
        self._counts: Sparse = sparse.csr_array((0, 0))
        self._cost = 0.0

    @property
    def states(self) -> list[Any]:
        """The states seen so far, in order of first appearance."""
        return list(self._index)

    def propose(self, flow: Sparse) -> Iterable[ArrayLike]:
        """Candidate partitions, each a label below `groups` for every state. Empty groups are filled.

        `flow[i, j]` is the share of the steps so far that went from `states[i]` to `states[j]`.
        """
        return []

    def flow(self) -> Sparse:
        """The share of steps between each pair of states.

        The path is closed by one step back to its first state, so that what enters a state also leaves it.
        """
        if not self._recent:
            raise ModelError(f"{place_of(self)}: no state has arrived yet.")
        shape = (len(self._index),) * 2
        self._counts.resize(shape)
        # The counts hold the last closing step, from the first of the recent states: it is taken back.
        first, closed_before = self._recent[0], float(self._counts.nnz > 0)
        steps = [first, *self._recent], [0, *self._recent[1:], 0]
        weights = np.append(-closed_before, np.ones(len(self._recent)))
        self._counts = self._counts + sparse.csr_array((weights, steps), shape=shape)
        del self._recent[:-1]
        return self._counts / self._counts.data.sum()

    def record(self, value: Any) -> None:
        try:
            self._recent.append(self._index.setdefault(value, len(self._index)))
        except TypeError:
            raise ModelError(f"{place_of(self)}: a state must be hashable, not {value!r:.80}.") from None
        if len(self._recent) > self.batch:
            flow = self.flow()
            self._keep_best(flow, self.propose(flow))
            self.hold(0.0)

    def output(self) -> None:
        self.cost.send(self._cost)

    def _keep_best(self, flow: Sparse, proposed: Iterable[ArrayLike]) -> None:
        """The best so far competes again, as the counts that it was judged by have changed."""
        mass = row_sums(flow)
        best = np.concatenate([self.labels, np.zeros(len(mass) - len(self.labels), dtype=np.intp)])
        candidates = np.array([best, *(self._checked(labels, len(mass)) for labels in proposed)])
        for labels in candidates:
            fill_empty_groups(labels, self.groups, mass)
        costs = _divergences(flow, mass, np.eye(self.groups)[candidates.T], self.objective)
        self.labels, self._cost = candidates[costs.argmin()], max(float(costs.min()), 0.0)

    def _checked(self, proposed: ArrayLike, size: int) -> Indices:
        labels = np.asarray(proposed)
        if (
            labels.shape != (size,)
            or labels.dtype.kind not in "iu"
            or not 0 <= labels.min() <= labels.max() < self.groups
        ):
            raise ModelError(
                f"{place_of(self)}: propose() must give lists of {size:,} whole numbers from 0 to "
                f"{self.groups - 1}, not {proposed!r:.80}."
            )
        return labels.astype(np.intp)


def fill_empty_groups(labels: Indices, groups: int, mass: Floats) -> None:
    """Give each empty group the lightest state that another can spare, while there is one."""
    sizes = np.bincount(labels, minlength=groups)
    for empty in np.flatnonzero(sizes == 0):
        spare = np.flatnonzero(sizes[labels] > 1)
        if len(spare):
            state = spare[mass[spare].argmin()]
            sizes[labels[state]] -= 1
            labels[state] = empty


def group_flows(flow: Sparse, policies: Floats) -> tuple[Floats, Floats]:
    """The flow from each state into each group, and between groups, under each of several policies.

    `policies[i, k, a]` is the chance that policy k puts state i in group a. The results are indexed
    [i, k, a] and [k, a, b].
    """
    into_groups = (flow @ policies.reshape(len(policies), -1)).reshape(policies.shape)
    return into_groups, policies.transpose(1, 2, 0) @ into_groups.transpose(1, 0, 2)


def _divergences(flow: Sparse, mass: Floats, policies: Floats, objective: Objective) -> Floats:
    """Each policy's divergence, from entropies. The flow's rows and columns both sum to `mass`."""
    of_states = entr(mass).sum()
    into_groups, between = group_flows(flow, policies)
    of_groups, of_pairs = entr(between.sum(axis=2)).sum(axis=1), entr(between).sum(axis=(1, 2))
    if objective == "kl":  # I(X; X') - I(Y; Y')
        costs = (2 * of_states - entr(flow.data).sum()) - (2 * of_groups - of_pairs)
    else:  # H(Y' | Y) - H(Y' | X)
        costs = (of_pairs - of_groups) - (entr(into_groups).sum(axis=(0, 2)) - of_states)
    return np.asarray(costs)
