"""The distribution of the number of jobs over a link by a given time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from devsmarkov._progress import progress
from devsmarkov._results import Result, Summary, Table
from devsmarkov.chains._transient import _poisson
from devsmarkov.flows._links import LinkName
from devsmarkov.flows._table import Floats, RateTable
from devsmarkov.kernel import LimitError, checks

# The joint law of state and count may have this many entries for each state that the network's limit allows.
_ENTRIES_A_STATE = 10


@dataclass(frozen=True, repr=False, eq=False)
class FlowDistribution(Result):
    """`probabilities[k]` is the chance that `counts[k]` jobs have crossed `link` by `time`."""

    link: LinkName
    time: float
    net: bool
    counts: NDArray[np.int64]
    probabilities: Floats

    @property
    def mean(self) -> float:
        return float(self.counts @ self.probabilities)

    @property
    def variance(self) -> float:
        return float((self.counts - self.mean) ** 2 @ self.probabilities)

    def at_least(self, count: float) -> float:
        """The chance of `count` jobs or more."""
        return float(self.probabilities[self.counts >= checks.number("count", count, infinite=True)].sum())

    def summary(self) -> Summary:
        likely = self.probabilities >= 1e-3 * self.probabilities.max()
        tails = np.cumsum(self.probabilities[::-1])[::-1]
        rows = zip(self.counts[likely], self.probabilities[likely], tails[likely], strict=True)
        return Summary(
            f"The {'net ' if self.net else ''}flow over link {self.link} by time {self.time:g} has mean "
            f"{self.mean:.7g} and standard deviation {self.variance**0.5:.4g}.",
            [Table("The likelier counts", ["jobs", "probability", "at least"], rows)],
        )


def count_jumps(
    table: RateTable,
    forward: Sequence[int],
    backward: Sequence[int],
    time: float,
    tolerance: float,
    limit: int,
) -> tuple[NDArray[np.int64], Floats]:
    """The law of the jumps along the `forward` links less those along the `backward` ones.

    It uniformizes the process of state and count, and keeps only the window of counts that carries
    probability.
    """
    rate, stay, up, down = _uniformized(table, forward, backward)
    if rate * time > limit:
        raise _past_limit(f"Time {time:g} takes about {rate * time:,.0f} steps", limit)
    weights = [weight for weight, _ in _poisson(rate * time, 0)]
    steps = len(weights)
    total = np.zeros(2 * steps + 1)  # the count 0 is in the middle
    joint, first = np.eye(len(table), 1), steps
    with progress("Counting jobs", steps) as advance:
        for weight in weights:
            by_count = joint.sum(axis=0)
            total[first : first + len(by_count)] += weight * by_count
            kept = _bulk(by_count, min(tolerance, 0.1) / (4 * steps))
            joint, first = _step(joint[:, kept], stay, up, down), first + kept.start - 1
            if joint.size > _ENTRIES_A_STATE * limit:
                raise _past_limit(f"The count spreads over {joint.shape[1]:,} values in each state", limit)
            advance(1)
    kept = _bulk(total, min(tolerance, 0.1) / 4)
    return np.arange(-steps, steps + 1)[kept], total[kept].copy()


def _uniformized(
    table: RateTable, forward: Sequence[int], backward: Sequence[int]
) -> tuple[float, Any, Any, Any]:
    """The rate, and the transposed probabilities of the steps that keep, raise and lower the count."""
    others = [column for column in range(table.rates.shape[1]) if column not in (*forward, *backward)]
    exits = table.rates.sum(axis=1)
    rate = float(exits.max()) or 1.0
    parts = (
        table.moves(others) + sparse.diags_array(rate - exits),
        table.moves(forward),
        table.moves(backward),
    )
    stay, up, down = (sparse.csr_array(part.T / rate) for part in parts)
    return rate, stay, up, down


def _step(joint: Floats, stay: Any, up: Any, down: Any) -> Floats:
    """One step of the joint law, whose window of counts grows by one at each end."""
    joint = np.ascontiguousarray(joint)
    after = np.zeros((len(joint), joint.shape[1] + 2))
    after[:, 1:-1] = stay @ joint
    after[:, 2:] += up @ joint
    if down.nnz:
        after[:, :-2] += down @ joint
    return after


def _bulk(masses: Floats, tail: float) -> slice:
    """What is left when a mass of at most `tail` is cut from each end."""
    low, high = (int(np.argmax(np.cumsum(side) > tail)) for side in (masses, masses[::-1]))
    return slice(low, len(masses) - high)


def _past_limit(fact: str, limit: int) -> LimitError:
    return LimitError(
        f"{fact}, too many for the network's limit of {limit:,}. Shorten the time, or raise its limit=."
    )
