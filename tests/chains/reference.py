"""Chains to test on, and slow answers in exact fractions."""

from fractions import Fraction

import numpy as np
from scipy import sparse

OZ = [[0.5, 0.25, 0.25], [0.5, 0, 0.5], [0.25, 0.25, 0.5]]  # Kemeny and Snell's Land of Oz
FORKED = [[0, 0.25, 0.75, 0], [0, 1, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]]


def solve_exactly(matrix, right):
    rows = [[*map(Fraction, row), Fraction(value)] for row, value in zip(matrix, right, strict=True)]
    for k in range(len(rows)):
        swap = next(i for i in range(k, len(rows)) if rows[i][k])
        rows[k], rows[swap] = rows[swap], rows[k]
        rows[k] = [value / rows[k][k] for value in rows[k]]
        for i, row in enumerate(rows):
            if i != k and row[k]:
                rows[i] = [a - row[k] * b for a, b in zip(row, rows[k], strict=True)]
    return [row[-1] for row in rows]


def negated_generator(rates):
    exact = np.array([[-Fraction(rate) for rate in row] for row in rates.tolist()])
    np.fill_diagonal(exact, 0)
    np.fill_diagonal(exact, -exact.sum(axis=1))
    return exact


def exact_stationary(rates):
    equations = negated_generator(rates).T
    equations[0] = 1
    return np.array(solve_exactly(equations, [1] + [0] * (len(rates) - 1)), dtype=float)


def stiff_rates(rng, size, decades):
    """An irreducible chain whose rates span many powers of ten."""
    rates = 10 ** rng.uniform(-decades, 0, (size, size))
    kept = rng.random((size, size)) < 0.3
    cycle = rng.permutation(size)
    kept[cycle, np.roll(cycle, 1)] = True
    np.fill_diagonal(kept, False)
    return rates * kept


def birth_death(up, down):
    return sparse.diags_array([np.asarray(up, float), np.asarray(down, float)], offsets=[1, -1], format="csr")


def independent(first, second):
    """The rates of two chains side by side, whose steady state is the product of theirs."""
    return sparse.kronsum(second, first, format="csr")


def geometric(ratio, size):
    weights = ratio ** np.arange(size, dtype=float)
    return weights / weights.sum()


def shuffled(rates, expected, seed=0):
    order = np.random.default_rng(seed).permutation(len(expected))
    return rates[order][:, order], expected[order]


def circulating(size, groups=1, coupling=1.0, seed=0):
    """A random sparse chain and its steady state. Its flows are a sum of cycles, so they balance."""
    rng = np.random.default_rng(seed)
    weights = rng.uniform(0.1, 1, size) * np.repeat(rng.uniform(1, 9, groups), size // groups)
    blocks = np.arange(size).reshape(groups, -1)
    tours = [rng.permuted(blocks, axis=1) for _ in range(4)] + [rng.permutation(size)[None]]
    starts = np.concatenate([tour.ravel() for tour in tours])
    ends = np.concatenate([np.roll(tour, 1, axis=1).ravel() for tour in tours])
    flows = np.repeat([1, 2, 3, 4, coupling], size)
    return sparse.csr_array((flows / weights[starts], (starts, ends))), weights / weights.sum()
