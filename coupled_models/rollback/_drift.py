"""Foster's criterion for a cascade, checked numerically on a box of gaps."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import devsmarkov as dm
from coupled_models.rollback._jumps import Gaps, box, jumps, position
from coupled_models.rollback._parameters import PLOTS, MessageRates, Rates, link_rates, processor_rates
from devsmarkov.kernel import checks

_ROUNDING = 1e-12
_FADING = 0.75  # A drift that falls like 1 / sqrt(distance), or faster, keeps less over half the box.


@dataclass(frozen=True, repr=False, eq=False)
class DriftCheck(dm.Result):
    """The mean change of a function in one step of the embedded chain: `drift[k]` at the state `gaps[k]`.

    `exceptions` are the states where it is not negative, and `core_radius` their largest gap. In the outer
    half of the box the drift is at most `-margin`. The check `holds` if that is negative and does not fade
    towards zero, and the function grows: a chain that never settles can have a negative drift that fades.
    """

    holds: bool
    margin: float
    radius: int
    core_radius: int
    exceptions: Gaps
    gaps: Gaps
    drift: NDArray[np.float64]

    plots = PLOTS

    def summary(self) -> dm.Summary:
        if self.holds:
            sentence = (
                f"Foster's condition holds as far as checked: the drift is negative wherever the largest gap "
                f"is between {self.core_radius + 1} and {self.radius}."
            )
            note = "This is evidence about a finite box, not a proof of ergodicity."
        elif self.core_radius <= self.radius // 2:
            sentence = (
                "Foster's condition is not shown: far out the drift is negative, "
                "but it fades towards zero or the function does not grow."
            )
            note = "The drift must stay below a negative constant. Try a function that grows faster."
        else:
            sentence = (
                f"Foster's condition is not shown: the drift fails to be negative at gaps as large as "
                f"{self.core_radius}, in a box of radius {self.radius}."
            )
            note = "A larger radius or another function may still show it."
        rows = [
            ("states checked", len(self.gaps)),
            ("states without negative drift", len(self.exceptions)),
            ("greatest drift in the outer half", -self.margin),
        ]
        return dm.Summary(sentence, [dm.Table("Drift", ["quantity", "value"], rows)], [note])


def check_drift(
    function: Callable[[NDArray[np.float64]], Any],
    rates: Rates,
    message_rates: MessageRates,
    *,
    radius: int = 40,
    vectorized: bool = False,
    limit: int = 10_000_000,
) -> DriftCheck:
    """Compute E[f(Y(n+1)) | Y(n) = y] - f(y) under rule="formula", for every y with gaps up to `radius`.

    `function` takes the gaps (x[1] - x[0], x[2] - x[0], ...) and gives a number, zero or more. If
    `vectorized`, it takes an array with a state in each row. Each drift is exact: no jump is truncated.
    """
    ticks = processor_rates(rates, least=2)
    links = link_rates(message_rates, len(ticks))
    radius = checks.integer("radius", radius, least=2)
    limit = checks.integer("limit", limit, least=1)

    # A tick moves a gap by one, and a rollback ends between two gaps that were there.
    values = _evaluate(function, box(len(links), radius + 1, limit), vectorized)
    gaps = box(len(links), radius, limit)
    here = values[position(gaps, radius + 1)]
    drift = np.zeros(len(gaps))
    for jump in jumps(gaps, ticks, links, limit):
        change = values[position(jump.targets, radius + 1)] - here[jump.origins]
        drift += np.bincount(jump.origins, jump.rates * change, minlength=len(gaps))
    drift /= sum(ticks) + sum(links)

    sizes = np.abs(gaps).max(axis=1)
    failing = drift >= -_ROUNDING * here
    core_radius = int(sizes[failing].max(initial=0))
    margin = -float(drift[sizes > radius // 2].max())
    halfway, edge = sizes == radius // 2, sizes == radius
    lasts = here[edge].min() > here[halfway].min() and drift[edge].max() <= _FADING * drift[halfway].max()
    holds = bool(lasts) and core_radius <= radius // 2
    return DriftCheck(holds, margin, radius, core_radius, gaps[failing], gaps, drift)


def _evaluate(
    function: Callable[[NDArray[np.float64]], Any], gaps: Gaps, vectorized: bool
) -> NDArray[np.float64]:
    if not callable(function):
        raise dm.InputError(f"function must be a function of the gaps, not {function!r}.")
    points = gaps.astype(float)
    answers = function(points) if vectorized else [function(point) for point in points]
    try:
        values = np.asarray(answers, dtype=float).reshape(len(gaps))
    except (TypeError, ValueError):
        raise dm.InputError("function must give one number for each state.") from None
    bad = np.flatnonzero(~(np.isfinite(values) & (values >= 0)))
    if len(bad):
        raise dm.InputError(
            f"function is {values[bad[0]]:g} at the gaps {tuple(gaps[bad[0]].tolist())}: "
            "Foster's criterion needs a finite value, zero or more."
        )
    return values
