"""Checks of arguments that refuse a bad value by name. Public, for authors of model libraries."""

import math
import numbers
import operator
import reprlib
from collections.abc import Callable, Collection, Mapping, Set
from typing import Any, TypeVar

from devsmarkov.kernel._errors import InputError

__all__ = ["each", "integer", "non_negative", "number", "one_of", "positive"]

_T = TypeVar("_T")


def number(name: str, value: Any, *, infinite: bool = False) -> float:
    """`value` as a float: never NaN, and finite unless `infinite` allows otherwise."""
    try:
        result = math.nan if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if math.isnan(result):
        raise InputError(f"{name} must be a number, not {value!r}.")
    if math.isinf(result) and not infinite:
        raise InputError(f"{name} must be finite, not {result}.")
    return result


def positive(name: str, value: Any, *, infinite: bool = False) -> float:
    """`value` as a float above zero."""
    result = number(name, value, infinite=infinite)
    if result <= 0:
        raise InputError(f"{name} must be positive, not {result:g}.")
    return result


def non_negative(name: str, value: Any, *, infinite: bool = False) -> float:
    """`value` as a float of at least zero."""
    result = number(name, value, infinite=infinite)
    if result < 0:
        raise InputError(f"{name} must be zero or more, not {result:g}.")
    return result


def integer(name: str, value: Any, *, least: int = 0) -> int:
    """`value` as an int of at least `least`. A whole float, such as 1e6, will do."""
    try:
        result = int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
    except TypeError:
        raise InputError(f"{name} must be a whole number, not {value!r}.") from None
    if result < least:
        raise InputError(f"{name} must be at least {least}, not {result}.")
    return result


def one_of(name: str, value: _T, choices: Collection[object]) -> _T:
    """`value`, if it is among `choices`."""
    if value not in list(choices):
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def each(
    name: str, values: Any, check: Callable[[str, Any], _T], *, length: int | None = None, per: str = ""
) -> list[_T]:
    """A list whose entries pass `check`. Given a `length`, one for each `per`, a number stands for all."""
    if length is not None and isinstance(values, numbers.Real):
        return [check(name, values)] * length
    try:
        entries = None if isinstance(values, str | bytes | Mapping | Set) else list(values)
    except TypeError:
        entries = None
    if entries is None:
        raise InputError(f"{name} must be a list, not {reprlib.repr(values)}.")
    if length is not None and len(entries) != length:
        count = "1 entry" if len(entries) == 1 else f"{len(entries):,} entries"
        raise InputError(f"{name} has {count}, not {length:,}{f': give one for each {per}' if per else ''}.")
    return [check(f"{name}[{k}]", value) for k, value in enumerate(entries)]
