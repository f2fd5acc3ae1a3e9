"""Manita and Simonot's Lyapunov function for three processors (their section 7)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import devsmarkov as dm
from coupled_models.rollback._parameters import Rates
from devsmarkov.kernel import checks


def three_processor_function(
    rates: Rates, *, a: float = 1.0, b: float = 1.0, slope: float | None = None
) -> Callable[[ArrayLike], Any]:
    """The function of the gaps (u, v) which proves that three processors keep pace with a slowest first.

    It grows linearly along rays, and is 1 on a contour of four pieces: an arc of the ellipse
    a u^2 + b (u - v)^2 = 1, its tangents with outer normals (1, -slope) and (-slope, 1), and the segment
    between the points where those meet the axes. `slope` is by default twice the least that the proof allows.
    The function takes one pair of gaps, or an array with a pair in each row.
    """
    first, second, third = checks.each("rates", rates, checks.positive, length=3, per="processor")
    a, b = checks.positive("a", a), checks.positive("b", b)
    if first >= min(second, third):
        raise dm.InputError(f"rates[0] must be the least of the three rates, not {first:g}.")
    # Free motion must cross both tangents inwards, and both must touch the ellipse at negative u and v.
    lead = (second - first) / (third - first)
    least = max(lead, 1 / lead, 1 + a / b)
    slope = 2 * least if slope is None else checks.number("slope", slope)
    if slope <= least:
        raise dm.InputError(f"slope must be above {least:g} for these rates, not {slope:g}.")

    ellipse = np.array([[a + b, -b], [-b, b]])
    normals = np.array([[1, -slope], [-slope, 1]])
    intercepts = np.sqrt(np.diag(normals @ np.linalg.solve(ellipse, normals.T)))
    lines = np.vstack([normals / intercepts[:, None], 1 / intercepts])
    # On the arc, the ellipse's normal is a positive mix of the tangents' normals.
    mix = ellipse @ np.linalg.inv(normals)

    def function(gaps: ArrayLike) -> Any:
        points = np.asarray(gaps, dtype=float)
        if points.shape[-1:] != (2,):
            raise dm.InputError("The function takes the two gaps x[1] - x[0] and x[2] - x[0].")
        on_arc = (points @ mix >= 0).all(axis=-1)
        curved = np.sqrt((points @ ellipse * points).sum(axis=-1))
        return np.where(on_arc, curved, (points @ lines.T).max(axis=-1))[()]

    return function
