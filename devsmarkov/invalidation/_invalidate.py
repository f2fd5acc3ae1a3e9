"""Ruiz and Finke's two tests of a model against data: Theorem 1 and Algorithm 1."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from devsmarkov.invalidation._criterion import Criterion, Quality
from devsmarkov.invalidation._lyapunov import Place, StateFunction
from devsmarkov.invalidation._observations import Array, require_finite
from devsmarkov.invalidation._sources import observations
from devsmarkov.invalidation._verdict import Evidence, Invalidation, evidence
from devsmarkov.kernel import InputError, checks, warn


def invalidate(
    data: Any,
    lyapunov: StateFunction | None = None,
    *,
    quality: Quality | None = None,
    tolerance: float = 0.0,
    initial: StateFunction | None = None,
    method: Literal["levels", "gradient"] = "levels",
    gradient: StateFunction | None = None,
    vectorized: bool = False,
) -> Invalidation:
    """Test a model, along whose every trajectory the function `lyapunov` never rises, against `data`.

    `data` has a row a step and a column a node: an array, a data frame, `Observations`, or a table's path.
    The default function is the allocation model's, for nodes of the given `quality`: a list, or a mapping by
    their names. A rise of up to `tolerance` is put down to noise. `initial(state)` says whether the model may
    start from a state, and so whether a rise from that state counts.

    `method="levels"` (Theorem 1) compares each step with all before it. `method="gradient"` (Algorithm 1)
    examines one move at a time, and needs the `gradient` of a function of your own. If `vectorized`, your
    functions are called once, with a state in each row.
    """
    criterion = Criterion(lyapunov, quality, tolerance, initial, gradient, vectorized)
    checks.one_of("method", method, ["levels", "gradient"])
    observed = observations(data)
    points, place = observed.values, observed._place
    if len(points) < 2:
        where = f"{place(0)} is the only row" if len(points) else "data has no rows"
        raise InputError(f"{where}: a test needs at least two rows.")
    require_finite(points, observed.nodes, place)

    function = criterion.function(points[0], observed.nodes)
    values = function.values(points, place)
    admissible = criterion.admissible(points, place)
    if not admissible[:-1].any():
        warn("No state before the last is an admissible initial state, so nothing was tested.")
    allowance = criterion.allowance(function, values[admissible.argmax()])
    if method == "levels":
        rows = _rise_over_any_earlier(values, admissible, allowance)
    else:
        rows = _climbing_move(points, values, function.gradients(points, place), admissible, allowance, place)

    found = Evidence() if rows is None else evidence(function, rows, points[list(rows)], place)
    return Invalidation(
        rows is not None,
        values,
        criterion.tolerance,
        observed.nodes,
        observed.times,
        observed.time_name,
        *found,
    )


def _rise_over_any_earlier(
    values: Array, admissible: NDArray[np.bool_], allowance: float
) -> tuple[int, int] | None:
    """Theorem 1 in one pass: the first value above the least admissible one so far, and that one's row."""
    starts = np.where(admissible, values, np.inf)
    least = np.minimum.accumulate(starts)
    risen = values[1:] - least[:-1] > allowance
    if not risen.any():
        return None
    later = int(risen.argmax()) + 1
    return int(np.flatnonzero(starts[:later] == least[later - 1])[-1]), later


def _climbing_move(
    points: Array,
    values: Array,
    gradients: Array | None,
    admissible: NDArray[np.bool_],
    allowance: float,
    place: Place,
) -> tuple[int, int] | None:
    """Algorithm 1: the first move that climbs within its region, or passes the level set it began on."""
    if gradients is None:
        raise InputError('method="gradient" needs the gradient of your Lyapunov function: give gradient.')
    same_region = (gradients[1:] == gradients[:-1]).all(axis=1)
    acute = np.einsum("ij,ij->i", gradients[:-1], np.diff(points, axis=0)) > allowance
    # The move meets its level set again before its end just when it ends above that level. Comparing the
    # levels needs no point of intersection, which a move that descends all the way does not have.
    rises = np.diff(values)
    climbing = admissible[:-1] & ((same_region & acute) | (rises > allowance))
    if not climbing.any():
        return None
    row = int(climbing.argmax())
    if rises[row] <= 0:
        raise InputError(
            f"{place(row + 1)}: by its gradient V rises here, but its value does not. Algorithm 1 needs a "
            'function that is linear where its gradient is the same: check gradient, or use method="levels".'
        )
    return row, row + 1
