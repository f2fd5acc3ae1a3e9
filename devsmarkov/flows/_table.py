"""A network's states and rates as arrays."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from devsmarkov._progress import progress
from devsmarkov.flows._lattice import Explorer
from devsmarkov.flows._links import OUTSIDE, Link, State
from devsmarkov.kernel import InputError, LimitError

Floats: TypeAlias = NDArray[np.float64]

MOST_JOBS = 2**31 - 1
_STATES_A_TICK = 20_000


@dataclass(frozen=True, eq=False)
class RateTable:
    """One row a state, the start first. `rates` and `targets` have one column a link."""

    jobs: NDArray[np.int32]
    rates: Floats
    targets: NDArray[np.int32]

    def __len__(self) -> int:
        return len(self.jobs)

    def state(self, row: int) -> State:
        return tuple(self.jobs[row].tolist())

    def states(self) -> list[State]:
        return list(zip(*self.jobs.T.tolist(), strict=True))

    def jobs_in(self, nodes: Sequence[int]) -> NDArray[np.int32]:
        """By state, the jobs in some nodes together. The outside counts as holding none."""
        return _sum_of(self.jobs, [node - 1 for node in nodes if node != OUTSIDE])

    def rate_of(self, columns: Sequence[int]) -> Floats:
        """By state, the rate of some links together."""
        return _sum_of(self.rates, columns)

    def ask(self, link: Link, chosen: NDArray[np.bool_]) -> list[float]:
        """What a link's function gives in the chosen states, whether or not a job could move."""
        return [link.offered(tuple(jobs)) for jobs in self.jobs[chosen].tolist()]

    def moves(self, columns: Sequence[int]) -> Any:
        """The sparse matrix of the rates between states along some links."""
        rates, targets = self.rates[:, columns], self.targets[:, columns]
        moving = rates > 0
        ends = (np.nonzero(moving)[0], targets[moving])
        return sparse.csr_array((rates[moving], ends), shape=(len(self), len(self)))


def _sum_of(array: NDArray[Any], columns: Sequence[int]) -> NDArray[Any]:
    """The sum of some columns. One alone is not copied, so the result must not be changed."""
    parts = [array[:, column] for column in columns]
    return functools.reduce(np.add, parts) if parts else np.zeros(len(array), dtype=array.dtype)


def reachable(links: Sequence[Link], capacities: Sequence[float], start: State, limit: int) -> RateTable:
    """The table of the states that can follow `start`."""
    return _tabulate(links, capacities, np.array([start], dtype=np.int32), limit)


def whole_box(links: Sequence[Link], capacities: Sequence[float], limit: int) -> RateTable:
    """The table of every state that the capacities allow."""
    if math.inf in capacities:
        raise InputError("Covering every start needs a finite capacity at each node. Give a start= instead.")
    shape = [int(capacity) + 1 for capacity in capacities]
    if math.prod(shape) > limit:
        raise _past_limit(f"The capacities allow {math.prod(shape):,} states", limit)
    seeds = np.indices(shape, dtype=np.int32).reshape(len(shape), -1).T.copy()
    return _tabulate(links, capacities, seeds, limit)


def _tabulate(
    links: Sequence[Link], capacities: Sequence[float], seeds: NDArray[np.int32], limit: int
) -> RateTable:
    explorer = Explorer(links, [int(min(capacity, MOST_JOBS)) for capacity in capacities], seeds)
    with progress("Tabulating rates") as advance:
        while explorer.done < explorer.found:
            explorer.advance(min(_STATES_A_TICK, limit))
            if explorer.found > limit:
                last = RateTable(*explorer.arrays()).state(-1)
                raise _past_limit(
                    f"The network reaches {last} and {explorer.found - 1:,} other states", limit
                )
            advance(_STATES_A_TICK)
    return RateTable(*explorer.arrays())


def _past_limit(fact: str, limit: int) -> LimitError:
    return LimitError(
        f"{fact}, and its limit is {limit:,}. Lower the capacities, or give the network a larger limit=."
    )
