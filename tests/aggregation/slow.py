"""The paper's equations as printed, and enumeration: slow and obvious, to test against."""

import numpy as np

import devsmarkov as dm

WEATHER = dm.Chain([[0, 0.1, 0.9], [0.5, 0.1, 0.4], [0.5, 0.4, 0.1]], ["Sunny", "Rainy", "Cloudy"])


def random_chain(size, seed, density=1.0):
    """Irreducible, with uneven mass."""
    rng = np.random.default_rng(seed)
    weights = rng.random((size, size)) ** 3 * (rng.random((size, size)) < density) * rng.lognormal(size=size)
    return dm.Chain(weights + 0.05 * np.roll(np.eye(size), 1, axis=1), normalize=True)


def steady_state(matrix):
    system = np.vstack([matrix.T - np.eye(len(matrix)), np.ones(len(matrix))])
    return np.linalg.lstsq(system, np.eye(len(system))[-1])[0]


def reduced(matrix, pi, labels):
    """Equation 1."""
    member = np.eye(max(labels) + 1)[labels]
    return member.T @ (pi[:, None] * matrix) @ member / (pi @ member)[:, None]


def divergence(matrix, pi, labels, objective):
    """Equation 2, against the pi-lifting of equation 3 or the P-lifting."""
    labels = np.asarray(labels)
    same = labels[:, None] == labels
    with np.errstate(divide="ignore", invalid="ignore"):
        within = pi / (same @ pi) if objective == "kl" else matrix / (matrix @ same)
        lifted = within * reduced(matrix, pi, labels)[np.ix_(labels, labels)]
        return (pi[:, None] * matrix * np.log(matrix / lifted))[matrix > 0].sum()


def spreads(matrix, labels):
    """Epsilon of Definition 1, and the largest standard deviation."""
    into = matrix @ np.eye(max(labels) + 1)[labels]
    rows = [into[np.asarray(labels) == group] for group in set(labels)]
    return max(np.ptp(row, axis=0).max() for row in rows), max(row.std(axis=0).max() for row in rows)


def partitions(size, groups, labels=(0,)):
    if len(labels) < size:
        for label in range(min(max(labels) + 2, groups)):
            yield from partitions(size, groups, (*labels, label))
    elif max(labels) + 1 == groups:
        yield list(labels)


def optimum(chain, groups, objective, allowed=lambda labels: True):
    pi = steady_state(chain.matrix)
    candidates = filter(allowed, partitions(len(chain), groups))
    return min(divergence(chain.matrix, pi, labels, objective) for labels in candidates)
