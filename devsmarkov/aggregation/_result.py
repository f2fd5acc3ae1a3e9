"""`Aggregation`: a partition, its reduced chain, and every figure of what was lost."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from devsmarkov._results import Result, Summary, Table, counted
from devsmarkov.aggregation._bounds import lower_bound
from devsmarkov.aggregation._flow import Flow
from devsmarkov.aggregation._labels import MOST_LISTED, in_order, labels_of, listed, members
from devsmarkov.aggregation._objectives import OBJECTIVES, ROUNDING, Objective, losses, shares_in_group
from devsmarkov.aggregation._reduced import reduced_chain
from devsmarkov.aggregation._watch import Stop
from devsmarkov.chains import Chain
from devsmarkov.chains._arrays import Floats, Indices, frozen
from devsmarkov.kernel import ConvergenceError, InputError, checks


@dataclass(frozen=True, repr=False, eq=False)
class Aggregation(Result):
    """A partition of a chain's states. Groups are numbered in the order of their first states.

    Divergences are in nats a step, and are always those of `labels`, however the partition was found.
    """

    labels: Indices
    objective: Objective
    method: str
    kl: float
    lumpability: float
    epsilon: float
    lumped_std: float
    proved_optimal: bool
    history: Floats
    stopped: Stop | None
    exact_lumping: list[list[Any]] | None
    _flow: Flow = field(repr=False)

    @property
    def original(self) -> Chain:
        """The chain that was partitioned."""
        return self._flow.chain

    @property
    def weights(self) -> Floats:
        """How much each state counted: its steady state (in visits, if semi-Markov), or as given."""
        return self._flow.mass.copy()

    @cached_property
    def groups(self) -> list[list[Any]]:
        """The names of each group's states."""
        states = self.original.states
        return [[states[state] for state in group.tolist()] for group in members(self.labels)]

    @cached_property
    def chain(self) -> Chain:
        """The reduced chain, in which a group's rows are averaged by `weights`. It keeps the steady state."""
        return reduced_chain(self._flow, self.labels, shares_in_group(self._flow.mass, self.labels))

    @cached_property
    def unweighted_chain(self) -> Chain:
        """The reduced chain in which a group's rows are averaged without weights, as MS4 Me does."""
        return reduced_chain(self._flow, self.labels, 1 / np.bincount(self.labels)[self.labels])

    @property
    def divergence(self) -> float:
        """`kl` or `lumpability`, whichever is the objective."""
        return self.kl if self.objective == "kl" else self.lumpability

    @property
    def information_kept(self) -> float:
        """The share of the chain's one-step information that the groups still carry, from 0 to 1."""
        return max(1 - self.kl / self._flow.information, 0.0) if self.kl > 0 else 1.0

    @cached_property
    def lower_bound(self) -> float:
        """No partition into as many groups has a divergence below this."""
        if self.proved_optimal:
            return self.divergence
        return min(lower_bound(self._flow, int(self.labels.max()) + 1, self.objective), self.divergence)

    @property
    def gap(self) -> float:
        """The most by which `divergence` can exceed the optimum."""
        return self.divergence - self.lower_bound

    @cached_property
    def steady_state_error(self) -> float:
        """The largest error of `chain` in a group's long-run share: by construction zero, rounding apart.

        That need not hold for the user's own `weights`, unless they are a steady state.
        """
        return self._error_of(self.chain)

    @cached_property
    def unweighted_error(self) -> float:
        """The largest error of `unweighted_chain` in a group's long-run share."""
        return self._error_of(self.unweighted_chain)

    def lift(self, distribution: Any) -> Floats:
        """Spread a distribution over the states of `chain`, or one such state, over the original states.

        A group's probability is shared as its time is, so the reduced steady state lifts to the original.
        """
        by_group = self.chain._names.distribution("distribution", distribution)
        lifted: Floats = by_group[self.labels] * shares_in_group(self._time_weights, self.labels)
        return lifted

    def project(self, distribution: Any) -> Floats:
        """Sum a distribution over the original states, or one such state, by group."""
        by_state = self.original._names.distribution("distribution", distribution)
        return np.bincount(self.labels, by_state).astype(float)

    @cached_property
    def _time_weights(self) -> Floats:
        by_time = self.original.kind == "semi-markov" and self._flow.stationary
        return self._long_run if by_time and np.isfinite(self._long_run).all() else self._flow.mass

    @cached_property
    def _long_run(self) -> Floats:
        return _long_run(self.original, self._flow.mass)

    def _error_of(self, reduced: Chain) -> float:
        shares = _long_run(reduced, np.bincount(self.labels, self._flow.mass))
        error = float(np.abs(shares - np.bincount(self.labels, self._long_run)).max())
        return 0.0 if error <= ROUNDING else error

    def summary(self) -> Summary:
        """The divergence, the groups, and the figures of what was lost."""
        verdict = "proved optimal" if self.proved_optimal else "not proved optimal"
        sentence = (
            f"{counted(len(self.labels), 'state')} in {counted(len(self.chain), 'group')}: "
            f"{self.objective} divergence {self.divergence:.7g} ({verdict}), "
            f"{self.information_kept:.1%} of the information kept."
        )
        return Summary(sentence, [self._group_table(), self._figure_table()], self._notes())

    def _group_table(self) -> Table:
        states, weights = self.original.states, np.bincount(self.labels, self._time_weights)
        rows = (
            (number, len(group), weights[number], listed([states[k] for k in group[: MOST_LISTED + 1]]))
            for number, group in enumerate(members(self.labels))
        )
        return Table("Groups", ["group", "size", "share", "states"], rows, len(weights))

    def _figure_table(self) -> Table:
        rows = [
            ("kl divergence (nats)", self.kl),
            ("lumpability divergence (nats)", self.lumpability),
            *([] if self.proved_optimal else [("lower bound", self.lower_bound), ("gap", self.gap)]),
            ("share of information kept", self.information_kept),
            ("epsilon", self.epsilon),
            ("lumped standard deviation", self.lumped_std),
            ("steady-state error, rows weighted", self.steady_state_error),
            ("steady-state error, rows unweighted", self.unweighted_error),
        ]
        return Table(f"Figures (method: {self.method})", ["figure", "value"], rows)

    def _notes(self) -> list[str]:
        notes = []
        if self.stopped:
            notes.append(f"The search was cut short ({self.stopped}); this is the best it had found.")
        if self._flow.stationary and (idle := int((self._flow.mass == 0).sum())):
            notes.append(
                f"The steady state gives {idle:,} of the states no weight, so they add nothing to a "
                "divergence. With uniform weights they would."
            )
        if self._flow.stationary:
            notes.append(
                "With rows weighted by the steady state, its error is zero by construction. "
                "The unweighted error is that of a plain average, which MS4 Me takes."
            )
        if self.exact_lumping is not None:
            shown = listed([f"{{{listed(group)}}}" for group in self.exact_lumping[: MOST_LISTED + 1]])
            notes.append(
                f"This partition is not lumpable, but another of the same size is: {shown}. "
                "The lumpability objective finds it."
            )
        return notes


def evaluate(
    chain: Chain, partition: Any, *, objective: Objective = "kl", weights: Any = None
) -> Aggregation:
    """The reduced chain and the figures of a partition that you already have.

    `partition` is groups of names, one label a state, a mapping from states to labels, or a function of a
    state. `weights` stand in for the steady state, as in `aggregate`.
    """
    checks.one_of("objective", objective, OBJECTIVES)
    return assess(Flow.of(chain, weights), labels_of(chain, partition), objective, method="given")


def assess(
    flow: Flow,
    labels: Indices,
    objective: Objective,
    *,
    method: str,
    proved: bool = False,
    history: Sequence[float] | Floats = (),
    stopped: Stop | None = None,
) -> Aggregation:
    """The result for `labels`, with figures computed afresh."""
    labels = frozen(in_order(labels))
    figures = losses(flow.steps, flow.mass, labels, flow.information)
    if figures.epsilon == 0:  # Over many states, a divergence gathers more rounding than a range does.
        figures = figures._replace(lumpability=0.0)
    only_choice = int(labels.max()) + 1 in (1, len(labels))
    return Aggregation(
        labels,
        objective,
        method,
        *figures,
        proved_optimal=proved or only_choice or getattr(figures, objective) == 0,
        history=frozen(np.array(history, dtype=float)),
        stopped=stopped,
        exact_lumping=None,
        _flow=flow,
    )


def _long_run(chain: Chain, start: Any) -> Floats:
    """NaN if there are no shares of time to be had, as when several states in turn hold for ever."""
    try:
        return chain.stationary(start)
    except (InputError, ConvergenceError):
        return np.full(len(chain), np.nan)
