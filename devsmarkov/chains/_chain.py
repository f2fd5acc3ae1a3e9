"""`Chain`, with each analysis as a method that checks its arguments and calls a plain function."""

import math
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from devsmarkov.chains import _arrays, _fundamental, _information, _passage, _paths, _transient
from devsmarkov.chains._arrays import Floats, Mask, Matrix
from devsmarkov.chains._description import Description
from devsmarkov.chains._paths import MOST_JUMPS, SamplePath
from devsmarkov.chains._solve import Method
from devsmarkov.chains._transient import MOST_STEPS
from devsmarkov.kernel import InputError, LimitError, checks


class Chain(Description):
    """A finite Markov chain. It never changes once made, and its first state is the initial one.

    `matrix` holds transition probabilities: dense, sparse, or as `{(from, to): p}`. Rounded rows are rescaled
    with a warning; with `normalize`, any weights will do. A generator gives continuous time.

    In every method, `start` is a state or a distribution, `target` is a state, several states or a test of a
    state, and `rewards` are paid by the time unit. A distribution or rewards may be an array, a mapping from
    states, or a function of a state. `method` is "direct" (elimination), "iterative", or "auto".
    """

    def stationary(self, start: Any = None, *, method: Method = "auto") -> Floats:
        """The long-run share of time in each state. With several closed classes it depends on `start`."""
        return _passage.long_run(self._core, self._start(start), _checked(method))

    def stationary_distributions(self, *, method: Method = "auto") -> Matrix:
        """The steady state of each of `closed_classes()`, one a row; sparse if the chain is."""
        return _arrays.stored_like(self.matrix, self._core.shares_by_class(_checked(method)))

    def transient(self, start: Any, time: Any, *, limit: int = MOST_STEPS) -> Floats:
        """The distribution at `time`, or a row for each of several times. At most `limit` steps are taken."""
        initial = self._names.distribution("start", start)
        found: Floats = _transient.at_times(self._core, initial, time, None, limit)
        return found

    def mean_reward(self, rewards: Any, start: Any = None) -> float:
        """The long-run reward for each unit of time."""
        return float(self._names.values("rewards", rewards) @ self.stationary(start))

    def total_reward(self, rewards: Any, start: Any, time: Any, *, limit: int = MOST_STEPS) -> Any:
        """The expected reward earned before `time`, or an array for several times."""
        initial, rates = self._names.distribution("start", start), self._names.values("rewards", rewards)
        totals = _transient.at_times(self._core, initial, time, rates, limit)
        return totals if np.ndim(totals) else float(totals)

    def reward_until(self, rewards: Any, target: Any, *, method: Method = "auto") -> Floats:
        """From each state, the expected reward before `target`; infinite if it may never be reached."""
        rates = self._names.values("rewards", rewards)
        return _passage.reward_until(self._core, self._target(target), rates, _checked(method))

    def hitting_probabilities(self, target: Any, *, avoid: Any = None, method: Method = "auto") -> Floats:
        """From each state, the chance of ever being in `target` without first being in `avoid`."""
        avoided = self._names.mask("avoid", [] if avoid is None else avoid)
        return _passage.hitting_probabilities(
            self._core.moves, self._target(target), avoided, _checked(method)
        )

    def passage_times(self, target: Any, *, method: Method = "auto") -> Floats:
        """From each state, the mean time until `target`: 0 within it, infinite if it may never be reached."""
        return self.reward_until(np.ones(len(self)), target, method=method)

    def absorption_times(self, *, method: Method = "auto") -> Floats:
        """From each state, the mean time until the chain is in a closed class."""
        return self.passage_times(self._core.classes.recurrent, method=method)

    def absorption_probabilities(
        self, start: Any = None, *, method: Method = "auto", limit: int = 10**8
    ) -> Floats:
        """The chance of ending in each of `closed_classes()`. Without `start`, a row for each state."""
        if (initial := self._start(start)) is not None:
            return _passage.absorption_probabilities(self._core, initial, _checked(method))
        entries = len(self) * int(self._core.classes.closed.sum())
        _check_limit("A row of absorption probabilities for each state", entries, "entries", limit)
        return _passage.absorption_matrix(self._core, _checked(method))

    def occupation_times(self, start: Any, target: Any = None, *, method: Method = "auto") -> Floats:
        """The expected time in each state before `target`, which by default is the closed classes."""
        ending = self._core.classes.recurrent if target is None else self._target(target)
        initial = self._names.distribution("start", start)
        return _passage.occupation_times(self._core, initial, ending, _checked(method))

    def fundamental_matrix(self, *, limit: int = 10_000) -> Floats:
        """The inverse of I - P + L, or of L - Q, where row i of L is `stationary(i)`. It is always dense.

        Between transient states it is the expected time spent in one from another.
        """
        self._core.require_markov("The fundamental matrix")
        _check_limit("The fundamental matrix", len(self), "states", limit)
        return _fundamental.fundamental_matrix(self._core)

    def kemeny_constant(self, *, limit: int = 100_000) -> float:
        """The mean time to reach a state drawn from the steady state, which is the same from every start.

        In discrete time the start itself counts only on return, so this is the fundamental matrix's trace.
        """
        self._core.require_markov("Kemeny's constant")
        _check_limit("Kemeny's constant", len(self), "states", limit)
        return _fundamental.kemeny_constant(self._core)

    def mixing_time(self, start: Any = None, *, tolerance: float = 0.25, limit: int = 5_000) -> float:
        """The time until the total variation from the steady state is `tolerance`; by default, at worst."""
        self._core.require_markov("The mixing time")
        if start is None:
            _check_limit("The mixing time from the worst start", len(self), "states", limit)
        return _transient.mixing_time(self._core, self._start(start), checks.number("tolerance", tolerance))

    def entropy_rate(self, start: Any = None) -> float:
        """Nats a step in the long run. In continuous time, the rate of differential entropy."""
        self._core.require_markov("The entropy rate")
        return _information.entropy_rate(self._core, self.stationary(start))

    def kl_rate(self, other: "Chain", start: Any = None) -> float:
        """The Kullback-Leibler divergence rate from this chain to `other`, in nats. States match by name."""
        self._core.require_markov("The divergence rate")
        if not isinstance(other, Chain):
            raise InputError(f"other must be a Chain, not {type(other).__name__}.")
        return _information.kl_rate(self._core, other._core, self._start(start), self.stationary(start))

    def is_reversible(self, *, tolerance: float = 1e-9) -> bool:
        """Whether, in steady state, each flow equals the flow back within a relative `tolerance`."""
        self._core.require_markov("The test of reversibility")
        return _information.is_reversible(self._core, checks.non_negative("tolerance", tolerance))

    def sample_path(
        self,
        steps: int | None = None,
        *,
        start: Any = None,
        until: float | None = None,
        target: Any = None,
        seed: int = 0,
        limit: int = MOST_JUMPS,
    ) -> SamplePath:
        """A path from `start`, or the first state, that ends after `steps`, at time `until` or in `target`.

        With neither `steps` nor `until`, it also ends on entering a closed class that lacks `target`.
        """
        until = math.inf if until is None else checks.non_negative("until", until, infinite=True)
        if steps is None and until == math.inf and target is None and len(self._core.classes.closed) == 1:
            raise InputError("The path would never end: give steps, until or target.")
        return self._sampler.sample(
            self._names.distribution("start", self._names.names[0] if start is None else start),
            math.inf if steps is None else checks.integer("steps", steps),
            until,
            self._names.mask("target", [] if target is None else target),
            checks.integer("seed", seed),
            checks.integer("limit", limit),
        )

    def log_probability(self, path: Iterable[Hashable]) -> float:
        """The logarithm of the chance of `path` given its first state; in continuous time, of a density."""
        self._core.require_markov("The probability of a path")
        return _paths.log_probability(self._core, path)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_sampler"}

    @cached_property
    def _sampler(self) -> _paths.Sampler:
        return _paths.Sampler(self._core)

    def _start(self, start: Any) -> Floats | None:
        return None if start is None else self._names.distribution("start", start)

    def _target(self, target: Any) -> Mask:
        chosen = self._names.mask("target", target)
        if not chosen.any():
            raise InputError("target holds no state.")
        return chosen


def _checked(method: Method) -> Method:
    return checks.one_of("method", method, ("auto", "direct", "iterative"))


def _check_limit(what: str, size: int, unit: str, limit: int) -> None:
    if size > checks.integer("limit", limit):
        raise LimitError(f"{what} is limited to {limit:,.0f} {unit}, and this has {size:,}. Raise `limit`.")


def require_chain(chain: object) -> None:
    if not isinstance(chain, Chain):
        raise InputError(
            f"chain must be a Chain, not {type(chain).__name__}. Make one with dm.Chain or dm.read_chain."
        )
