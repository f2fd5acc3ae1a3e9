"""The result of a test, with the evidence for it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from devsmarkov._results import MOST_ROWS, Result, Summary, Table, cell_text
from devsmarkov.invalidation._lyapunov import Lyapunov, Place
from devsmarkov.invalidation._observations import Array

_STEPS_AROUND = 5


class Evidence(NamedTuple):
    """The fields of an `Invalidation` that describe the witnessing pair of states."""

    step: int | None = None
    earlier_step: int | None = None
    witness: Array | None = None
    gradient: Array | None = None
    direction: Array | None = None
    angle: float | None = None


def evidence(function: Lyapunov, rows: tuple[int, int], witness: Array, place: Place) -> Evidence:
    """Describe the move between two states, which stand in these `rows` of the data."""
    earlier, later = rows
    gradient, direction, angle = None, witness[1] - witness[0], None
    gradients = function.gradients(witness[:1], lambda _: place(earlier))
    if gradients is not None:
        gradient, direction = function.reduce(gradients[0], direction)
        if gradient.any() and direction.any():
            cosine = (gradient / math.hypot(*gradient)) @ (direction / math.hypot(*direction))
            angle = math.acos(np.clip(cosine, -1, 1))
    return Evidence(later + 1, earlier + 1, witness, gradient, direction, angle)


@dataclass(frozen=True, repr=False, eq=False)
class Invalidation(Result):
    """Whether data contradicts a model whose Lyapunov function V never rises. Steps count from 1.

    `lyapunov` is V at each step. If the model is `invalidated`, V is greater at `step` than at
    `earlier_step`, and `witness` holds those two states, the earlier first. `direction` is the move between
    them, and `angle`, in radians, is from the `gradient` of V at the earlier one. Otherwise those are None.
    """

    invalidated: bool
    lyapunov: Array
    tolerance: float
    nodes: tuple[str, ...]
    times: NDArray[Any] | None
    time_name: str
    step: int | None
    earlier_step: int | None
    witness: Array | None
    gradient: Array | None
    direction: Array | None
    angle: float | None

    def summary(self) -> Summary:
        beyond = f" by more than {self.tolerance:g}" if self.tolerance else ""
        if self.step is None or self.earlier_step is None or self.witness is None:
            return Summary(
                f"The model is not invalidated: V never rises{beyond} in {len(self.lyapunov):,} steps.",
                [self._series(range(len(self.lyapunov)))],
                ["Not invalidated does not mean valid: more data, or another test, may refute the model."],
            )
        earlier, later = self.earlier_step - 1, self.step - 1
        when = "" if self.times is None else f" ({self.time_name} {cell_text(self.times[later])})"
        low, high = _told_apart(self.lyapunov[earlier], self.lyapunov[later])
        sentence = (
            f"The model is invalidated at step {self.step:,}{when}: "
            f"V rises{beyond}, from {low} at step {self.earlier_step:,} to {high}."
        )
        near = range(max(0, later - _STEPS_AROUND), min(len(self.lyapunov), later + _STEPS_AROUND + 1))
        pair = Table(
            "The witnessing pair of states",
            ["node", f"step {self.earlier_step:,}", f"step {self.step:,}"],
            zip(self.nodes, *self.witness, strict=True),
        )
        return Summary(sentence, [pair, self._series(near)], list(self._geometry()))

    def _series(self, rows: range) -> Table:
        times = [] if self.times is None else [self.times]
        cells = (
            (row + 1, *(column[row] for column in times), self.lyapunov[row]) for row in rows[:MOST_ROWS]
        )
        title = "V near that step" if self.invalidated else "V along the data"
        return Table(title, ["step", *[self.time_name] * len(times), "V"], cells, len(rows))

    def _geometry(self) -> Iterator[str]:
        if self.angle is not None and self.gradient is not None and self.direction is not None:
            turn = f"{self.angle / math.pi:.4f} pi"
            if self.angle >= math.pi / 2:
                turn += ": it sets out without climbing, and climbs once the gradient has changed"
            move, gradient = _short(self.direction), _short(self.gradient)
            yield f"The angle between the move{move} and the gradient{gradient} is {turn}."


def _short(vector: Array) -> str:
    return f" ({', '.join(map(cell_text, vector))})" if len(vector) <= 6 else ""


def _told_apart(low: float, high: float) -> tuple[str, str]:
    """Two different numbers, with enough digits to show that they differ."""
    digits = next((count for count in range(7, 17) if f"{low:.{count}g}" != f"{high:.{count}g}"), 17)
    return f"{low:.{digits}g}", f"{high:.{digits}g}"
