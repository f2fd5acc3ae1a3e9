"""Getting somewhere: whether, how soon, and by way of what.

The pattern alone settles which answers are 0, 1 or infinite. Only the rest go to the solver.
"""

import numpy as np

from devsmarkov.chains._arrays import Floats, Mask, Sparse, restricted, without_rows
from devsmarkov.chains._core import Core
from devsmarkov.chains._solve import Leaky, Method
from devsmarkov.chains._structure import reachable, reaching
from devsmarkov.kernel import InputError, warn


def inside(moves: Sparse, states: Mask, method: Method = "auto") -> Leaky:
    """The chain until it leaves `states`."""
    leaks = (moves @ (~states).astype(float))[states]
    return Leaky(restricted(moves, np.flatnonzero(states)), leaks, method)


def hitting_probabilities(moves: Sparse, target: Mask, avoid: Mask, method: Method) -> Floats:
    moves = without_rows(moves, target | avoid)
    possible = reaching(moves, target)
    unsure = possible & reaching(moves, ~possible)
    chances = (possible & ~unsure).astype(float)
    if unsure.any():
        chances[unsure] = np.minimum(inside(moves, unsure, method).totals((moves @ chances)[unsure]), 1.0)
    return chances


def reward_until(core: Core, target: Mask, rewards: Floats, method: Method) -> Floats:
    """From each state, the expected reward before `target`; infinite if it may never be reached."""
    moves = without_rows(core.moves, target)
    endless = reaching(moves, ~reaching(moves, target) | (np.isinf(core.step_times) & ~target))
    totals = np.where(endless, np.inf, 0.0)
    on_the_way = ~endless & ~target
    if on_the_way.any():
        rates = rewards[on_the_way] * core.step_times[on_the_way]
        # Gains and losses are kept apart, so that only the last step subtracts.
        signs = np.array([1.0, -1.0] if rates.min() < 0 else [1.0])
        parts = inside(moves, on_the_way, method).totals(np.maximum(np.outer(rates, signs), 0))
        with np.errstate(invalid="ignore"):
            totals[on_the_way] = _mention_overflow(parts) @ signs
    return totals


def occupation_times(core: Core, start: Floats, target: Mask, method: Method) -> Floats:
    """The expected time in each state before `target`; infinite in a closed class that holds none of it."""
    moves = without_rows(core.moves, target)
    seen = reachable(moves, start > 0) & ~target
    trapped = core.classes.recurrent & ~reaching(moves, target)
    times = np.where(seen & trapped, np.inf, 0.0)
    passed = seen & ~trapped
    if passed.any():
        steps = _mention_overflow(inside(moves, passed, method).times(start[passed]))
        times[passed] = np.where(steps > 0, core.step_times[passed], 0.0) * steps
    return times


def absorption_matrix(core: Core, method: Method) -> Floats:
    """From each state, the chance of ending in each closed class."""
    members, transient = core.classes.closed_members(), ~core.classes.recurrent
    if members.shape[1] == 1:
        return np.ones(members.shape)
    chances: Floats = members.toarray()
    if transient.any():
        entering = (core.moves @ members)[transient].toarray()
        chances[transient] = np.minimum(inside(core.moves, transient, method).totals(entering), 1.0)
    return chances


def absorption_probabilities(core: Core, start: Floats, method: Method) -> Floats:
    """From a distribution, the chance of ending in each closed class."""
    members = core.classes.closed_members()
    seen = reachable(core.moves, start > 0) if members.shape[1] > 1 else core.classes.recurrent
    chances: Floats = (seen @ members > 0).astype(float)
    if chances.sum() > 1:
        passed, steps = seen & ~core.classes.recurrent, np.zeros(len(start))
        if passed.any():
            steps[passed] = inside(core.moves, passed, method).times(start[passed])
        if np.isinf(steps).any():
            return start @ absorption_matrix(core, method)
        chances = (start + steps @ core.moves) @ members
    return chances / float(chances.sum())


def long_run(core: Core, start: Floats | None, method: Method) -> Floats:
    """Long-run shares of time, which depend on `start` only if there are several closed classes."""
    count = int(core.classes.closed.sum())
    if count == 1:
        return core.shares(method).copy()
    if start is None:
        first, second = core.named(core.classes.leaders[core.classes.closed][:2])
        raise InputError(
            f"The steady state is not unique: the chain has {count:,} closed classes, so that {first!r} and "
            f"{second!r} never reach each other. Give a start, or use stationary_distributions()."
        )
    weights: Floats = core.classes.closed_members() @ absorption_probabilities(core, start, method)
    return weights * core.shares(method)


def _mention_overflow(values: Floats) -> Floats:
    if np.isinf(values).any():
        warn("Some expected values are finite but larger than a float can hold. They are given as infinite.")
    return values
