"""Solving the moment equations: at a fixed point, or along the mean field."""

import numpy as np
from scipy import linalg

from devsmarkov.kernel import LimitError, ModelError
from devsmarkov.population._expressions import Floats
from devsmarkov.population._limits import SteadyStateError
from devsmarkov.population._moments import NEEDED, RANKS, Equations, Moments, Series
from devsmarkov.population._process import Process
from devsmarkov.population._solver import complete, follow

_TOLERANCE, _FLOOR, _STATE_FLOOR = 1e-9, 1e-11, 1e-16


def check_size(dimension: int, order: int, times: int, limit: int) -> None:
    numbers = times * dimension ** (order + 1)
    if numbers > limit:
        raise LimitError(
            f"Order {order} needs a moment of {numbers:,} numbers for {dimension:,} coordinates, and the "
            f"limit is {limit:,}. Lower the order, ask for fewer times, or pass a larger limit=."
        )


def steady_moments(process: Process, x: Floats, order: int) -> Moments:
    """Each moment solves a Sylvester equation, within the span of the jumps, where J is not singular."""
    series = Series(process.series(order), len(x), once=True)
    _require_derivatives(process, series, x)
    rates, equations, basis = series.about(x), Equations(process.jumps), process.jumps.span
    moments = {name: np.zeros((len(x),) * RANKS[name]) for name in NEEDED[order]}
    if basis.size == 0:
        return moments
    triangle, rotation = linalg.rsf2csf(*linalg.schur(basis.T @ equations.jacobian(rates) @ basis))
    if triangle.diagonal().real.max() >= 0:
        raise SteadyStateError(f"The fixed point {process.coordinates.describe(x)} is unstable.")
    basis = basis @ rotation
    for name in moments:
        forcing = _on_each_index(basis.conj().T, getattr(equations, name)(rates, moments))
        moments[name] = _on_each_index(basis, _sylvester(triangle, -forcing)).real.copy()
    return moments


def _on_each_index(matrix: Floats, tensor: Floats) -> Floats:
    for _ in range(tensor.ndim):
        tensor = np.tensordot(tensor, matrix, (0, 1))
    return tensor


def _sylvester(triangle: Floats, right: Floats) -> Floats:
    """The tensor that gives `right` when an upper triangle is applied to each index and the results added."""
    if right.ndim == 1:
        solution: Floats = linalg.solve_triangular(triangle, right)
        return solution
    if right.ndim == 2:
        return _two_sided(triangle, triangle, right)
    solution, identity = np.zeros_like(right), np.eye(len(triangle))
    for i in reversed(range(len(triangle))):
        known = np.tensordot(triangle[i, i + 1 :], solution[i + 1 :], 1)
        solution[i] = _two_sided(triangle + triangle[i, i] * identity, triangle, right[i] - known)
    return solution


def _two_sided(left: Floats, other: Floats, right: Floats) -> Floats:
    """X with left X + X other^T = right. Halving puts the work of a large one into matrix products."""
    if len(right) > 64 and len(right) >= right.shape[1]:
        top, bottom = slice(len(right) // 2), slice(len(right) // 2, None)
        lower = _two_sided(left[bottom, bottom], other, right[bottom])
        return np.vstack([_two_sided(left[top, top], other, right[top] - left[top, bottom] @ lower), lower])
    if right.shape[1] > 64:
        return _two_sided(other, left, right.T).T
    solution, scale, _ = linalg.lapack.ztrsyl(left, other.conj(), right, tranb="C")
    scaled: Floats = solution / scale
    return scaled


def transient_moments(process: Process, start: Floats, times: Floats, order: int) -> Moments:
    """The mean field "x" and the moments at `times`, a row for each. A fixed start has no moments."""
    d = len(start)
    series, equations = Series(process.series(order), d, once=False), Equations(process.jumps)
    _require_derivatives(process, series, start)
    ranks = {"x": 1} | {name: RANKS[name] for name in NEEDED[order]}
    ends = np.cumsum([0, *(d**rank for rank in ranks.values())]).tolist()

    def unpacked(y: Floats) -> Moments:
        parts = zip(ranks.items(), ends, ends[1:], strict=False)
        return {name: y[..., a:b].reshape(y.shape[:-1] + (d,) * rank) for (name, rank), a, b in parts}

    def derivative(y: Floats, time: float) -> Floats:
        moments = unpacked(y)
        rates = series.about(moments["x"])
        return np.concatenate([getattr(equations, name)(rates, moments).ravel() for name in ranks])

    initial = np.concatenate([start, np.zeros(ends[-1] - d)])
    floor = np.where(np.arange(ends[-1]) < d, _STATE_FLOOR * (np.abs(start).max() or 1), _FLOOR)
    return unpacked(complete(follow(derivative, initial, times, _TOLERANCE, floor), times))


def _require_derivatives(process: Process, series: Series, x: Floats) -> None:
    transition = series.undefined_at(x)
    if transition is not None:
        raise ModelError(
            f"The rate of {process.jumps.label(transition)} is not smooth at "
            f"{process.coordinates.describe(x)}, where a derivative is not finite, so it can be simulated "
            "but not expanded."
        )
