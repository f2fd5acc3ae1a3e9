"""The balance equations of an irreducible chain."""

import numpy as np
from scipy.sparse.linalg import spsolve

from devsmarkov.chains._arrays import Floats, Sparse, plus_diagonal, row_sums


def balance(moves: Sparse) -> Floats:
    """The distribution under which each state's inflow equals its outflow."""
    size = moves.shape[0]
    weights = np.ones(size)
    if size > 1000:
        system = plus_diagonal(-moves, row_sums(moves))[1:, 1:].T
        weights[1:] = spsolve(system.tocsc(), moves[[0], 1:].toarray().ravel())
    else:
        rates = moves.toarray()
        for state in range(size - 1, 0, -1):
            rates[:state, state] /= rates[state, :state].sum()
            rates[:state, :state] += np.outer(rates[:state, state], rates[state, :state])
        for state in range(1, size):
            weights[state] = weights[:state] @ rates[:state, state]
    return weights / weights.sum()
