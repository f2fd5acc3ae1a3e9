"""A rate that depends on the size n, as the series beta + gamma / n + eta / n^2."""

import math

import symengine as se

from devsmarkov.population._expressions import SIZE, Expression, contains, rebuilt, step

_SMALL = se.Symbol("e")  # 1 / n


class NoSeriesError(Exception):
    """The expression has no limit as the size grows, or does not approach it in whole powers of 1/n."""


def series_in_size(expression: Expression, order: int) -> list[Expression]:
    """The coefficients of 1, 1/n, ..., 1/n^order."""
    if not contains(expression, "size"):
        return [expression, *[se.Integer(0)] * order]
    power, regular = _factored(expression, order)
    coefficients = [se.Integer(0)] * max(power, 0)
    for k in range(order - power + 1):
        coefficient = regular.subs({_SMALL: 0}) / math.factorial(k)
        if contains(coefficient, "unreal") or (k + power < 0 and se.expand(coefficient) != 0):
            raise NoSeriesError
        if k + power >= 0:
            coefficients.append(coefficient)
        regular = regular.diff(_SMALL)
    return coefficients[: order + 1]


def _factored(expression: Expression, order: int) -> tuple[int, Expression]:
    """(k, g) such that `expression` is g / n^k, where g, written in 1/n, is finite at 1/n = 0."""
    if not contains(expression, "size"):
        return 0, expression
    if expression == SIZE:
        return -1, se.Integer(1)
    if expression.is_Add or expression.is_Mul:
        powers, parts = zip(*(_factored(part, order) for part in expression.args), strict=True)
        if expression.is_Mul:
            return sum(powers), se.Mul(*parts)
        least = min(powers)
        return least, se.Add(*(_SMALL ** (k - least) * part for k, part in zip(powers, parts, strict=True)))
    if expression.is_Pow:
        return _factored_power(*expression.args, order=order)
    if expression == step(expression.args[0]):
        return 0, step(_factored(expression.args[0], order)[1])  # a positive factor changes no sign
    return 0, rebuilt(expression, [_finite(part, order) for part in expression.args])


def _factored_power(base: Expression, exponent: Expression, *, order: int) -> tuple[int, Expression]:
    if not exponent.is_Number:
        return 0, se.exp(_finite(exponent * se.log(base), order))
    power, regular = _factored(base, order)
    if not float(power * exponent).is_integer():
        raise NoSeriesError
    return int(power * exponent), regular**exponent


def _finite(expression: Expression, order: int) -> Expression:
    """`expression` in 1/n. Where its growing terms cancel, as in n log(1 - x/n), its series stands in."""
    power, regular = _factored(expression, order)
    if power >= 0:
        return _SMALL**power * regular
    spare = 2  # a factor n or n^2 outside would bring later terms forward
    return se.Add(*(term * _SMALL**k for k, term in enumerate(series_in_size(expression, order + spare))))
