"""Small models that several test files use."""

import numpy as np

import devsmarkov as dm

SIRS = [((-1, 1), lambda x: 2 * x[0] * x[1]), ((0, -1), lambda x: x[1]), ((1, 0), lambda x: 1 - x[0] - x[1])]

# Irreducible at every size, not polynomial, with a jump of two and rates that depend on the size.
AWKWARD = [
    ((-1, 1, 0), lambda x, n: x[0] * (0.5 + dm.population.exp(x[1]) + 1 / n + x[2] / n**2)),
    ((0, -1, 1), lambda x, n: 2 * x[1] / (1 + x[0] ** 2 / (1 + 1 / n))),
    ((1, 0, -1), lambda x: x[2] * (1 + x[0] * x[1] * x[2])),
    ((2, -2, 0), lambda x, n: x[1] * (n * x[1] - 1) / (n + 1)),
]


def infinite_servers(rate=3.0):
    """Its count is Poisson at all times, from an empty start."""
    return dm.PopulationModel([(1, rate), (-1, lambda x: x[0])])


def states_of(chain, size):
    return np.array(chain.states) / size


def exact_mean(model, size, start):
    chain = model.chain(size, start)
    return chain.stationary() @ states_of(chain, size)
