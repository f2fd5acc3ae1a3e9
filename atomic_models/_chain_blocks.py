"""Blocks that play a chain. Each takes any kind of chain, and keeps its long-run shares of time."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy import sparse

import devsmarkov as dm
from devsmarkov.chains import ChainPlayer, instant
from devsmarkov.kernel import checks


class SemiMarkovBlock(ChainPlayer):
    """Plays a chain exactly: by its holding-time laws, by its rates, or a step at a time."""


class DiscreteBlock(ChainPlayer):
    """Takes a step every `step` time units, 1 by default, and sends the state on `out`.

    A chain that has a time of its own is uniformised, by default at 1.05 times its top exit rate.
    """

    def __init__(
        self,
        chain: dm.Chain,
        *,
        start: Hashable | None = None,
        step: float | None = None,
        name: str | None = None,
    ) -> None:
        step = None if step is None else checks.positive("step", step)
        if _checked(chain).kind != "discrete":
            shortest = float(chain.mean_holding().min())
            if shortest == 0 or (step or 0) > shortest:
                raise dm.InputError(
                    f"step must be at most the shortest mean holding time, which is {shortest:g}. "
                    "SemiMarkovBlock plays this chain in its own time."
                )
            step = step or (shortest / 1.05 if math.isfinite(shortest) else 1.0)
            chain = chain.uniformized((1 + 1e-15) / step)
        super().__init__(chain, start=start, step=step or 1.0, name=name)


class ContinuousBlock(dm.MarkovAtomic):
    """Waits exponential times with the chain's means, and sends each state entered on `out`.

    A discrete chain's probabilities act as rates, as in MS4 Me. `dm.to_chain` can enumerate this block.
    """

    def __init__(self, chain: dm.Chain, *, start: Hashable | None = None, name: str | None = None) -> None:
        states = _checked(chain).states
        super().__init__(states[0 if start is None else chain.index(start)], name)
        self.out = self.add_output("out")
        self.chain = chain
        self._jumps = sparse.csr_array(chain.jump_chain().matrix)
        self._means = chain.mean_holding()

    def rates(self, state: Any) -> dict[Any, float]:
        row = self.chain.index(state)
        entries, mean = slice(*self._jumps.indptr[row : row + 2]), float(self._means[row])
        jumps = zip(self._jumps.indices[entries].tolist(), self._jumps.data[entries].tolist(), strict=True)
        return {self.chain.states[k]: chance / mean if mean else instant(chance) for k, chance in jumps}

    def emit(self, state: Any, next_state: Any) -> dict[dm.kernel.Output, Any]:
        return {self.out: next_state}

    def time_in_state(self) -> dict[Any, float]:
        """The time spent so far in each state, in the chain's order."""
        return dict.fromkeys(self.chain.states, 0.0) | super().time_in_state()


class MatrixBlock(dm.Atomic):
    """Steps a distribution once a time unit, sending each on `out`, until it has settled.

    It has settled within `tolerance` (total variation) of its limit, and then sends it on `done`. A small
    change between steps is not enough, as a slow chain shows that long before. A periodic chain never
    settles: the block goes passive with a warning after `limit` steps. Other kinds are uniformised.
    """

    def __init__(
        self,
        chain: dm.Chain,
        *,
        start: Any = None,
        tolerance: float = 1e-9,
        limit: int = 100_000,
        name: str | None = None,
    ) -> None:
        super().__init__(name)
        self.out, self.done = self.add_output("out"), self.add_output("done")
        self.chain = _checked(chain).uniformized()
        self.tolerance = checks.positive("tolerance", tolerance)
        self.limit = checks.integer("limit", limit, least=1)
        self.distribution = self.chain.transient(chain.states[0] if start is None else start, 0)
        self.steps = 0
        self.settled = False
        self._final = self.chain.stationary(self.distribution)
        self._following = self.distribution

    def initialize(self) -> None:
        self._prepare_step()

    def output(self) -> None:
        self.out.send(self._following)
        if self._is_settled(self._following):
            self.done.send(self._following)

    def internal(self) -> None:
        self.distribution = self._following
        self.steps += 1
        self.settled = self._is_settled(self.distribution)
        if self.settled:
            return
        if self.steps < self.limit:
            self._prepare_step()
        else:
            cause = "is periodic" if self.chain.period() > 1 else "mixes slowly: raise limit="
            dm.kernel.warn(f"{self.path} has not settled after {self.steps:,} steps. Its chain {cause}.")

    def _prepare_step(self) -> None:
        self._following = self.distribution @ self.chain.matrix
        self.hold(1.0)

    def _is_settled(self, distribution: Any) -> bool:
        return bool(np.abs(distribution - self._final).sum() / 2 <= self.tolerance)


def _checked(chain: dm.Chain) -> dm.Chain:
    if not isinstance(chain, dm.Chain):
        raise dm.InputError(f"chain must be a Chain, not {type(chain).__name__}: see Chain and read_chain.")
    return chain
