"""The atomic model that plays a chain."""

import bisect
import itertools
from collections.abc import Hashable
from typing import Any, NamedTuple

from devsmarkov.chains import _arrays
from devsmarkov.chains._chain import Chain, require_chain
from devsmarkov.chains._holding import HoldingTime
from devsmarkov.chains._markov_atomic import shares_of
from devsmarkov.kernel import Atomic, checks


class _Row(NamedTuple):
    targets: list[int]
    cumulative: list[float]
    holding: list[HoldingTime]


class ChainPlayer(Atomic):
    """Plays a chain in its own kind of time from `start`, by default its first state.

    `out` sends the state entered at each jump; a discrete chain jumps, perhaps in place, every `step`.
    """

    def __init__(
        self, chain: Chain, *, start: Hashable | None = None, step: float = 1.0, name: str | None = None
    ) -> None:
        super().__init__(name)
        require_chain(chain)
        self.out = self.add_output("out")
        self.chain = chain
        self.step = checks.positive("step", step)
        self._here = self._next = 0 if start is None else chain.index(start)
        self._jumps = (
            _arrays.off_diagonal(chain.matrix)
            if chain.kind == "continuous"
            else _arrays.compressed(chain.matrix)
        )
        self._rows: dict[int, _Row] = {}
        self._times = [0.0] * len(chain)
        self._entered = 0.0

    @property
    def state(self) -> Any:
        """The current state."""
        return self.chain.states[self._here]

    def time_in_state(self) -> dict[Any, float]:
        """The time spent so far in each state, in the chain's order."""
        times = dict(zip(self.chain.states, self._times, strict=True))
        times[self.state] += self.now - self._entered
        return times

    def time_shares(self) -> dict[Any, float]:
        """`time_in_state` as shares of the time so far."""
        return shares_of(self, self.time_in_state())

    def initialize(self) -> None:
        self._entered = self.now
        self._schedule()

    def output(self) -> None:
        self.out.send(self.chain.states[self._next])

    def internal(self) -> None:
        now = self.now
        self._times[self._here] += now - self._entered
        self._here, self._entered = self._next, now
        self._schedule()

    def _schedule(self) -> None:
        targets, cumulative, holding = self._rows.get(self._here) or self._load_row()
        if targets:
            entry = bisect.bisect(cumulative, cumulative[-1] * self.rng.random(), hi=len(targets) - 1)
            self._next = targets[entry]
            self.hold(holding[entry].sample(self.rng) if holding else self.step)

    def _load_row(self) -> _Row:
        start, stop = self._jumps.indptr[self._here : self._here + 2]
        cumulative = list(itertools.accumulate(self._jumps.data[start:stop].tolist()))
        holding = []
        if self.chain.holding is not None:
            holding = [self.chain.holding[entry] for entry in range(start, stop)]
        elif self.chain.kind == "continuous" and cumulative:
            holding = [HoldingTime.exponential(1 / cumulative[-1])] * len(cumulative)
        self._rows[self._here] = _Row(self._jumps.indices[start:stop].tolist(), cumulative, holding)
        return self._rows[self._here]
