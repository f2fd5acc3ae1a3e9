"""A net of neuron blocks, after section 5 of Capocchi, Santucci and Zeigler."""

import functools
import itertools
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

import devsmarkov as dm
from atomic_models import NeuronBlock
from devsmarkov.kernel import checks


class NeuronNet(dm.Coupled):
    """`blocks` blocks of `neurons` neurons, each block feeding every other.

    A neuron of block i hears `in_degrees[i, j]` neurons of block j: a binomial number with the chance
    `connectivity`, drawn from `seed`. At a connectivity of 1 the blocks are identical. `rule` goes to each
    `NeuronBlock`.
    """

    def __init__(
        self,
        blocks: int,
        *,
        neurons: int = 10,
        connectivity: float = 1.0,
        seed: int = 0,
        name: str | None = None,
        **rule: float,
    ) -> None:
        super().__init__(name)
        blocks = checks.integer("blocks", blocks, least=1)
        neurons = checks.integer("neurons", neurons, least=1)
        if checks.non_negative("connectivity", connectivity) > 1:
            raise dm.InputError(f"connectivity is a probability, so it cannot be {connectivity:g}.")
        rng = np.random.default_rng(checks.integer("seed", seed))
        self.in_degrees = rng.binomial(neurons, connectivity, (blocks, blocks))
        np.fill_diagonal(self.in_degrees, 0)

        inputs = neurons * (blocks - 1)
        self.blocks = [self.add(NeuronBlock(inputs, name=f"block{k}", **rule)) for k in range(blocks)]
        for i, j in itertools.permutations(range(blocks), 2):
            if degree := int(self.in_degrees[i, j]):
                weigh = functools.partial(operator.mul, degree)
                self.connect(self.blocks[j].changes, self.blocks[i].synapses, transform=weigh)

    @staticmethod
    def levels(state: Sequence[Any]) -> tuple[int, ...]:
        """The first stage of lumping: each block's level, from a state of `dm.to_chain(net)`."""
        return tuple(block.level for block in state)

    @staticmethod
    def counts(state: Sequence[Any]) -> tuple[int, ...]:
        """The second stage: how many blocks are at each level, from a state of `dm.to_chain(net)`."""
        levels = NeuronNet.levels(state)
        return tuple(levels.count(level) for level in range(len(NeuronBlock.LEVELS)))
