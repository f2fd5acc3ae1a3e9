"""The ideal free distribution: the allocation of a total load that has the greatest total utility."""

import math
from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from devsmarkov.kernel import InputError, checks, warn

Curve: TypeAlias = Callable[[float], float]

_HALVINGS = 64
_SHAPE_POINTS = 17
_STEP, _ROUGH_STEP = 1e-5, 3e-4  # of a numerical derivative and of its check, relative to the load


def ideal_free_distribution(
    total: float,
    quality: Iterable[float] | None = None,
    *,
    utilities: Iterable[Curve] | None = None,
    marginals: Iterable[Curve] | None = None,
) -> NDArray[np.float64]:
    """The loads that sum to `total` and give one marginal utility to all nodes that are not empty.

    Describe the nodes in one of three ways. `quality` gives node i the utility `quality[i] * log(load + 1)`,
    and a closed form. `utilities` are any concave functions of the load, which are differentiated
    numerically. `marginals` are their derivatives, and give an answer to rounding error.
    """
    total = checks.non_negative("total", total)
    if sum(nodes is not None for nodes in (quality, utilities, marginals)) != 1:
        raise InputError("Describe the nodes by exactly one of quality, utilities and marginals.")
    if quality is not None:
        weights = np.array(checks.each("quality", quality, checks.positive))
        _require_nodes("quality", len(weights))
        return _logarithmic(total, weights)

    name = "marginals" if utilities is None else "utilities"
    curves = checks.each(name, marginals if utilities is None else utilities, _checked_curve)
    _require_nodes(name, len(curves))
    if total == 0:
        return np.zeros(len(curves))
    for node, curve in enumerate(curves):
        # Wide steps, so that rounding does not pass for a rise.
        _require_falling(
            f"{name}[{node}]", curve if utilities is None else _derivative(curve, total, 0.1), total
        )
    if utilities is None:
        return _fill(curves, total)
    loads, rougher = (
        _fill([_derivative(curve, total, step) for curve in curves], total) for step in (_STEP, _ROUGH_STEP)
    )
    doubt = np.abs(loads - rougher)
    if doubt.max() > 2 * _ROUGH_STEP * total:  # more than a kink would cause
        warn(
            f"The load of node {doubt.argmax()} is uncertain by {doubt.max():.2g} or more: near it, rounding "
            "hides how the slopes of the utilities differ. Give marginals instead."
        )
    return loads


def common_level(total: float, quality: NDArray[np.float64]) -> float:
    """The level (load + 1) / quality that the nodes which are not empty share in the ideal distribution."""
    best_first = np.sort(quality)[::-1]
    # Filling the best k nodes alone gives one level for each k. A node helps just when it lowers the level.
    return float(((total + np.arange(1, len(quality) + 1)) / np.cumsum(best_first)).min())


def _logarithmic(total: float, quality: NDArray[np.float64]) -> NDArray[np.float64]:
    """quality * level - 1, in an order that does not lose a small total beside the ones."""
    quality = np.ldexp(quality, -math.frexp(quality.max())[1])  # exactly, so that no sum overflows
    filled = quality >= min(1 / common_level(total, quality), quality.max())
    whole = math.fsum(quality[filled])
    loads: NDArray[np.float64] = (quality * total + (quality * filled.sum() - whole)) / whole
    return np.maximum(loads, 0.0)


def _require_nodes(name: str, count: int) -> None:
    if count == 0:
        raise InputError(f"{name} is empty: give one entry for each node.")


def _checked_curve(name: str, curve: Curve) -> Curve:
    if not callable(curve):
        raise InputError(f"{name} must be a function of the load, not {curve!r}.")
    return lambda load: checks.number(f"{name}({load:g})", curve(load))


def _derivative(utility: Curve, total: float, relative_step: float) -> Curve:
    def slope(load: float) -> float:
        # Zero itself is avoided, for utilities such as the logarithm.
        step = relative_step * (load + 1e-4 * total)
        low, high = max(load - step, load / 2), min(load + step, total)
        return (utility(high) - utility(low)) / (high - low)

    return slope


def _require_falling(name: str, slope: Curve, total: float) -> None:
    loads = np.linspace(0, total, _SHAPE_POINTS + 2)[1:-1]
    values = np.array([slope(load) for load in loads.tolist()])
    rises = np.flatnonzero(np.diff(values) > 1e-6 * np.abs(values).max())
    if len(rises):
        low, high = loads[rises[0] : rises[0] + 2]
        raise InputError(
            f"{name}: the utility is not concave. Its slope rises between the loads {low:g} and {high:g}."
        )


def _fill(slopes: list[Curve], total: float) -> NDArray[np.float64]:
    """Bisect on the common marginal utility, keeping an allocation short of `total` and one past it."""
    even = [slope(total / len(slopes)) for slope in slopes]
    low, high = min(even), max(even)
    short, past = np.zeros(len(slopes)), np.full(len(slopes), total)
    # Some node holds at least an even share and some at most, so the answer lies between their slopes.
    low, high = low - 1e-3 * abs(low) - math.ulp(0.0), high + 1e-3 * abs(high) + math.ulp(0.0)
    while low < (middle := _between(low, high)) < high:
        brackets = zip(slopes, short.tolist(), past.tolist(), strict=True)
        loads = np.array([_load_at(slope, middle, least, most) for slope, least, most in brackets])
        if loads.sum() < total:
            high, short = middle, loads
        else:
            low, past = middle, loads
    # Where a utility is linear the load jumps at the common slope, and any mix of the two ends is optimal.
    short += (past - short) * (total - short.sum()) / (past.sum() - short.sum())
    return short


def _between(low: float, high: float) -> float:
    """A midpoint that halves the ratio of its ends, so that slopes of any scale take about sixty steps."""
    if low < 0 < high:
        return 0.0
    if low == 0 or high == 0:
        return math.copysign(math.sqrt(math.ulp(0.0)) * math.sqrt(high - low), low + high)
    return math.copysign(math.sqrt(abs(low)) * math.sqrt(abs(high)), high)


def _load_at(slope: Curve, marginal: float, least: float, most: float) -> float:
    """The load between `least` and `most` at which `slope` falls to `marginal`."""
    for _ in range(_HALVINGS):
        middle = (least + most) / 2
        if not least < middle < most:
            break
        if slope(middle) > marginal:
            least = middle
        else:
            most = middle
    return least
