"""Numbers as people write them: 0.25, .25, 2.5e-1, 0,25, 25% and 1/4."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from devsmarkov.formats._source import quoted

PLAIN = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?")
_FRACTION = re.compile(r"([+-]?\d+) ?/ ?(\d+)")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2044": "/", "\u2019": "'"})
_MISSING = {"na", "n/a", "#n/a", "nan", "null", "none"}


class NumberError(ValueError):
    """Text that is not one certain, finite number. The reader adds the place."""


def parse_number(text: str, decimal: str | None = None) -> float:
    """The value of `text`. `decimal` is the decimal mark, which decides whether 1,234 is over a thousand."""
    body = _tidy(text)
    try:
        if fraction := _FRACTION.fullmatch(body):
            value = int(fraction[1]) / int(fraction[2])
        elif body.endswith("%"):
            value = float(Decimal(_plain(body[:-1].rstrip(), decimal)).scaleb(-2))
        else:
            value = float(_plain(body, decimal))
    except NumberError:
        raise
    except (ValueError, ArithmeticError):
        raise NumberError(f"{quoted(text.strip())} is not a number." if body else "no value.") from None
    if not math.isfinite(value):
        raise NumberError(f"{quoted(text.strip())} is too large a number.")
    return value


def is_number(text: str) -> bool:
    try:
        parse_number(text, ",")
    except NumberError:
        return False
    return True


def is_text(cell: str) -> bool:
    """Whether a trimmed cell may be a name or a note. NaN and infinity are more likely numbers gone wrong."""
    return bool(cell) and not is_number(cell) and cell.lower().lstrip("-") not in ("nan", "inf", "infinity")


def is_whole(text: str) -> bool:
    """Whether `text` is a count or an index: digits alone, and few enough for `int`."""
    return text.isascii() and text.isdigit() and len(text) < 100


def parse_numbers(
    cells: Sequence[str],
    error: Callable[[str, int], Exception],
    *,
    decimal: str | None = None,
    empty: float | None = None,
) -> NDArray[np.float64]:
    """Many numbers at once. `error(cause, position)` gives the exception for a bad one.

    An empty cell has the value `empty`. If that is NaN, so have the usual words for a missing value.
    """
    joined = "".join(cells)
    if "_" not in joined and not (decimal == "," and "." in joined):
        try:
            values = np.fromiter(map(float, cells), np.float64, len(cells))
        except ValueError:
            pass
        else:
            if np.isfinite(values).all():
                return values
    known = dict.fromkeys(cells, 0.0)
    for cell in known:
        try:
            known[cell] = empty if empty is not None and is_missing(cell, empty) else _quick(cell, decimal)
        except NumberError as cause:
            raise error(str(cause), cells.index(cell)) from None
    return np.fromiter(map(known.__getitem__, cells), np.float64, len(cells))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the numbers among `cells`, if those that leave no doubt all have the same."""
    marks = set()
    for cell in set(cells):
        body = _tidy(cell).rstrip("% ")
        if grouped := _GROUPED.fullmatch(body):
            if grouped[3]:
                marks.add(body[grouped.end(1)])
        elif PLAIN.fullmatch(body.replace(",", ".")):
            marks.update(mark for mark in ".," if mark in body)
    return marks.pop() if len(marks) == 1 else None


def is_missing(cell: str, empty: float) -> bool:
    word = cell.strip()
    return not word or (math.isnan(empty) and word.lower() in _MISSING)


def _quick(cell: str, decimal: str | None) -> float:
    if decimal != "," and PLAIN.fullmatch(cell) and math.isfinite(value := float(cell)):
        return value
    return parse_number(cell, decimal)


def _tidy(text: str) -> str:
    """Typographic forms in ASCII, except those that would fuse with a digit and make 10 squared into 102."""
    if text.isascii() or (any(map(str.isdecimal, text)) and any(map(_is_special_numeral, text))):
        return text.strip()
    return unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY).strip()


def _is_special_numeral(character: str) -> bool:
    return character.isnumeric() and not character.isdecimal()


def _plain(body: str, decimal: str | None) -> str:
    """`body` with a decimal point and no thousands separators."""
    if either := _EITHER_WAY.fullmatch(body):
        if decimal is None and either[1] == ",":
            raise NumberError(
                f"the comma in {body!r} may mark decimals or thousands. "
                "Give the decimal mark with --decimal (decimal= in Python)."
            )
        return body.replace(either[1], "." if either[1] == (decimal or ".") else "")
    if grouped := _GROUPED.fullmatch(body):
        return f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
    if not PLAIN.fullmatch(plain := body.replace(",", ".")):
        raise ValueError(body)
    return plain
