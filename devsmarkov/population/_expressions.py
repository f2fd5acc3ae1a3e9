"""The SymEngine expressions that rates are traced into, and how they become machine code.

What is not smooth stays an opaque function (`step`, `larger`, `choose`), so that it is easy to find, and is
given its meaning late: exact for the process at a finite size, and continuous for the ODE.
"""

import functools
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import symengine as se
from numpy.typing import NDArray

Expression: TypeAlias = Any
Floats: TypeAlias = NDArray[np.float64]

SIZE = se.Symbol("n")
step = se.Function("step")  # 1 if its argument is above zero, else 0
larger = se.Function("larger")
choose = se.Function("choose")  # (weight of the first, first, second)

ROUNDING = 1e-13  # a sum this small beside its terms is zero
RAMP, DIP = 1e-7, 1 / 600  # in the ODE, a step rises over about this width, and first dips this far

# A sum over a thousand objects may recur in a thousand rates. It must be walked, and computed, only once.
_REMEMBERED, _READS_WORTH_SHARING = 4096, 5000


def coordinate(index: int) -> Expression:
    return se.Symbol(f"y{index}")  # SymEngine keeps x0, x1, ... for common subexpressions


class _Contents(NamedTuple):
    coordinates: frozenset[int] = frozenset()
    marks: frozenset[str] = frozenset()  # the names of opaque functions, and "size", "root" and "unreal"


@functools.lru_cache(maxsize=_REMEMBERED)
def _contents(expression: Expression) -> _Contents:
    if expression.is_Symbol:
        if expression.name[0] == "y":
            return _Contents(frozenset([int(expression.name[1:])]))
        return _Contents(marks=frozenset(["size"] if expression == SIZE else []))
    if expression.is_Number:
        return _Contents(marks=frozenset([] if expression.is_real else ["unreal"]))
    parts = [_contents(part) for part in expression.args]
    own = frozenset([_name(expression) or ("root" if _is_root(expression) else "")])
    return _Contents(
        frozenset().union(*(part.coordinates for part in parts)), own.union(*(part.marks for part in parts))
    )


def coordinates_in(expression: Expression) -> list[int]:
    """The indices of the coordinates that `expression` reads, in order."""
    return sorted(_contents(expression).coordinates)


def is_smooth(expression: Expression) -> bool:
    return _contents(expression).marks.isdisjoint(("step", "larger", "choose"))


def contains(expression: Expression, mark: Literal["step", "size", "root", "unreal"]) -> bool:
    return mark in _contents(expression).marks


def rebuilt(expression: Expression, arguments: Iterable[Expression]) -> Expression:
    """The same operation on other arguments."""
    name = _name(expression)
    return (se.Function(name) if name else expression.func)(*arguments)


@functools.lru_cache(maxsize=_REMEMBERED)
def magnitude(expression: Expression) -> Expression:
    """What `expression` would be if no terms cancelled: the scale of its rounding error."""
    parts = expression.args
    if expression.is_Add or expression.is_Mul:
        return expression.func(*map(magnitude, parts))
    if expression.is_Pow and parts[1].is_Number and parts[1] >= 1:
        return magnitude(parts[0]) ** parts[1]
    if _name(expression) == "larger":
        return choose(step(parts[0] - parts[1]), magnitude(parts[0]), magnitude(parts[1]))
    if _name(expression) == "choose":
        return choose(parts[0], magnitude(parts[1]), magnitude(parts[2]))
    return abs(expression)


def exact(expression: Expression) -> Expression:
    """`expression` at a finite size, where 0.1 + 0.2 + 0.7 < 1 must be false whatever the rounding."""
    return _resolved(expression, False)


def continuous(expression: Expression) -> Expression:
    """`expression` for the ODE. Steps become steep ramps, so a solution can slide along a discontinuity."""
    return _resolved(expression, True)


@functools.lru_cache(maxsize=_REMEMBERED)
def _resolved(node: Expression, ramps: bool) -> Expression:
    if is_smooth(node) and not contains(node, "root"):
        return node
    name, parts = _name(node), [_resolved(part, ramps) for part in node.args]
    if name == "larger":
        return se.Piecewise((parts[0], parts[0] >= parts[1]), (parts[1], True))
    if name == "choose":
        weight, first, second = parts
        blend = weight * first + (1 - weight) * second
        return se.Piecewise((first, weight >= 1), (second, weight <= 0), (blend, True))
    if name != "step" and not _is_root(node):
        return node.func(*parts)
    gap, width = parts[0], RAMP if ramps else ROUNDING * exact(magnitude(node.args[0]))
    if name != "step":  # rounding must not take the base of a root below zero
        return se.Piecewise((gap, gap > 0), (0, gap >= -width), (gap, True)) ** parts[1]
    if not ramps:
        return se.Piecewise((1, gap > width), (0, True))
    # A path rests at the very foot of a ramp, and a corner there would stall the solver. So the slope goes on
    # below zero, into a shallow dip.
    rise = gap / width
    dip = rise * (1 + rise) / (1 + (rise / (2 * DIP)) ** 2)
    return se.Piecewise((se.tanh(rise), gap >= 0), (dip, gap >= -width), (0, True))


def _is_root(node: Expression) -> bool:
    return bool(node.is_Pow and not node.args[1].is_Integer and node.args[0].free_symbols)


def _name(expression: Expression) -> str:
    return str(expression.get_name()) if isinstance(expression, se.FunctionSymbol) else ""


def machine_code(inputs: Sequence[Expression], outputs: Sequence[Expression], *, effort: int = 0) -> Any:
    """A SymEngine function of `inputs`. `effort` is LLVM's level; below zero, nothing is compiled."""
    share = (
        sum(len(_contents(output).coordinates) for output in outputs)
        > 10 * len(outputs) + _READS_WORTH_SHARING
    )
    if effort < 0 or not se.have_llvm:
        return se.Lambdify(inputs, outputs, backend="lambda", cse=share)
    return se.Lambdify(inputs, outputs, backend="llvm", opt_level=effort, cse=share)


class Evaluator:
    """Expressions as a function of an array of coordinates. One that runs `once` is not worth compiling."""

    def __init__(self, expressions: Sequence[Expression], dimension: int, *, once: bool = False) -> None:
        inputs = [coordinate(index) for index in range(dimension)]
        self._dimension, self._count = dimension, len(expressions)
        self._code = machine_code(inputs, expressions or [se.Integer(0)], effort=-1 if once else 0)

    def __call__(self, x: Floats) -> Floats:
        """`x` must be a flat, contiguous and writable array of floats, one for each coordinate."""
        assert len(x) == self._dimension
        values = np.empty(self._count)
        if self._count:
            self._code.unsafe_real(x, values)
        return values
