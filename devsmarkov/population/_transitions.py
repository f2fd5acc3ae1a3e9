"""Reading the transitions that a user lists."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from devsmarkov.kernel import InputError
from devsmarkov.population._coordinates import Coordinates, checked_names
from devsmarkov.population._jumps import Jumps

Transitions: TypeAlias = Iterable[tuple[Any, ...]] | Mapping[str, tuple[Any, Any]]


def parse_transitions(
    transitions: Transitions,
    names: Iterable[str] | None,
    bounds: tuple[ArrayLike, ArrayLike],
    last_level: int | str | None = None,
) -> tuple[Jumps, list[Any]]:
    """The jumps, and the rates as they were given."""
    listed = _listed(transitions)
    names = None if names is None else checked_names(names)
    coordinates = Coordinates((len(names) if names else _dimension(listed),), names, bounds, last_level)
    rows = [coordinates.jump(f"The jump of transition {k}", item.jump) for k, item in enumerate(listed)]
    ends = np.cumsum([0, *map(len, rows)])
    entries = [change for row in rows for change in row.values()], [k for row in rows for k in row], ends
    matrix = sparse.csr_array(entries, shape=(len(rows), coordinates.dimension))
    return Jumps(coordinates, matrix, [item.name for item in listed]), [item.rate for item in listed]


class _Transition(NamedTuple):
    """A transition as the user wrote it."""

    jump: Any
    rate: Any
    name: str | None = None


def _listed(transitions: Transitions) -> list[_Transition]:
    """From (jump, rate) or (jump, rate, name) items, or from a mapping of names to (jump, rate)."""
    if not isinstance(transitions, Iterable):
        raise InputError(f"transitions must be a list of (jump, rate) pairs, not {transitions!r}.")
    named = (
        transitions.items() if isinstance(transitions, Mapping) else ((None, item) for item in transitions)
    )
    listed = []
    for index, (name, item) in enumerate(named):
        if not isinstance(item, tuple | list) or len(item) not in (2, 3) or callable(item[0]):
            raise InputError(f"Transition {index} must be (jump, rate) or (jump, rate, name), not {item!r}.")
        listed.append(_Transition(item[0], item[1], item[2] if len(item) == 3 else name))
    if not listed:
        raise InputError("A model needs at least one transition.")
    return listed


def _dimension(transitions: Sequence[_Transition]) -> int:
    """The number of coordinates of a model that has no names."""
    for jump, _, _ in transitions:
        if not isinstance(jump, Mapping):
            return max(len(jump), 1) if isinstance(jump, Sequence) else int(np.size(jump))
    keys = [key for jump, _, _ in transitions for key in jump]
    if not all(isinstance(key, int | np.integer) and key >= 0 for key in keys):
        raise InputError("The jumps name their coordinates, so list them in order: names=[...].")
    return int(max(keys, default=0)) + 1
