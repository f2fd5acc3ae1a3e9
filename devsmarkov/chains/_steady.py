"""Long-run shares of time."""

import itertools
from collections.abc import Hashable, Sequence

import numpy as np

from devsmarkov.chains._arrays import Floats, Mask, Sparse, restricted, with_outside
from devsmarkov.chains._solve import Method, balance
from devsmarkov.chains._structure import Classes
from devsmarkov.kernel import InputError

_SMALL = 100


def class_shares(moves: Sparse, classes: Classes, method: Method) -> Floats:
    """Each state's steady-state probability within its own closed class; 0 for a transient state."""
    if len(classes.closed) == 1:
        return balance(moves, method) if moves.nnz else np.ones(1)
    shares = classes.recurrent.astype(float)
    sizes = np.bincount(classes.labels)
    unsolved = classes.closed & (sizes > 1)
    small = unsolved & (sizes <= _SMALL)
    if small.sum() > 1:
        states = np.flatnonzero(small[classes.labels])
        weights = _joined(restricted(moves, states), np.isin(states, classes.leaders))
        totals = np.bincount(classes.labels[states], weights, minlength=len(sizes))
        unsolved &= totals < 1e-30
        shares[states] = weights / np.maximum(totals, 1e-30)[classes.labels[states]]
    states = np.flatnonzero(unsolved[classes.labels])
    states = states[np.argsort(classes.labels[states], kind="stable")]
    blocks = moves[states][:, states]
    for low, high in itertools.pairwise([0, *np.cumsum(sizes[unsolved])]):
        shares[states[low:high]] = balance(blocks[low:high, low:high], method)
    return shares


def _joined(moves: Sparse, leaders: Mask) -> Floats:
    """Many small classes in one solve. Tying one state of each to a hub keeps the ratios within each."""
    ties = leaders.astype(float)
    return balance(with_outside(moves, ties, ties), "direct")[:-1]


def time_shares(visits: Floats, stays: Floats, classes: Classes, names: Sequence[Hashable]) -> Floats:
    """Shares of time within each closed class, from its shares of visits and the mean length of a visit."""
    labels = classes.labels
    alone = np.bincount(labels)[labels] == 1
    stays = np.where(alone | ~classes.recurrent, 1.0, stays)
    endless = np.isinf(stays)
    endless_in_class = np.bincount(labels, endless)[labels]
    for state in np.flatnonzero(endless & (endless_in_class > 1))[:1]:
        raise InputError(
            f"Shares of time are not defined: {names[state]!r} and another state of its class both have an "
            "infinite mean holding time. jump_chain().stationary() gives the shares of visits."
        )
    time = np.where(endless_in_class > 0, endless, visits * np.where(endless, 1.0, stays))
    totals = np.bincount(labels, time)[labels]
    for state in np.flatnonzero(classes.recurrent & (totals == 0))[:1]:
        raise InputError(
            f"Time stops once the chain reaches {names[state]!r}: every holding time from there on is zero. "
            "jump_chain().stationary() gives the shares of visits."
        )
    shares: Floats = time / np.where(totals > 0, totals, 1.0)
    return shares
