# cython: binding=False, auto_pickle=False, cdivision=True, embedsignature=True, embedsignature.format=clinic
"""A model's random stream: SFC64 and the common scalar draws in C, and NumPy for the rest."""

import hashlib
import struct
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import cython
import numpy as np

if not cython.compiled:
    from math import exp, log, sqrt

_WORD = 0xFFFFFFFFFFFFFFFF
_INF = float("inf")


def derive_key(key: bytes, name: str) -> bytes:
    """The key of the model called `name` inside the model, or under the seed, whose key is `key`."""
    return hashlib.blake2b(key + name.encode("utf-8", "surrogatepass"), digest_size=24).digest()


def stream_key(model: Any) -> bytes:
    """A running model's key, which depends on the seed and the model's path alone."""
    above = model._dm_clock if model._dm_parent is None else model._dm_parent
    return derive_key(above._dm_key, model._dm_label)


class Draws:
    """The draws that are made without NumPy. Arrays, and arguments that are wrong, are left to it."""

    def __init__(self, key: bytes) -> None:
        self._a, self._b, self._c = struct.unpack("<3Q", key)
        self._counter = 1
        self._numpy: np.random.Generator | None = None

    def bits(self) -> int:
        """One step of Doty-Humphrey's Small Fast Chaotic generator."""
        result: int = (self._a + self._b + self._counter) & _WORD
        self._counter += 1
        self._a = self._b ^ (self._b >> 11)
        self._b = (self._c + (self._c << 3)) & _WORD
        self._c = (((self._c << 24) | (self._c >> 40)) + result) & _WORD
        return result

    def unit(self) -> float:
        return (self.bits() >> 11) * (1.0 / 9007199254740992.0)

    def unit_exponential(self) -> float:
        return 0.0 - log(1.0 - self.unit())

    def unit_normal(self) -> float:
        """Marsaglia's polar method."""
        while True:
            x = 2.0 * self.unit() - 1.0
            y = 2.0 * self.unit() - 1.0
            square = x * x + y * y
            if 0.0 < square < 1.0:
                return x * sqrt(-2.0 * log(square) / square)

    def unit_gamma(self, shape: float) -> float:
        """Marsaglia and Tsang's method, for a positive shape."""
        if shape < 1.0:
            x = exp(-self.unit_exponential() / shape)
            return x * self.unit_gamma(shape + 1.0)
        d = shape - 1.0 / 3.0
        c = 1.0 / sqrt(9.0 * d)
        while True:
            x = self.unit_normal()
            v = 1.0 + c * x
            v = v * v * v
            if v > 0.0 and -self.unit_exponential() < 0.5 * x * x + d * (1.0 - v + log(v)):
                return d * v

    def below(self, bound: int) -> int:
        """A uniform integer in [0, bound). The few words that would favour small results are drawn again."""
        word = self.bits()
        if word < bound:
            unfair = (_WORD - bound + 1) % bound
            while word < unfair:
                word = self.bits()
        return word % bound if bound else 0

    @property
    def numpy(self) -> np.random.Generator:
        """A real NumPy generator that belongs to this stream, for SciPy's `random_state=` and the like."""
        if self._numpy is None:
            self._numpy = np.random.Generator(np.random.SFC64([self.bits(), self.bits(), self.bits()]))
        return self._numpy

    def random(self, size: Any = None, dtype: Any = None, out: Any = None) -> Any:
        """Uniform on [0, 1)."""
        if size is None and dtype is None and out is None:
            return self.unit()
        return self.numpy.random(size, dtype, out)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        """Uniform on [low, high)."""
        if size is None and _is_finite(low) and _is_finite(high) and low <= high:
            return float(low) + (float(high) - float(low)) * self.unit()
        return self.numpy.uniform(low, high, size)

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        """Exponential with mean `scale`."""
        if size is None and _is_scale(scale):
            return float(scale) * self.unit_exponential()
        return self.numpy.exponential(scale, size)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        """Normal with mean `loc` and standard deviation `scale`."""
        if size is None and _is_finite(loc) and _is_scale(scale):
            return float(loc) + float(scale) * self.unit_normal()
        return self.numpy.normal(loc, scale, size)

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        """The exponential of a normal with this `mean` and `sigma`."""
        if size is None and _is_finite(mean) and _is_scale(sigma) and float(mean) + 13 * float(sigma) < 700:
            return exp(float(mean) + float(sigma) * self.unit_normal())
        return self.numpy.lognormal(mean, sigma, size)

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        """Gamma with mean `shape * scale`."""
        if size is None and _is_scale(shape) and _is_scale(scale) and float(shape) > 0.0:
            return float(scale) * self.unit_gamma(float(shape))
        return self.numpy.gamma(shape, scale, size)

    def integers(
        self, low: Any, high: Any = None, size: Any = None, dtype: Any = None, endpoint: bool = False
    ) -> Any:
        """Uniform on the integers of [low, high), or of [0, low) without `high`."""
        first, end = (0, low) if high is None else (low, high)
        if size is None and dtype is None and _is_small_int(first) and _is_small_int(end):
            count = end - first + 1 if endpoint else end - first
            if count > 0:
                return first + self.below(count)
        return self.numpy.integers(low, high, size, np.int64 if dtype is None else dtype, endpoint)

    def _rekey(self, key: bytes) -> None:
        """Start anew, in place: a model may have kept the stream, its NumPy generator or a method of one."""
        kept = self._numpy
        Draws.__init__(self, key)
        if kept is not None:
            kept.bit_generator.state = self.numpy.bit_generator.state
            self._numpy = np.random.Generator(kept.bit_generator)  # tells those who draw ahead to start again

    def __reduce__(self) -> tuple[Any, ...]:
        return Stream, (bytes(24),), (self._a, self._b, self._c, self._counter, self._numpy)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._a, self._b, self._c, self._counter, self._numpy = state


def _is_finite(value: Any) -> bool:
    return (isinstance(value, float) or _is_small_int(value)) and -_INF < float(value) < _INF


def _is_scale(value: Any) -> bool:
    return (isinstance(value, float) or _is_small_int(value)) and 0.0 <= float(value) < _INF


def _is_small_int(value: Any) -> bool:
    return type(value) is int and -0x4000000000000000 < value < 0x4000000000000000


class Stream(Draws):
    """A model's own random numbers. It has every method of `numpy.random.Generator`."""

    if cython.compiled:
        __slots__ = ()

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


def _delegate(name: str) -> Callable[[Draws], Any]:
    return lambda stream: getattr(stream.numpy, name)


# Properties, because a `__getattr__` would slow the look-up of the fast methods too.
for _name in dir(np.random.Generator):
    if not _name.startswith("_") and not hasattr(Draws, _name):
        setattr(Stream, _name, property(_delegate(_name)))
