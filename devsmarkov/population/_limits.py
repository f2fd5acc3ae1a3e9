"""Where a mean field can end up, and the error for one that has no single steady state."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from devsmarkov._results import Result, Summary, Table
from devsmarkov.kernel import ConvergenceError
from devsmarkov.population._coordinates import Coordinates
from devsmarkov.population._expressions import Floats


@dataclass(frozen=True, repr=False, eq=False)
class FixedPoint(Result):
    """A point `x` where the drift is zero. It is `stable` if it attracts nearby paths exponentially fast.

    `eigenvalues` are the Jacobian's, rightmost first, without the zeros that conserved sums add. A model of
    more than 600 coordinates has None, and its point is called stable because the ODE converged to it.
    """

    x: Floats
    stable: bool
    eigenvalues: NDArray[np.complex128] | None
    _coordinates: Coordinates

    @property
    def _repels(self) -> bool:
        return self.eigenvalues is not None and bool((self.eigenvalues.real > 0).any())

    def _description(self) -> str:
        place = f"fixed point {self._coordinates.describe(self.x)}"
        if self.stable or self.eigenvalues is None:
            return f"the stable {place}"
        leading = self.eigenvalues[0]
        if self._repels:
            turning = f" +/- {abs(leading.imag):.6g}i" if leading.imag else ""
            return f"the unstable {place}, with eigenvalue {leading.real:+.6g}{turning}"
        return f"the {place}, which is not exponentially stable (an eigenvalue has real part 0)"

    def summary(self) -> Summary:
        labels = map(self._coordinates.label, range(self.x.size))
        tables = [Table("", ["coordinate", "x"], zip(labels, self.x.flat, strict=True), self.x.size)]
        if self.eigenvalues is not None:
            rows = [(value.real, value.imag) for value in self.eigenvalues]
            tables.append(Table("Eigenvalues", ["real", "imaginary"], rows))
        return Summary(_sentence(self._description()), tables)


@dataclass(frozen=True, repr=False, eq=False)
class Cycle(Result):
    """A limit cycle: its `period`, its time-averaged state `mean`, and one lap as `path` at `times`.

    `centre` is the fixed point that Newton's method finds from the mean, or None.
    """

    period: float
    mean: Floats
    times: Floats
    path: Floats
    centre: FixedPoint | None
    _coordinates: Coordinates

    def _description(self) -> str:
        around = f", around {self.centre._description()}" if self.centre else ""
        mean = self._coordinates.describe(self.mean)
        return f"a limit cycle of period {self.period:.6g} and mean {mean}{around}"

    def summary(self) -> Summary:
        labels = map(self._coordinates.label, range(self.mean.size))
        rows = zip(
            labels, self.mean.flat, self.path.min(axis=0).flat, self.path.max(axis=0).flat, strict=True
        )
        table = Table("Over one period", ["coordinate", "mean", "least", "greatest"], rows, self.mean.size)
        return Summary(_sentence(self._description()), [table])


Attractor = FixedPoint | Cycle


class SteadyStateError(ConvergenceError):
    """The mean field has no single stable fixed point. `attractors` holds where its paths ended instead."""

    def __init__(self, message: str, attractors: Sequence[Attractor] = ()) -> None:
        super().__init__(message)
        self.attractors = list(attractors)

    @property
    def cycle(self) -> Cycle | None:
        """The first limit cycle among the attractors, with its period and mean."""
        return next((found for found in self.attractors if isinstance(found, Cycle)), None)

    def __reduce__(self) -> tuple[Any, ...]:
        return SteadyStateError, (str(self), self.attractors)


def only_stable_point(attractors: Sequence[Attractor]) -> FixedPoint:
    """The fixed point, if it is all that was found and is stable."""
    first = attractors[0]
    if isinstance(first, FixedPoint) and not first.stable:
        others = "".join(f" Other starts lead to {found._description()}." for found in attractors[1:])
        message = (
            f"From this start the mean field ends at {first._description()}, so it says nothing sure about "
            f"the steady state.{others} Start elsewhere, simulate, or expand at a finite time."
        )
    elif len(attractors) > 1:
        listed = "; ".join(found._description() for found in attractors[:4])
        message = (
            f"The mean field has several attractors, found from several starts: {listed}. No one of them is "
            "the steady state. Simulate, or pass starts=[] for the one that your start leads to."
        )
    elif isinstance(first, Cycle):
        message = (
            f"The mean field has no steady state: it tends to {first._description()}. This error's `cycle` "
            "has the period and the mean. Simulate, or expand at a finite time."
        )
    else:
        return first
    raise SteadyStateError(message, attractors)


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."
