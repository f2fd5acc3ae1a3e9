"""`aggregate`: check a request, hand it to a method, and report on what comes back."""

import contextlib
from collections.abc import Hashable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from devsmarkov._blas import one_blas_thread
from devsmarkov.aggregation._exact import exact, partitions, refuse_if_large
from devsmarkov.aggregation._flow import Flow
from devsmarkov.aggregation._lump import lumping_of_size
from devsmarkov.aggregation._objectives import OBJECTIVES, Objective
from devsmarkov.aggregation._partition_frame import gradient_labels
from devsmarkov.aggregation._pins import Pins
from devsmarkov.aggregation._problem import Problem, conform
from devsmarkov.aggregation._restart import Restarts, Task
from devsmarkov.aggregation._result import Aggregation, assess
from devsmarkov.aggregation._search import search
from devsmarkov.aggregation._spectral import spectral_labels
from devsmarkov.aggregation._watch import Watch
from devsmarkov.chains import Chain
from devsmarkov.chains._arrays import Floats, Indices
from devsmarkov.chains._chain import require_chain
from devsmarkov.frames._executors import checked_executor
from devsmarkov.kernel import InputError, checks, warn

Method: TypeAlias = Literal["auto", "exact", "search", "gradient", "spectral", "random"]
StateLists: TypeAlias = Iterable[Iterable[Hashable]]

_METHODS = ("auto", "exact", "search", "gradient", "spectral", "random")
_LIMIT = 1e11
_QUICK_PROOF = 6e7  # steps of branch and bound, times states: what `auto` spends before it searches


def aggregate(
    chain: Chain,
    groups: int,
    *,
    objective: Objective = "kl",
    method: Method = "auto",
    seed: int = 0,
    effort: float = 1.0,
    time_limit: float | None = None,
    together: StateLists = (),
    apart: StateLists = (),
    keep: Any = None,
    weights: Any = None,
    limit: float = _LIMIT,
    executor: Executor | None = None,
) -> Aggregation:
    """Divide a chain's states into exactly `groups` groups so that the reduced chain loses least.

    objective: "kl" keeps most information about the next step; "lumpability" comes nearest an exact lumping.
    method: "auto" proves the optimum while that is quick, and otherwise searches. Or "exact", "search",
        "gradient" (optimization via simulation), or the baselines "spectral" and "random".
    effort, time_limit: a multiple of the default work, and seconds after which the best so far is returned,
        as it is at Ctrl-C.
    together, apart: lists of states that must share a group, and lists in which no two may.
    keep: labels, as for `lump`; states with different labels are never merged.
    weights: how much each state counts, or "uniform", in place of the steady state.
    limit: the most partitions that "exact" takes on.
    executor: where the restarts of the search run; by default on a thread for each core. It never changes
        the answer.
    """
    request = Request(
        chain, objective, method, seed, effort, time_limit, together, apart, keep, weights, limit, executor
    )
    request.check(groups)
    with request.running():
        return warned(request.solve(groups))


def warned(result: Aggregation) -> Aggregation:
    """A time limit is the user's choice, but an interrupt may not have been meant for this call."""
    if result.stopped == "interrupt":
        warn("The search was interrupted, so this is the best partition that it had found.")
    return result


class _Answer(NamedTuple):
    labels: Indices
    method: str
    proved: bool = False
    history: Sequence[float] | Floats = ()


@dataclass(eq=False)
class Request:
    """The arguments of `aggregate` but for the number of groups, and what all such numbers share."""

    chain: Chain
    objective: Objective = "kl"
    method: Method = "auto"
    seed: int = 0
    effort: float = 1.0
    time_limit: float | None = None
    together: StateLists = ()
    apart: StateLists = ()
    keep: Any = None
    weights: Any = None
    limit: float = _LIMIT
    executor: Executor | None = None

    def __post_init__(self) -> None:
        require_chain(self.chain)
        checks.one_of("objective", self.objective, OBJECTIVES)
        checks.one_of("method", self.method, _METHODS)
        self.seed, self.effort = checks.integer("seed", self.seed), checks.positive("effort", self.effort)
        self.limit = checks.positive("limit", self.limit, infinite=True)
        if self.time_limit is not None:
            self.time_limit = checks.positive("time_limit", self.time_limit, infinite=True)
        self.watch = Watch(self.time_limit)
        self.executor = checked_executor(self.executor)
        self.pins = Pins.of(self.chain, self.together, self.apart, self.keep)
        if self.method == "gradient" and (self.pins or self.weights is not None):
            raise InputError(
                "The gradient method follows the chain's own path, so it takes neither pins nor weights. "
                "Use the method 'search'."
            )
        self._colours: dict[int, Indices | None] = {}

    @cached_property
    def flow(self) -> Flow:
        return Flow.of(self.chain, self.weights)

    def running(self) -> contextlib.AbstractContextManager[None]:
        """From here on Ctrl-C gives the best so far. Before the steady state is solved there is none."""
        _ = self.flow
        return contextlib.nullcontext() if self.method == "gradient" else self.watch.catching_interrupt()

    def colours(self, groups: int) -> Indices | None:
        if groups not in self._colours:
            self._colours[groups] = self.pins.colours(groups)
        return self._colours[groups]

    @cached_property
    def fewest_groups(self) -> int:
        least = int(np.bincount(self.pins.rule_of).max(initial=1))
        return next(count for count in range(least, self.pins.units + 1) if self.colours(count) is not None)

    def check(self, groups: int) -> int:
        """Refuse a number of groups that cannot be had, before the steady state is solved for."""
        groups, size, units = checks.integer("groups", groups, least=1), len(self.chain), self.pins.units
        if groups > size:
            raise InputError(
                f"Cannot make {groups:,} groups of {size:,} states. Ask for 1 to {size:,} groups."
            )
        if groups > units:
            raise InputError(
                f"The states pinned together leave at most {units:,} groups, not {groups:,}. "
                "Ask for fewer groups, or drop a pin."
            )
        if self.colours(groups) is None:
            raise InputError(
                f"The states kept apart need at least {self.fewest_groups:,} groups, not {groups:,}. "
                "Ask for more groups, or drop a pin."
            )
        if self.method == "exact" and self.weights is None:
            recurrent = sum(map(len, self.chain.closed_classes()))
            refuse_if_large(recurrent - (size - units), groups, self.limit)
        return groups

    def solve(self, groups: int, fewer: Aggregation | None = None) -> Aggregation:
        """The result for a number of groups. One with fewer groups gives the search a start."""
        groups = self.check(groups)
        colours = self.colours(groups)
        assert colours is not None
        problem = Problem(self.flow, self.pins, groups, self.objective, colours)
        with one_blas_thread():
            answer = self._answer(problem, fewer)
        del problem  # Its copies of the chain need not add to the memory that the figures take.
        result = assess(
            self.flow,
            answer.labels,
            self.objective,
            method=answer.method,
            proved=answer.proved,
            history=answer.history,
            stopped=None if answer.proved else self.watch.stopped,
        )
        if (
            self.objective == "kl"
            and result.epsilon > 1e-8
            and (lumping := self._lumping(groups)) is not None
        ):
            return replace(result, exact_lumping=assess(self.flow, lumping, "kl", method="exact").groups)
        return result

    def _answer(self, problem: Problem, fewer: Aggregation | None) -> _Answer:
        method, groups, nodes = self.method, problem.groups, len(problem.units)
        if groups in (1, nodes):
            only = problem.of_states(np.arange(nodes) % groups)
            return _Answer(only, "exact" if method == "auto" else method, proved=True)
        if method == "gradient":
            return self._by_gradient(problem)
        if method in ("spectral", "random"):
            return _Answer(problem.of_states(self._baseline(problem)), method)
        if self.objective == "lumpability" and (lumping := self._lumping(groups)) is not None:
            found = assess(self.flow, lumping, self.objective, method=method)
            if found.proved_optimal:
                return _Answer(lumping, "exact" if method == "auto" else method, proved=True)
        if method == "exact":
            refuse_if_large(nodes, groups, self.limit)
            return self._proved(problem, np.inf)
        if method == "search" or partitions(nodes, groups) > self.limit:
            return self._searched(problem, fewer)
        size = nodes if self.objective == "kl" else int((problem.node_of >= 0).sum())
        tried = self._proved(problem, _QUICK_PROOF * self.effort / size)
        return tried if tried.proved or self.watch.expired() else self._searched(problem, fewer)

    def _proved(self, problem: Problem, most_steps: float) -> _Answer:
        starts = Restarts(problem.level, problem.groups, problem.colours, 2e6, self.seed, self.watch)
        start = starts(Task(0, "agglomerative" if self.objective == "kl" else "peeled"))
        labels, proved = exact(problem, start.labels, self.watch, most_steps)
        return _Answer(problem.of_states(labels), "exact", proved)

    def _searched(self, problem: Problem, fewer: Aggregation | None) -> _Answer:
        start = None if fewer is None else problem.of_nodes(fewer.labels)
        labels, history = search(problem, self.seed, self.effort, self.watch, self.executor, start)
        return _Answer(problem.of_states(labels), "search", history=np.maximum(history, 0))

    def _baseline(self, problem: Problem) -> Indices:
        rng, groups = np.random.default_rng(self.seed), problem.groups
        if self.method == "spectral":
            labels = spectral_labels(problem.level, groups, groups - 1, 2, rng, self.watch)
        else:
            labels = rng.integers(groups, size=len(problem.units))
        return conform(labels, groups, problem.colours, rng)

    def _by_gradient(self, problem: Problem) -> _Answer:
        labels, history, self.watch.stopped = gradient_labels(
            self.flow,
            problem.groups,
            objective=self.objective,
            seed=self.seed,
            effort=self.effort,
            time_limit=self.watch.seconds_left,
        )
        return _Answer(labels, "gradient", history=history)

    def _lumping(self, groups: int) -> Indices | None:
        lumping = lumping_of_size(self.chain, groups)
        return lumping if lumping is not None and self.pins.allow(lumping) else None
