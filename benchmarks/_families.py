"""Random chains of the kinds on which partition searches differ."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import devsmarkov as dm

Labels = NDArray[np.intp]
Rng = np.random.Generator


def planted(size: int, groups: int, rng: Rng, *, flow: bool = False) -> tuple[dm.Chain, Labels]:
    """A dense chain with shuffled states that stays in its groups, or, with `flow`, passes through them."""
    labels = rng.permutation(size) % groups
    between = rng.dirichlet(np.full(groups, 0.3), groups) + 0.02 if flow else np.eye(groups) + 0.03
    return _noisy(between[np.ix_(labels, labels)], rng), labels


def sparse_planted(size: int, groups: int, rng: Rng, *, flow: bool = False) -> tuple[dm.Chain, Labels]:
    """Ten transitions a state. Four in five go to its own group or, with `flow`, to the next one.

    `size` must be a multiple of `groups`.
    """
    labels = rng.permutation(size) % groups
    members = np.argsort(labels, kind="stable").astype(np.int32).reshape(groups, -1)
    targets = members[(labels[:, None] + flow) % groups, rng.integers(size // groups, size=(size, 10))]
    stray = rng.random((size, 10)) < 0.2
    targets[stray] = rng.integers(size, size=int(stray.sum()))
    starts = np.arange(0, 10 * size + 1, 10, dtype=np.int32)
    weights = sparse.csr_array((rng.uniform(0.2, 1, 10 * size), targets.ravel(), starts), shape=(size, size))
    return dm.Chain(weights, normalize=True), labels


def unequal_blocks(size: int, rng: Rng) -> dm.Chain:
    """Eight noisy blocks, each about half the size of the one before."""
    shares = 0.55 ** np.arange(8)
    labels = rng.permutation(np.searchsorted(np.cumsum(shares) / shares.sum(), np.arange(size) / size))
    same = labels[:, None] == labels
    return _noisy(same / np.bincount(labels)[labels] + 1.5 / size, rng, power=3)


def passing(size: int, rng: Rng) -> dm.Chain:
    """Twelve groups that the chain does not linger in."""
    labels = rng.integers(12, size=size)
    between = rng.dirichlet(np.full(12, 0.4), 12) * (1 - np.eye(12)) + 0.02
    return _noisy(between[np.ix_(labels, labels)], rng, power=3)


def nested(size: int, rng: Rng) -> dm.Chain:
    """Nearly decomposable at three scales, with very uneven mass."""
    finest = rng.choice(36, size, p=rng.dirichlet(np.full(36, 2.0)))
    closeness = sum((finest[:, None] // width == finest // width).astype(int) for width in (1, 3, 9))
    return _noisy(0.03 ** (3 - closeness) * rng.lognormal(0, 1, size), rng)


def heavy_diagonal(size: int, rng: Rng) -> dm.Chain:
    """States that mostly stay put, and otherwise go anywhere."""
    weights = rng.random((size, size)) ** 4
    return dm.Chain(weights + np.diag(weights.sum(axis=1) * rng.uniform(0.5, 3, size)), normalize=True)


def periodic(size: int, rng: Rng) -> dm.Chain:
    """Period five, with few transitions a state."""
    phase = rng.permutation(size) % 5
    onward = (phase[:, None] + 1) % 5 == phase
    return _noisy(onward * (rng.random((size, size)) < 40 / size) + 1e-3 * onward, rng)


def queueing_grid(size: int, rng: Rng) -> dm.Chain:
    """Two queues in tandem, in continuous time."""
    side = round(size**0.5)
    up, stay = sparse.eye_array(side, k=1), sparse.eye_array(side)
    first, second = rng.uniform(1, 1.3, 2)
    rates = sparse.kron(up, stay) + first * sparse.kron(up.T, up) + second * sparse.kron(stay, up.T)
    return dm.Chain.from_rates(rates)


FAMILIES: dict[str, Callable[[int, Rng], dm.Chain]] = {
    family.__name__.replace("_", " "): family
    for family in (unequal_blocks, passing, nested, heavy_diagonal, periodic, queueing_grid)
}


def _noisy(weights: Any, rng: Rng, power: float = 1) -> dm.Chain:
    return dm.Chain(weights * rng.random(weights.shape) ** power, normalize=True)
