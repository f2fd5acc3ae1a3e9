"""The fundamental matrix and Kemeny's constant.

Both come from N, the expected time in each state before the likeliest state of a closed class. With L the
long-run matrix, the deviation matrix is (I - L) N (I - L), and the fundamental matrix is that plus L.
"""

from collections.abc import Iterator

import numpy as np

from devsmarkov._progress import progress
from devsmarkov.chains._arrays import Floats, Mask
from devsmarkov.chains._core import Core
from devsmarkov.chains._passage import absorption_matrix, inside
from devsmarkov.kernel import ConvergenceError, InputError

_COLUMNS = 32


def fundamental_matrix(core: Core) -> Floats:
    others = _all_but_likeliest(core)
    matrix = np.zeros((len(core), len(core)))
    columns = np.flatnonzero(others)
    for first, block in _blocks(core, others):
        matrix[np.ix_(columns, columns[first : first + _COLUMNS])] = block
    entering, shares = absorption_matrix(core, "direct"), core.shares_by_class()
    matrix -= (matrix @ entering) @ shares
    matrix -= entering @ (shares @ matrix - shares)
    return matrix


def kemeny_constant(core: Core) -> float:
    if len(core.classes.closed) > 1:
        raise InputError(
            "Kemeny's constant needs a chain whose states all reach each other, and this one has "
            f"{len(core.classes.closed):,} communicating classes."
        )
    others = _all_but_likeliest(core)
    shares = core.shares()[others]
    deviation = sum(block[first:].trace() - (shares @ block).sum() for first, block in _blocks(core, others))
    return float(deviation) + (core.kind == "discrete")


def _all_but_likeliest(core: Core) -> Mask:
    order = np.argsort(-core.shares(), kind="stable")
    _, firsts = np.unique(core.classes.labels[order], return_index=True)
    others = np.ones(len(core), dtype=bool)
    others[order[firsts[core.classes.closed]]] = False
    return others


def _blocks(core: Core, others: Mask) -> Iterator[tuple[int, Floats]]:
    """The columns of N, a few at a time, so that a sparse chain never needs them all at once."""
    size = int(others.sum())
    solver = inside(core.moves, others, "direct")
    with progress("Solving for each state", size) as advance:
        for first in range(0, size, _COLUMNS):
            block = solver.totals(np.eye(size, min(_COLUMNS, size - first), -first))
            if np.isinf(block).any():
                raise ConvergenceError("Some passage times of this chain are larger than a float can hold.")
            yield first, block
            advance(block.shape[1])
