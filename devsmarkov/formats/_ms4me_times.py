"""Holding times as MS4 Me writes them: a <TimeInfo> with a type and five parameters."""

import functools
import math

import numpy as np

from devsmarkov.chains import HoldingTable
from devsmarkov.chains._arrays import Floats
from devsmarkov.formats._building import Integers
from devsmarkov.formats._ms4me_entries import Entries
from devsmarkov.formats._source import quoted

UNTIMED = -1

# Each type's spelling, in lower case also its family's name, and the parameters that it reads.
_TYPES = {
    "Exponential": ("Mean",),
    "Uniform": ("Lower", "Upper"),
    "Normal": ("Mean", "Sigma"),
    "LogNormal": ("Mean", "Sigma"),
    "Pareto": ("Alpha",),
}
_SPELLINGS = {spelling.lower(): spelling for spelling in _TYPES}
_FAMILIES = {"": UNTIMED, "none": UNTIMED} | {name: HoldingTable.FAMILIES.index(name) for name in _SPELLINGS}
_DEFAULTS = {"Lower": 0.0, "Upper": 1.0, "Mean": 1.0, "Sigma": 1.0, "Alpha": 1.0}


def read_times(entries: Entries) -> Floats:
    """A row for each transition, of its family, or `UNTIMED` if it has no type, and two parameters."""
    times = np.zeros((len(entries), 3))
    times[:, 0] = UNTIMED
    infos, timed = entries.optional("TimeInfo")
    if not infos:
        return times
    types, typed = infos.optional("Type")
    families, rows = _families(types), timed[typed]
    times[rows, 0] = families
    for family in sorted(set(families.tolist()) - {UNTIMED}):
        chosen = families == family
        laws = infos.select(typed[chosen].tolist())
        for column, name in enumerate(_TYPES[_SPELLINGS[HoldingTable.FAMILIES[family]]], 1):
            times[rows[chosen], column] = laws.required(name).numbers()
    return times


@functools.lru_cache(1024)
def time_info(family: int, first: float, second: float) -> str:
    """The element for a law. Waiting forever has no type, and a constant is a uniform law of no width."""
    spelling = _SPELLINGS.get(HoldingTable.FAMILIES[family])
    if spelling is None:
        spelling, second = "None" if math.isinf(first) else "Uniform", first
    values = _DEFAULTS | dict(zip(_TYPES.get(spelling, ()), (first, second), strict=False))
    body = "".join(
        f"      <{name}>{value}</{name}>\n" for name, value in {"Type": spelling, **values}.items()
    )
    return f"    <TimeInfo>\n{body}    </TimeInfo>\n"


def _families(types: Entries) -> Integers:
    texts = types.texts()
    families = {text: _FAMILIES.get(text.strip().lower()) for text in dict.fromkeys(texts)}
    for text in (text for text, family in families.items() if family is None):
        raise types.source.error(
            f"{quoted(text.strip())} is not a type of holding time. The types are None, {', '.join(_TYPES)}.",
            types.lines()[texts.index(text)],
        )
    return np.fromiter(map(families.__getitem__, texts), np.int64, len(texts))
