"""Long-run shares of time."""

from collections.abc import Hashable, Sequence

import numpy as np

from devsmarkov.chains._arrays import Floats, Sparse, restricted
from devsmarkov.chains._solve import balance
from devsmarkov.chains._structure import Classes
from devsmarkov.kernel import InputError


def class_shares(moves: Sparse, classes: Classes) -> Floats:
    """Each state's steady-state probability within its own closed class; 0 for a transient state."""
    shares = classes.recurrent.astype(float)
    for members in classes.members(closed_only=True):
        if len(members) > 1:
            shares[members] = balance(restricted(moves, members))
    return shares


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
