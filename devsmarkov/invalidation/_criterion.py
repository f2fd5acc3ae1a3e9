"""The choices that define a test, checked once for `invalidate` and for the acceptor."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from devsmarkov.invalidation._lyapunov import (
    ROUNDING,
    ExcessLoad,
    GivenFunction,
    Lyapunov,
    Place,
    StateFunction,
    evaluate,
)
from devsmarkov.invalidation._observations import Array
from devsmarkov.kernel import InputError, checks


@dataclass
class Criterion:
    """A Lyapunov function, or the qualities for the default one; the noise allowed; the admissible starts."""

    lyapunov: StateFunction | None
    quality: Iterable[float] | None
    tolerance: float
    initial: StateFunction | None
    gradient: StateFunction | None = None
    vectorized: bool = False

    def __post_init__(self) -> None:
        self.tolerance = checks.non_negative("tolerance", self.tolerance)
        for name in ("lyapunov", "initial", "gradient"):
            given = getattr(self, name)
            if given is not None and not callable(given):
                raise InputError(f"{name} must be a function of a state, not {given!r}.")
        if self.lyapunov is None and self.gradient is not None:
            raise InputError("gradient belongs to a Lyapunov function of your own: give lyapunov too.")
        if self.quality is not None:
            if self.lyapunov is not None:
                raise InputError(
                    "quality shapes the default Lyapunov function: give it or lyapunov, not both."
                )
            self.quality = checks.each("quality", self.quality, checks.positive)

    def function(self, first: Array, nodes: tuple[str, ...]) -> Lyapunov:
        """The Lyapunov function for a series that begins with the state `first`."""
        if self.lyapunov is None:
            return ExcessLoad(first, nodes, self.quality, self.tolerance)
        return GivenFunction(self.lyapunov, self.gradient, self.vectorized)

    def admissible(self, points: Array, place: Place) -> NDArray[np.bool_]:
        """Which states the model may start from."""
        if self.initial is None:
            return np.ones(len(points), dtype=bool)
        return evaluate("initial", self.initial, points, place, self.vectorized, (len(points),)).astype(bool)

    def allowance(self, function: Lyapunov, start: float) -> float:
        """The greatest rise that is no evidence, where the first admissible state has the value `start`."""
        return self.tolerance + ROUNDING * max(abs(start), function.scale)
