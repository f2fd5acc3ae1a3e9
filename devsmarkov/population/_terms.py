"""What a rate function is given while it is traced: numbers and arrays that record what is done to them."""

import functools
import math
import numbers
import operator
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np
import symengine as se

from devsmarkov.population._expressions import Expression, choose, larger, step


class UntraceableError(Exception):
    """A rate function needs the value of the state. The message says how to write it instead."""


def expression_of(value: object) -> Expression:
    """A traced or plain number as an expression; TypeError for anything else."""
    if isinstance(value, Term):
        return value.expression
    if isinstance(value, np.ndarray) and value.size == 1:
        return expression_of(value.item())
    if not isinstance(value, numbers.Real | np.bool_):
        raise TypeError(f"a number is needed, not {value!r}")
    number = float(value)
    if not math.isfinite(number):  # as a bound, infinity drops out; anywhere else the whole is refused
        return se.nan if math.isnan(number) else se.oo if number > 0 else -se.oo
    # Whole numbers stay exact, so that x ** 2.0 is a polynomial and 0.0 * x vanishes.
    return se.Integer(int(number)) if number.is_integer() and abs(number) < 2**53 else se.Float(number)


def _operator(operation: Callable[[Any, Any], Expression], *, compares: bool = False) -> tuple[Any, Any]:
    """The forward and the reflected method of one operator."""

    def method(self: "Term", other: object, reflected: bool = False) -> Any:
        if isinstance(other, np.ndarray | list | tuple):
            return np.frompyfunc(lambda item: method(self, item, reflected), 1, 1)(as_state(other))
        first, second = self.expression, expression_of(other)
        return (_Condition if compares else Term)(
            operation(second, first) if reflected else operation(first, second)
        )

    return method, functools.partialmethod(method, reflected=True)


def _above(first: Expression, second: Expression) -> Expression:
    if {first, second} & {se.oo, -se.oo}:
        return se.Integer(int(first != second and (first == se.oo or second == -se.oo)))
    gap = first - second
    return step(gap) if gap.free_symbols else se.Integer(int(float(gap) > 0))


def _differ(first: Expression, second: Expression) -> Expression:
    return _above(first, second) + _above(second, first)


class Term:
    """A number that depends on the state. A comparison gives a term that is 1 or 0."""

    __slots__ = ("expression",)

    def __init__(self, expression: Expression) -> None:
        self.expression = expression

    __add__, __radd__ = _operator(operator.add)
    __sub__, __rsub__ = _operator(operator.sub)
    __mul__, __rmul__ = _operator(operator.mul)
    __truediv__, __rtruediv__ = _operator(operator.truediv)
    __pow__, __rpow__ = _operator(operator.pow)
    __gt__, __lt__ = _operator(_above, compares=True)
    __le__, __ge__ = _operator(lambda a, b: 1 - _above(a, b), compares=True)
    __eq__ = _operator(lambda a, b: 1 - _differ(a, b), compares=True)[0]
    __ne__ = _operator(_differ, compares=True)[0]

    def __and__(self, other: Any) -> Any:
        return np.logical_and(self, other)

    def __or__(self, other: Any) -> Any:
        return np.logical_or(self, other)

    __rand__, __ror__ = __and__, __or__

    def __invert__(self) -> Any:
        return np.logical_not(self)

    def __neg__(self) -> "Term":
        return Term(-self.expression)

    def __pos__(self) -> "Term":
        return self

    def __abs__(self) -> "Term":
        return Term(larger(self.expression, -self.expression))

    def __bool__(self) -> NoReturn:
        raise UntraceableError(
            "it branches on the state (a Python `if`, `and`, `or`, `min` or `max`). Write "
            "where(condition, a, b), indicator(condition), minimum(a, b) or maximum(a, b) from "
            "devsmarkov.population, and join conditions with & and |"
        )

    def __float__(self) -> NoReturn:
        raise UntraceableError(
            "it turns the state into a float (through `math`, `float` or an array of floats). Use exp, log "
            "and sqrt from devsmarkov.population or NumPy's functions, and build arrays from lists"
        )

    def _whole(self, *_: object) -> NoReturn:
        raise UntraceableError(
            "it rounds the state or the size, or uses it as an index or a key. Write the cases with "
            "where(condition, a, b) from devsmarkov.population"
        )

    __index__ = __int__ = __round__ = __floor__ = __ceil__ = __hash__ = _whole
    __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = _whole

    def __getattr__(self, name: str) -> Callable[[], Any]:
        # On a plain array of objects, np.exp calls each item's method `exp`.
        if name not in _FUNCTIONS:
            raise AttributeError(f"a coordinate has no attribute {name!r}")
        return functools.partial(_UFUNCS[name], self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function in _ARRAY_FUNCTIONS:
            return _ARRAY_FUNCTIONS[function](*arguments, **options)
        return _traced(function._implementation(*arguments, **options))

    def __repr__(self) -> str:
        return str(self.expression)


class _Condition(Term):
    """A term that is known to be 1 or 0."""

    __slots__ = ()


def _truth(value: Any) -> Expression:
    """1 where `value` is not zero."""
    return expression_of(value if isinstance(value, _Condition) else value != 0)


class State(np.ndarray[Any, Any]):
    """The array `x` of a rate function, of terms or of floats. Its last axis can be read by name."""

    _columns: Mapping[str, int] = {}

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, np.ndarray) and key.dtype == object:
            raise UntraceableError(
                "it selects coordinates by their values. Write where(condition, x, 0) from "
                "devsmarkov.population"
            )
        if not isinstance(key, str):
            return super().__getitem__(key)
        if key not in self._columns:
            known = ", ".join(map(repr, list(self._columns)[:10])) or "none"
            raise LookupError(f"there is no coordinate named {key!r} (names: {known})")
        return self[(*[slice(None)] * (self.ndim - 1), self._columns[key])]

    def __getattribute__(self, name: str) -> Any:
        # A name comes before NumPy's own attributes, or a coordinate T would read as the transpose.
        if name in super().__getattribute__("_columns"):
            return self[name]
        return super().__getattribute__(name)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function in _ARRAY_FUNCTIONS and np.asarray(self).dtype == object:
            return _ARRAY_FUNCTIONS[function](*arguments, **options)
        return _traced(function._implementation(*arguments, **options))


def as_state(values: Any, columns: Mapping[str, int] | None = None) -> State:
    state = np.array(values).view(State)
    state._columns = columns or {}
    return state


def _traced(result: Any) -> Any:
    """Keep an array of terms in the class whose comparisons and functions can be traced."""
    if not (isinstance(result, np.ndarray) and result.dtype == object):
        return result
    return result.view(State) if result.ndim else result.item()


def _apply_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    arrays = [np.asarray(item) for item in inputs]
    if "out" in options:
        options["out"] = tuple(np.asarray(array) for array in options["out"])
    if any(array.dtype == object for array in arrays):
        arrays = [array.astype(object) for array in arrays]
        if ufunc.__name__ in _UFUNCS:
            options.pop("dtype", None)
            ufunc = np.frompyfunc(_UFUNCS[ufunc.__name__], ufunc.nin, 1, identity=ufunc.identity)
        elif not any("O" in signature for signature in ufunc.types):
            raise UntraceableError(f"it calls {ufunc.__name__}, which has no symbolic form here")
    return _traced(getattr(ufunc, method)(*arrays, **options))


def _lifted(function: Callable[..., Expression]) -> Callable[..., Term]:
    return lambda *values: Term(function(*map(expression_of, values)))


def _larger(first: Expression, second: Expression) -> Expression:
    above = _above(first, second)
    return larger(first, second) if not above.is_Number else first if above == 1 else second


def _where(condition: Any, first: Any, second: Any) -> Any:
    def pick(test: Any, a: Any, b: Any) -> Any:
        if isinstance(test, Term):
            return Term(choose(_truth(test), expression_of(a), expression_of(b)))
        return a if test else b

    return _traced(np.frompyfunc(pick, 3, 1)(*map(np.asarray, (condition, first, second))))


def _clip(value: Any, a_min: Any = None, a_max: Any = None) -> Any:
    value = value if a_min is None else np.maximum(value, a_min)
    return value if a_max is None else np.minimum(value, a_max)


_TRIGONOMETRIC = "sin", "cos", "tan", "sinh", "cosh", "tanh"
_FUNCTIONS: dict[str, Callable[..., Expression]] = {
    **{name: getattr(se, name) for name in ("exp", "log", "sqrt", "erf", "erfc", *_TRIGONOMETRIC)},
    **{f"arc{name}": getattr(se, f"a{name}") for name in _TRIGONOMETRIC},
    "expm1": lambda a: se.exp(a) - 1,
    "exp2": lambda a: se.exp(a * math.log(2)),
    "expit": lambda a: 1 / (1 + se.exp(-a)),
    "log1p": lambda a: se.log(1 + a),
    "log2": lambda a: se.log(a) / math.log(2),
    "log10": lambda a: se.log(a) / math.log(10),
    "fabs": lambda a: _larger(a, -a),
    "conjugate": lambda a: a,
}
_OPERATIONS: dict[str, Callable[..., Expression]] = {
    "maximum": _larger,
    "fmax": _larger,
    "minimum": lambda a, b: -_larger(-a, -b),
    "fmin": lambda a, b: -_larger(-a, -b),
    "clip": lambda a, low, high: -_larger(-_larger(a, low), -high),
    "sign": lambda a: _above(a, se.Integer(0)) - _above(se.Integer(0), a),
    "hypot": lambda a, b: se.sqrt(a**2 + b**2),
    "float_power": operator.pow,
}
_UFUNCS: dict[str, Callable[..., Any]] = {
    **{name: _lifted(function) for name, function in (_FUNCTIONS | _OPERATIONS).items()},
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "less": operator.lt,
    "less_equal": operator.le,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "logical_and": lambda a, b: _Condition(_truth(a) * _truth(b)),
    "logical_or": lambda a, b: _Condition(1 - (1 - _truth(a)) * (1 - _truth(b))),
    "logical_not": lambda a: _Condition(1 - _truth(a)),
    "heaviside": lambda a, at_zero: (a > 0) + at_zero * (a == 0),
}
_ARRAY_FUNCTIONS: dict[Any, Callable[..., Any]] = {np.where: _where, np.clip: _clip}
