"""Recognising a column of times, dates or steps, and checking that it runs forwards."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from devsmarkov.kernel import InputError, warn

_WORD = (
    r"(?:date|time|datetime|timestamp|timestep|step|tick|iteration|iter|index|epoch|period|round|sample|elapsed"
    r"|clock|row|year|month|week|day|hour|minute|second|sec)s?"
)
_QUALIFIER = r"(?:s|ms|us|ns|min|h|no|number|id|utc|local|sim|simulation|stamp)"
_NAME = re.compile(rf"(?:{_QUALIFIER} ?)?(?:{_WORD} ?)+{_QUALIFIER}?|[tk](?: {_QUALIFIER})?|unnamed 0")
_UNIT = re.compile(r"[(\[].*[)\]]")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_MOMENT = re.compile(rf"\d+[-/.]\d+[-/.]\d+|\d{{4}}-[wq]?\d|\d:\d\d|\d[ -]{_MONTH}|^{_MONTH}\w*\W+\d")
_PARTS = re.compile(
    r"(?:(\d+)[-/.](\d+)[-/.](\d+))?[ t,]*(?:(\d+):(\d+)(?::(\d+(?:\.\d+)?))?)? ?(?:([ap])m|z|utc)?"
)
_SAMPLED_DATES = 2000


def is_time_name(name: str) -> bool:
    """Whether a column's name says that it counts time: "t", "Step", "time (s)", "date_time" and the like."""
    bare = _UNIT.sub("", unicodedata.normalize("NFKC", name).casefold())
    return _NAME.fullmatch(" ".join(re.findall(r"[^\W_]+", bare))) is not None


def is_moment(text: str) -> bool:
    """Whether a cell looks like a date or a time of day."""
    return _MOMENT.search(text.casefold()) is not None


def require_forwards(times: NDArray[Any], name: str, place: Callable[[int], str]) -> None:
    """Refuse rows that run newest first. Only warn of other steps back, which a clock takes at midnight."""
    rows: Sequence[int] = range(len(times))
    readings = [times]
    if times.dtype == object:
        rows = np.unique(np.linspace(0, len(times) - 1, _SAMPLED_DATES).astype(int)).tolist() if rows else []
        readings = _readings([str(times[row]) for row in rows])
    if not readings:
        return
    order = min(readings, key=lambda reading: np.count_nonzero(reading[1:] < reading[:-1]))
    back = np.flatnonzero(order[1:] < order[:-1])
    if len(back) == 0:
        return
    where = place(rows[back[0] + 1])
    if not (order[1:] > order[:-1]).any():
        raise InputError(f"{where}: the column {name!r} runs backwards. Put the oldest row first.")
    warn(f"{where}: the column {name!r} goes back. Rows are tested in the order in which they stand.")


def _readings(texts: list[str]) -> list[NDArray[np.float64]]:
    """Numbers that sort as the dates do, for each way of reading them. An unknown style has none."""
    moments = []
    for text in texts:
        if not (match := _PARTS.fullmatch(text.casefold())):
            return []
        *date, hour, minute, second = (float(part or 0) for part in match.groups()[:6])
        if match[7]:
            hour = hour % 12 + 12 * (match[7] == "p")
        moments.append([*date, (hour + (minute + second / 60) / 60) / 24])
    if not moments:
        return []
    year_first, day_first, month_first = [372, 31, 1, 1], [1, 31, 372, 1], [31, 1, 372, 1]
    ways = [year_first] if moments[0][0] > 31 else [day_first, month_first]
    return [np.array(moments) @ np.array(way, dtype=float) for way in ways]
