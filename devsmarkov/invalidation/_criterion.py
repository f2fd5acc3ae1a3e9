"""The choices that define a test, checked once for `invalidate` and for the acceptor."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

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

Quality: TypeAlias = Iterable[float] | Mapping[Any, float]


@dataclass
class Criterion:
    """A Lyapunov function, or the qualities for the default one; the noise allowed; the admissible starts."""

    lyapunov: StateFunction | None
    quality: Quality | None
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
            self.quality = _checked_quality(self.quality)

    def function(self, first: Array, nodes: tuple[str, ...]) -> Lyapunov:
        """The Lyapunov function for a series that begins with the state `first`."""
        if self.lyapunov is None:
            return ExcessLoad(first, nodes, self._weights(nodes), self.tolerance)
        return GivenFunction(self.lyapunov, self.gradient, self.vectorized)

    def admissible(self, points: Array, place: Place) -> NDArray[np.bool_]:
        """Which states the model may start from."""
        if self.initial is None:
            return np.ones(len(points), dtype=bool)
        return evaluate("initial", self.initial, points, place, self.vectorized, (len(points),)).astype(bool)

    def allowance(self, function: Lyapunov, start: float) -> float:
        """The greatest rise that is no evidence, where the first admissible state has the value `start`."""
        return self.tolerance + ROUNDING * max(abs(start), function.scale)

    def _weights(self, nodes: tuple[str, ...]) -> Array:
        quality = 1.0 if self.quality is None else self.quality
        if not isinstance(quality, Mapping):
            return np.array(checks.each("quality", quality, checks.positive, length=len(nodes), per="node"))
        if odd := set(quality) ^ set(nodes):
            problem = "is not a node" if min(odd) in quality else "is missing"
            raise InputError(f"quality must have an entry for each node, but {min(odd)!r} {problem}.")
        return np.array([quality[node] for node in nodes])


def _checked_quality(quality: Any) -> Quality:
    """A list, or a mapping by the nodes' names. A pandas Series counts by its labels, if it has any."""
    labelled = hasattr(quality, "iloc") and list(quality.index) != list(range(len(quality)))
    if labelled or isinstance(quality, Mapping):
        return {str(node): checks.positive(f"quality[{node!r}]", value) for node, value in quality.items()}
    return checks.each("quality", quality, checks.positive)
