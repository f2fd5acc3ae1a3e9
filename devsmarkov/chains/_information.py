"""Entropy and divergence of chains, in nats a step or a time unit, and reversibility."""

import numpy as np
from scipy.sparse import csgraph
from scipy.special import entr, kl_div

from devsmarkov.chains._arrays import Floats, Sparse, permuted, row_sums, sources, with_values, without_rows
from devsmarkov.chains._core import Core
from devsmarkov.chains._structure import reachable
from devsmarkov.kernel import InputError


def entropy_rate(core: Core, shares: Floats) -> float:
    moves = core.moves
    by_state = row_sums(with_values(moves, entr(moves.data)))
    exits = row_sums(moves)
    if core.kind == "continuous":
        return float(shares @ (by_state + exits))
    # The logarithm of a diagonal near 1 is known only through the exits.
    stays = core.matrix.diagonal()
    staying = np.where(exits < 0.5, -stays * np.log1p(-np.minimum(exits, 0.5)), entr(stays))
    return float(shares @ (by_state + staying))


def kl_rate(core: Core, other: Core, start: Floats | None, shares: Floats) -> float:
    """With rows of equal sums, p log(p / q) - p + q has the usual total, and no term of it is negative."""
    if other.kind != core.kind:
        raise InputError(f"A {core.kind} chain cannot be compared with a {other.kind} one.")
    if len(other) != len(core):
        raise InputError(f"The chains must have the same states, but have {len(core):,} and {len(other):,}.")
    ours, theirs = core.transitions, other.transitions
    if other.names.names != core.names.names:
        theirs = permuted(theirs, other.names.positions(core.names.names))
    lasting = core.classes.recurrent
    if start is not None:
        lasting = lasting & reachable(core.moves, start > 0)
    # A complex sum lines the two patterns up, entry by entry.
    both = without_rows(ours, ~lasting) + 1j * without_rows(theirs, ~lasting)
    terms = kl_div(both.data.real, both.data.imag)
    return np.inf if np.isinf(terms).any() else float(shares[sources(both)] @ terms)


def is_reversible(core: Core, tolerance: float) -> bool:
    """Kolmogorov's test, which needs no steady state and so holds where that underflows.

    Along a tree, detailed balance fixes the logarithm of each state's weight. Every other move must agree.
    """
    forward = without_rows(core.moves, ~core.classes.recurrent)
    backward = forward.T.tocsr()
    if not forward.nnz:
        return True
    if not (
        np.array_equal(forward.indptr, backward.indptr) and np.array_equal(forward.indices, backward.indices)
    ):
        return False
    rises = np.log(forward.data) - np.log(backward.data)
    heights = _heights(core, forward, rises)
    low, high = heights[sources(forward)], heights[forward.indices]
    return bool((np.abs(high - low - rises) <= tolerance + 1e-14 * (np.abs(high) + np.abs(rises))).all())


def _heights(core: Core, moves: Sparse, rises: Floats) -> Floats:
    """The sum of `rises` along a path to each state from the first of its class."""
    links = with_values(moves, np.ones(moves.nnz))
    _, parents, _ = csgraph.dijkstra(
        links, indices=core.classes.leaders, min_only=True, return_predecessors=True
    )
    in_tree = parents[moves.indices] == sources(moves)
    heights = np.zeros(len(core))
    heights[moves.indices[in_tree]] = rises[in_tree]
    parents = np.where(parents < 0, np.arange(len(core)), parents)
    while (parents != parents[parents]).any():
        heights, parents = heights + heights[parents], parents[parents]
    return heights
