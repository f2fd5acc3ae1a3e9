"""Holding times as MS4 Me writes them: a <TimeInfo> with a type and five parameters."""

import functools
import math

import numpy as np

from devsmarkov.chains import HoldingTable
from devsmarkov.chains._arrays import Floats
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


def untimed(count: int) -> Floats:
    """Rows of a family and two parameters, for transitions that have no holding time of their own."""
    return np.tile([UNTIMED, 0.0, 0.0], (count, 1))


def read_times(entries: Entries) -> Floats | None:
    """A row for each transition, of its family and two parameters; or None if none has a type."""
    types = entries.fields["Type"]
    families = {text: _family(entries, text) for text in dict.fromkeys(types)}
    if set(families.values()) <= {UNTIMED}:
        return None
    times = untimed(len(types))
    times[:, 0] = list(map(families.__getitem__, types))
    for spelling, parameters in _TYPES.items():
        if chosen := np.flatnonzero(times[:, 0] == _FAMILIES[spelling.lower()]).tolist():
            for column, name in enumerate(parameters, 1):
                times[chosen, column] = entries.numbers(name, chosen)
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


def _family(entries: Entries, text: str | None) -> int:
    name = (text or "").strip()
    if name.lower() not in _FAMILIES:
        raise entries.source.error(
            f"{quoted(name)} is not a type of holding time. The types are None, {', '.join(_TYPES)}.",
            entries.lines[entries.fields["Type"].index(text)],
        )
    return _FAMILIES[name.lower()]
