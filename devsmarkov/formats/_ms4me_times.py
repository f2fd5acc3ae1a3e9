"""Holding times as MS4 Me writes them: a <TimeInfo> with a type and five parameters."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from devsmarkov.chains import HoldingTable
from devsmarkov.chains._arrays import Floats
from devsmarkov.formats import _xml
from devsmarkov.formats._numbers import parse_numbers
from devsmarkov.formats._source import Source, quoted
from devsmarkov.formats._xml import Element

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
    return np.broadcast_to([UNTIMED, 0.0, 0.0], (count, 3))


def read_times(source: Source, batch: Element, transitions: Sequence[Element]) -> Floats:
    """A row for each transition: its family, or `UNTIMED`, and two parameters."""
    if next(batch.iter("{*}TimeInfo"), None) is None:
        return untimed(len(transitions))
    infos = _xml.children(source, batch, transitions, "TimeInfo")
    types = _xml.children(source, batch, infos, "Type")
    times = untimed(len(transitions)).copy()
    times[:, 0] = [UNTIMED if element is None else _family(source, element) for element in types]
    swept: dict[str, list[Element]] = {}
    for spelling, parameters in _TYPES.items():
        chosen = np.flatnonzero(times[:, 0] == _FAMILIES[spelling.lower()]).tolist()
        for column, name in enumerate(parameters if chosen else (), 1):
            if name not in swept:
                swept[name] = _xml.children(source, batch, infos, name)
            elements = [swept[name][k] for k in chosen]
            if None in elements:
                line = types[chosen[elements.index(None)]].sourceline
                raise source.error(f"a holding time of the type {spelling} needs <{name}>.", line)
            times[chosen, column] = read_numbers(source, elements)
    return times


def read_numbers(source: Source, elements: Sequence[Element]) -> Floats:
    return parse_numbers(
        [element.text or "" for element in elements],
        lambda cause, k: source.error(f"<{_xml.local_name(elements[k])}>: {cause}", elements[k].sourceline),
        decimal=source.decimal,
    )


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


def _family(source: Source, element: Element) -> int:
    text = (element.text or "").strip()
    if (family := _FAMILIES.get(text.lower())) is None:
        cause = f"{quoted(text)} is not a type of holding time. The types are None, {', '.join(_TYPES)}."
        raise source.error(cause, element.sourceline)
    return family
