# cython: binding=False, auto_pickle=False, nonecheck=True, embedsignature=True, embedsignature.format=clinic
"""What the blocks that take time share: drawing a duration, and holding jobs until their time."""

from __future__ import annotations

import functools
from collections.abc import Callable
from heapq import heappop, heappush
from typing import Any, Protocol, TypeAlias

import cython

from devsmarkov.kernel import InputError, ModelError, Stream, checks, path_of

if not cython.compiled:
    from devsmarkov.kernel import Atomic

_INF = float("inf")
_BATCH = 256  # SciPy takes about as long for this many draws as for one


class Frozen(Protocol):
    def rvs(self, *, size: int, random_state: Any) -> Any: ...


Distribution: TypeAlias = float | Callable[[Stream], float] | Frozen


def block_error(model: Atomic, message: str) -> ModelError:
    return ModelError(f"{path_of(model)} at t={model._dm_time():.12g}: {message}")


class Duration:
    """Draws from a constant, a function of the random stream, a SciPy distribution or an exponential rate."""

    def __init__(self, what: str, distribution: Any = None, rate: float | None = None) -> None:
        self.what = what
        self.fixed = self.mean = 0.0
        self.function: Any = None
        self.frozen: Any = None
        self.source: Any = None
        self.drawn: list[float] | None = None
        if rate is not None:
            self.mean = 1.0 / rate
        elif hasattr(distribution, "rvs") or hasattr(distribution, "icdf"):
            self.frozen = distribution
        elif callable(distribution):
            self.function = distribution
        elif hasattr(distribution, "__float__") and not hasattr(distribution, "__len__"):
            self.fixed = checks.non_negative(what, distribution, infinite=True)
        else:
            raise InputError(
                f"{what} must be a number, a function of the random stream or a SciPy distribution, "
                f"not {distribution!r:.60}."
            )

    def draw(self, model: Atomic) -> float:
        if self.mean > 0.0:
            return self.mean * model._dm_stream().unit_exponential()
        if self.function is not None:
            answer = self.function(model._dm_stream())
        elif self.frozen is not None:
            source = model._dm_stream().numpy
            if not self.drawn or source is not self.source:  # a new seed must not get the old one's draws
                self.drawn, self.source = _sample(self.frozen, source), source
            answer = self.drawn.pop()
        else:
            return self.fixed
        value = answer if type(answer) is float else model._dm_number(self.what + " gave {!r}", answer)
        if not value >= 0.0:
            problem = "negative" if value < 0.0 else "NaN"
            raise block_error(model, f"{self.what} gave {value}: a delay cannot be {problem}.")
        return value

    def __reduce__(self) -> tuple[Any, ...]:
        state = (self.fixed, self.mean, self.function, self.frozen, self.source, self.drawn)
        return Duration, (self.what, 0.0), state

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.fixed, self.mean, self.function, self.frozen, self.source, self.drawn = state


@functools.lru_cache(maxsize=256)
def exponential(what: str, rate: float) -> Duration:
    """It has no state, so a great many processors can share one."""
    return Duration(what, None, rate)


def _sample(frozen: Any, generator: Any) -> list[float]:
    if hasattr(frozen, "rvs"):
        return list(frozen.rvs(size=_BATCH, random_state=generator).tolist())
    return list(frozen.sample(_BATCH, rng=generator).tolist())


class Holder(Atomic):
    """Holds jobs in the order of their times, and then of their coming. A single job needs no heap."""

    _dm_fields = ("_held", "_earliest", "_first", "_first_serial", "_later", "_serial")  # type: tuple[str, ...]

    def __init__(self, name: str | None) -> None:
        super().__init__(name)
        self._held = self._serial = self._first_serial = 0
        self._earliest = _INF
        self._first: Any = None
        self._later: Any = None  # a heap of (time, serial, job), made when a second job comes

    def _push(self, time: float, job: Any) -> int:
        self._serial += 1
        if self._held and self._later is None:
            self._later = []
        if self._held and time >= self._earliest:
            heappush(self._later, (time, self._serial, job))
        else:
            if self._held:
                heappush(self._later, (self._earliest, self._first_serial, self._first))
            self._earliest, self._first_serial, self._first = time, self._serial, job
        self._held += 1
        return 0

    def _pop(self) -> Any:
        job = self._first
        self._held -= 1
        if self._held > 0:
            self._earliest, self._first_serial, self._first = heappop(self._later)
        else:
            self._earliest, self._first = _INF, None
        return job
