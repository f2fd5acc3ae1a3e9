"""The discrete chain that is partitioned, and the weight of each of its states."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from devsmarkov.aggregation._objectives import information
from devsmarkov.chains import Chain
from devsmarkov.chains._arrays import Floats, Sparse, compressed
from devsmarkov.chains._chain import require_chain
from devsmarkov.kernel import InputError


@dataclass(frozen=True, eq=False)
class Flow:
    """A chain's one-step flow, F(i, j) = mass(i) steps(i, j).

    `steps` are the chain's own probabilities, those of the uniformised chain, or those of the jump chain.
    """

    chain: Chain
    steps: Sparse
    mass: Floats
    stationary: bool  # whether the mass is the steady state, and not the user's weights

    @classmethod
    def of(cls, chain: Chain, weights: Any = None) -> Self:
        """The flow of `chain` in its steady state, or with its states weighed by `weights`."""
        require_chain(chain)
        discrete = chain.jump_chain() if chain.kind == "semi-markov" else chain.uniformized()
        if weights is None:
            # Uniformising keeps the steady state, and the user's chain may know it already.
            mass = _steady_state(chain if chain.kind == "continuous" else discrete)
        else:
            mass = _user_weights(chain, weights)
        return cls(chain, compressed(discrete.matrix), mass, stationary=weights is None)

    def __len__(self) -> int:
        return len(self.mass)

    @cached_property
    def information(self) -> float:
        """What a state says about the next one, I(X; X'), in nats."""
        return information(self.steps, self.mass)


def _steady_state(chain: Chain) -> Floats:
    try:
        return chain.stationary()
    except InputError:
        raise InputError(
            f"The chain has {len(chain.closed_classes()):,} closed classes, so no one steady state says "
            "how much each state matters. Give weights: one for each state, or 'uniform'."
        ) from None


def _user_weights(chain: Chain, weights: Any) -> Floats:
    if isinstance(weights, str):
        if weights != "uniform":
            raise InputError(f"weights must be 'uniform' or one number for each state, not {weights!r}.")
        weights = np.ones(len(chain))
    mass = chain._names.values("weights", weights)
    if mass.min() < 0:
        state = chain.states[int(mass.argmin())]
        raise InputError(f"weights gives state {state!r} the negative weight {mass.min():g}.")
    if not mass.any():
        raise InputError("weights must not all be zero.")
    mass /= mass.max()
    mass /= mass.sum()
    return mass
