"""How much a partition loses: the two divergences, and the distance from exact lumpability.

X and X' are a state and the next one, Y and Y' their groups. Each figure takes a few passes over the
transitions, and no lifted matrix is ever built.
"""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from devsmarkov.chains._arrays import Floats, Indices, Sparse, sources

Objective: TypeAlias = Literal["kl", "lumpability"]
OBJECTIVES = ("kl", "lumpability")
ROUNDING = 1e-14  # a divergence below this cannot be told from zero


class Losses(NamedTuple):
    """The figures of one partition."""

    kl: float
    lumpability: float
    epsilon: float
    lumped_std: float


def information(steps: Sparse, mass: Floats) -> float:
    """The mutual information between a row drawn by `mass` and a column drawn by that row of `steps`."""
    arrivals = mass @ steps
    terms = np.log(steps.data, out=np.zeros(steps.nnz), where=steps.data > 0)
    terms *= steps.data
    row_terms = np.add.reduceat(terms, steps.indptr[:-1])
    return max(float((mass * row_terms).sum()) + entropy(arrivals), 0.0)


def entropy(distribution: Floats) -> float:
    """In nats."""
    positive = distribution[distribution > 0]
    return -float((positive * np.log(positive)).sum())


def membership(labels: Indices, shares: Floats | None = None) -> Sparse:
    """The matrix with a row for each state that holds its share, or 1, in the column of its group."""
    size = len(labels)
    values = np.ones(size) if shares is None else shares
    starts = np.arange(size + 1, dtype=np.int32)
    return sparse.csr_array((values, labels.astype(np.int32), starts), shape=(size, int(labels.max()) + 1))


def shares_in_group(mass: Floats, labels: Indices) -> Floats:
    """Each state's part of its group's mass. The states of a group without mass share equally."""
    mass = np.where(np.bincount(labels, mass)[labels] > 0, mass, 1.0)
    shares: Floats = mass / np.bincount(labels, mass)[labels]
    return shares


def averaged(into_groups: Sparse, labels: Indices, shares: Floats) -> Sparse:
    """The rows of each group's states, averaged by their `shares`."""
    return membership(labels, shares).T.tocsr() @ into_groups


def losses(steps: Sparse, mass: Floats, labels: Indices, whole: float) -> Losses:
    """The figures of a partition of a chain whose information I(X; X') is `whole`.

    The KL rate to the pi-lifted chain is I(X; X') - I(Y; Y'), and to the P-lifted one I(X; Y') - I(Y; Y').
    """
    into_groups = steps @ membership(labels)
    reduced = averaged(into_groups, labels, shares_in_group(mass, labels))
    kept = information(reduced, np.bincount(labels, mass).astype(float))
    epsilon, lumped_std = _spread(into_groups, labels)
    kl, lumpability = whole - kept, information(into_groups, mass) - kept
    return Losses(*(loss if loss > ROUNDING else 0.0 for loss in (kl, lumpability, epsilon, lumped_std)))


def _spread(into_groups: Sparse, labels: Indices) -> tuple[float, float]:
    """The largest range, and standard deviation, over a group of its states' chances of entering a group."""
    sizes, chances = np.bincount(labels), into_groups.data
    count = len(sizes)
    cells = labels[sources(into_groups)].astype(np.int64) * count + into_groups.indices
    if count**2 <= len(cells):
        used = np.arange(count**2)
    else:
        used, cells = np.unique(cells, return_inverse=True)
    members = sizes[used // count]
    zeros = members - np.bincount(cells, minlength=len(used))
    highest, lowest = np.zeros(len(used)), np.where(zeros > 0, 0.0, np.inf)
    np.maximum.at(highest, cells, chances)
    np.minimum.at(lowest, cells, chances)
    means = np.bincount(cells, chances, len(used)) / members
    squares = np.bincount(cells, (chances - means[cells]) ** 2, len(used)) + zeros * means**2
    return float((highest - lowest).max()), float(np.sqrt((squares / members).max()))
