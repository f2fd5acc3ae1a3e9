"""A link of a network, and the checks on what its rate function returns."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from devsmarkov.kernel import InputError, checks

State: TypeAlias = tuple[int, ...]
Rate: TypeAlias = Callable[[State], float] | float
Nodes: TypeAlias = int | Collection[int]
# From a node or a group of nodes, to another.
LinkName: TypeAlias = tuple[Nodes, Nodes]

OUTSIDE = 0


@dataclass(frozen=True)
class Constant:
    """A function that ignores its argument. Unlike a lambda, it can be pickled."""

    value: Any

    def __call__(self, _: object) -> Any:
        return self.value


class Link:
    """A way for one job to go from `source` to `target`, at a rate that depends on the state."""

    def __init__(self, source: int, target: int, rate: Rate) -> None:
        self.source, self.target = source, target
        self.name = (source, target)
        self.function = (
            rate if callable(rate) else Constant(checks.non_negative(f"The rate of link {self.name}", rate))
        )

    def offered(self, state: State) -> float:
        """The checked value of the rate function, whether or not the job could move."""
        try:
            rate = self.function(state)
            valid = 0 <= rate < math.inf
        except Exception as error:
            raise self.failure(state, error) from error
        if not valid:
            raise self.refusal(state, rate)
        return float(rate)

    def failure(self, state: State, error: Exception) -> InputError:
        return InputError(
            f"Link {self.name} in state {state}: the rate function gave no number: "
            f"{type(error).__name__}: {error}"
        )

    def refusal(self, state: State, rate: float) -> InputError:
        return InputError(
            f"Link {self.name} in state {state}: the rate is {rate}, but must be finite and zero or more."
        )

    def moved(self, state: State) -> State:
        """The state after one job has crossed."""
        jobs = [0, *state]
        jobs[self.source] -= 1
        jobs[self.target] += 1
        return tuple(jobs[1:])


def node_group(nodes: Any, count: int, place: str) -> tuple[int, ...]:
    """A node, or a collection of them, as a tuple of numbers from 0 to `count`."""
    members = nodes if isinstance(nodes, Collection) and not isinstance(nodes, str) else [nodes]
    group = tuple(checks.integer(f"{place}: a node", node) for node in members)
    if not group:
        raise InputError(f"{place}: a group needs at least one node.")
    if max(group) > count:
        raise InputError(
            f"{place}: there is no node {max(group)}. The nodes are 1 to {count}, and 0 is the outside."
        )
    return group


def link_ends(link: Any, count: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The nodes at the two ends of `link`."""
    link = link.tolist() if isinstance(link, np.ndarray) else link
    if not isinstance(link, tuple | list) or len(link) != 2:
        raise InputError(f"A link is a pair (from, to) of nodes, such as (0, 1), not {link!r}.")
    sources, targets = (node_group(end, count, f"Link {link}") for end in link)
    if set(sources) & set(targets):
        raise InputError(f"Link {link}: a job cannot move from a node to the same node.")
    return sources, targets
