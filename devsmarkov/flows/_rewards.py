"""Comparing expected rewards, after van Dijk, "Bounds and error bounds for queueing networks"."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from devsmarkov._progress import progress
from devsmarkov._results import Result, Summary, Table
from devsmarkov.chains import Chain
from devsmarkov.flows._links import LinkName
from devsmarkov.flows._network import network_of
from devsmarkov.flows._relations import Process, chains_of, moves_of
from devsmarkov.flows._table import Floats
from devsmarkov.kernel import InputError, checks


@dataclass(frozen=True)
class RewardWitness:
    """With `steps` to go from `state`, a first step of the lower chain earns more than one of the upper.

    Both values are for that first step followed by steps of the same one chain.
    """

    steps: int
    state: Any
    lower_value: float
    upper_value: float


@dataclass(frozen=True, repr=False, eq=False)
class RewardComparison(Result):
    """`lower[k]` and `upper[k]` are the expected rewards of k steps from `start`.

    `rate` is the rate of uniformization, or None for discrete chains.
    """

    witness: RewardWitness | None
    start: Any
    rate: float | None
    lower: Floats
    upper: Floats

    @property
    def ordered(self) -> bool:
        """Whether the rewards are proved ordered from every common state, up to the horizon."""
        return self.witness is None

    def __bool__(self) -> bool:
        return self.ordered

    def summary(self) -> Summary:
        horizon = len(self.lower) - 1
        shown = np.unique(np.geomspace(1, horizon, 8).round().astype(int))
        rows = zip(shown, self.lower[shown], self.upper[shown], strict=True)
        table = Table(f"Expected reward from {self.start!r}", ["steps", "lower", "upper"], rows)
        notes = [f"A step is one jump of a Poisson clock of rate {self.rate:g}."] if self.rate else []
        if (witness := self.witness) is None:
            sentence = (
                f"Proved: for up to {horizon:,} steps from any common state, the lower chain's expected "
                "reward is at most the upper's."
            )
        else:
            sentence = (
                f"Not proved: at horizon {witness.steps:,} from {witness.state!r}, a step of the lower "
                f"chain is worth {witness.lower_value:.7g} and one of the upper {witness.upper_value:.7g}."
            )
        return Summary(sentence, [table], notes)


@dataclass(frozen=True)
class _Earner:
    """A discrete chain, and what it earns in one step from each state."""

    states: tuple[Any, ...]
    step: Any
    rewards: Floats

    def ahead(self, values: Floats) -> Floats:
        return np.asarray(self.rewards + self.step @ values)


def compare_rewards(
    lower: Process,
    upper: Process,
    *,
    steps: int,
    link: LinkName | None = None,
    rewards: Any = None,
    rate: float | None = None,
    tolerance: float = 1e-12,
) -> RewardComparison:
    """Try to prove that `lower` expects to earn at most what `upper` does, over every horizon up to `steps`.

    The reward is one for each job over a `link` of two networks, or else `rewards` gives each chain's: a
    function of the state, a mapping or an array, a step or a unit of time. One function or mapping serves
    for both. Continuous chains are uniformized at `rate`, by default the greatest exit rate of either. One
    chain must have all the states of the other.
    """
    chains = chains_of(lower, upper)
    steps, tolerance = checks.integer("steps", steps, least=1), checks.non_negative("tolerance", tolerance)
    rate = _common_rate(chains, rate)
    earners = [
        _Earner(chain.states, moves_of(chain.uniformized(rate)), earned / (rate or 1.0))
        for chain, earned in zip(chains, _rewards((lower, upper), chains, link, rewards), strict=True)
    ]
    # The proof follows the values of one chain, which must therefore have every state of the other.
    states = [set(chain.states) for chain in chains]
    guides = [side for side in (1, 0) if states[side] >= states[1 - side]]
    if not guides:
        only = [next(state for state in chains[k].states if state not in states[1 - k]) for k in (0, 1)]
        raise InputError(
            f"One chain must have all the states of the other, but only lower has {only[0]!r} and only upper "
            f"has {only[1]!r}."
        )
    witness, start, earned = _induction(earners, guides[0], steps, tolerance)
    if witness and len(guides) == 2 and _induction(earners, guides[1], steps, tolerance)[0] is None:
        witness = None
    return RewardComparison(witness, start, rate, *earned)


def _induction(
    earners: list[_Earner], guide: int, steps: int, tolerance: float
) -> tuple[RewardWitness | None, Any, Floats]:
    """The first failure of r + P V <= r' + P' V, where V is the guide's value; a start, and its rewards."""
    whole, part = earners[guide], earners[1 - guide]
    position = {state: k for k, state in enumerate(whole.states)}
    shared = np.array([position[state] for state in part.states])
    whole_values, part_values = np.zeros(len(whole.states)), np.zeros(len(part.states))
    witness, earned = None, np.zeros((2, steps + 1))
    with progress("Comparing rewards", steps) as advance:
        for step in range(1, steps + 1):
            swapped = part.ahead(whole_values[shared])
            whole_values, part_values = whole.ahead(whole_values), part.ahead(part_values)
            low, high = (swapped, whole_values[shared]) if guide else (whole_values[shared], swapped)
            excess = low - high - tolerance * np.maximum(abs(low), abs(high))
            if witness is None and excess[worst := int(excess.argmax())] > 0:
                witness = RewardWitness(step, part.states[worst], float(low[worst]), float(high[worst]))
            earned[guide, step], earned[1 - guide, step] = whole_values[shared[0]], part_values[0]
            advance(1)
    return witness, part.states[0], earned


def _common_rate(chains: tuple[Chain, Chain], rate: float | None) -> float | None:
    if chains[0].kind == "discrete":
        if rate is not None:
            raise InputError("rate is for continuous chains; these are discrete.")
        return None
    if rate is None:
        return max(float(-chain.matrix.diagonal().min()) for chain in chains) or 1.0
    return checks.positive("rate", rate)


def _rewards(
    given: tuple[Process, Process], chains: tuple[Chain, Chain], link: LinkName | None, rewards: Any
) -> list[Floats]:
    if (link is None) == (rewards is None):
        raise InputError("Give either link=, to count its jobs, or rewards=, for the states.")
    sides = "lower", "upper"
    if link is not None:
        return [
            network_of(f"With link=, {side}", one)._rate_of(link)
            for side, one in zip(sides, given, strict=True)
        ]
    if callable(rewards) or isinstance(rewards, Mapping):
        rewards = rewards, rewards
    if not (isinstance(rewards, Sequence) or np.ndim(rewards) == 2) or len(rewards) != 2:
        raise InputError(
            "rewards must be a pair, the lower chain's and then the upper's, or one function or mapping."
        )
    return [
        chain._names.values(f"The {side} reward", one)
        for side, chain, one in zip(sides, chains, rewards, strict=True)
    ]
