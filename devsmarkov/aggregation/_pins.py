"""States that must share a group, and states that must not."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from devsmarkov.aggregation._labels import in_order, kept_apart, numbered
from devsmarkov.chains import Chain
from devsmarkov.chains._arrays import Indices, Sparse, sources
from devsmarkov.kernel import InputError, LimitError

_MOST_RETREATS = 50_000


@dataclass(frozen=True, eq=False)
class Pins:
    """States tied together form a unit. A unit carries tags, and a group holds at most one tag of each rule.

    Each list of `apart` is a rule with a tag for each of its states; `keep` is one with a tag for each label.
    """

    unit_of: Indices
    tags: Sparse  # units by tags
    rule_of: Indices

    @classmethod
    def of(cls, chain: Chain, together: Any = (), apart: Any = (), keep: Any = None) -> Self:
        """The pins that the arguments of `aggregate` describe. Contradictions are refused."""
        unit_of = _units(len(chain), _lists(chain, "together", together))
        rules: list[tuple[Indices, Indices]] = [
            (states, np.arange(len(states))) for states in _lists(chain, "apart", apart)
        ]
        if keep is not None:
            rules.append((np.arange(len(chain)), kept_apart(chain, keep)))
        for states, values in rules:
            _refuse_contradiction(chain, unit_of, states, values)
        counts = [int(values.max(initial=-1)) + 1 for _, values in rules]
        nothing = np.zeros(0, int)
        units = np.concatenate([nothing, *(unit_of[states] for states, _ in rules)])
        firsts = np.cumsum([0, *counts])
        tags = np.concatenate(
            [nothing, *(first + rule[1] for first, rule in zip(firsts, rules, strict=False))]
        )
        carried = sparse.csr_array(
            (np.ones(len(tags)), (units, tags)), shape=(unit_of.max() + 1, sum(counts))
        )
        return cls(unit_of, carried, np.repeat(np.arange(len(rules), dtype=np.int32), counts))

    def __bool__(self) -> bool:
        return self.units < len(self.unit_of) or self.tags.nnz > 0

    @property
    def units(self) -> int:
        return int(self.tags.shape[0])

    def of_units(self, labels: Indices) -> Indices:
        """Labels of states as labels of units. Where the states of a unit differ, the last decides."""
        of_units = np.zeros(self.units, np.int32)
        of_units[self.unit_of] = labels
        return of_units

    def allow(self, labels: Indices) -> bool:
        """Whether a partition of the states keeps every pin."""
        of_unit = self.of_units(labels)
        held = np.unique(np.column_stack([of_unit[sources(self.tags)], self.tags.indices]), axis=0)
        rules_held = np.unique(np.column_stack([held[:, 0], self.rule_of[held[:, 1]]]), axis=0)
        return bool((of_unit[self.unit_of] == labels).all()) and len(rules_held) == len(held)

    def colours(self, groups: int) -> Indices | None:
        """A group below `groups` for each tagged unit, and -1 for the rest; None if the pins need more."""
        colours = np.full(self.units, -1)
        tagged = np.flatnonzero(np.diff(self.tags.indptr))
        if len(tagged):
            if np.bincount(self.rule_of).max() > groups:
                return None
            rows = np.split(self.tags.indices, self.tags.indptr[tagged[1:]])
            kinds = numbered(row.tobytes() for row in rows)
            examples = tagged[np.unique(kinds, return_index=True)[1]]
            coloured = _colouring(conflicts(self.tags[examples], self.rule_of), groups)
            if coloured is None:
                return None
            colours[tagged] = coloured[kinds]
        return colours


def conflicts(tags: Sparse, rule_of: Indices) -> Sparse:
    """Which rows of `tags` carry different tags of one rule."""
    carried = (tags > 0).astype(np.int32)
    shape = (tags.shape[0], int(rule_of.max(initial=0)) + 1)
    ruled = sparse.csr_array((carried.data, rule_of[carried.indices], carried.indptr), shape=shape)
    return (ruled @ ruled.T - carried @ carried.T) > 0


def _colouring(graph: Sparse, count: int) -> Indices | None:
    """Brelaz's search: colour next the vertex with the fewest choices, and retreat from dead ends."""
    size, degrees = graph.shape[0], np.diff(graph.indptr)
    count = min(count, int(degrees.max()) + 1)
    colours, banned = np.full(size, -1), np.zeros((size, count), np.int32)
    urgency, trail = degrees / (size + 1), list[tuple[int, list[int]]]()

    def paint(vertex: int, colour: int, sign: int) -> None:
        neighbours = graph.indices[graph.indptr[vertex] : graph.indptr[vertex + 1]]
        banned[neighbours, colour] += sign
        urgency[neighbours] += sign * (banned[neighbours, colour] == (sign > 0))
        urgency[vertex] -= sign * 2 * (count + 1)
        colours[vertex] = colour if sign > 0 else -1

    retreats = 0
    while len(trail) < size:
        vertex = int(urgency.argmax())
        # Colours not yet in use are all alike, so only the first of them is tried.
        choices = np.flatnonzero(banned[vertex, : colours.max() + 2] == 0).tolist()
        while not choices:
            if not trail:
                return None
            if (retreats := retreats + 1) > _MOST_RETREATS:
                raise LimitError(f"No way was found to keep the pins in {count} groups. Ask for more groups.")
            vertex, choices = trail.pop()
            paint(vertex, colours[vertex], -1)
        paint(vertex, choices[0], 1)
        trail.append((vertex, choices[1:]))
    return colours


def _lists(chain: Chain, name: str, lists: Any) -> list[Indices]:
    def is_collection(value: Any) -> bool:
        return isinstance(value, Iterable) and not isinstance(value, str | bytes)

    entries: list[Any] = [] if lists is None else list(lists) if is_collection(lists) else [None]
    if not all(map(is_collection, entries)):
        raise InputError(
            f"{name} must be a list of lists of states, such as [['up', 'down']], not {lists!r}."
        )
    return [np.array([chain.index(state) for state in entry], dtype=np.intp) for entry in entries]


def _units(size: int, together: list[Indices]) -> Indices:
    if not together:
        return np.arange(size)
    ends = tuple(
        np.concatenate([states[part] for states in together]) for part in (slice(-1), slice(1, None))
    )
    ties = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(size, size))
    return in_order(csgraph.connected_components(ties, directed=False)[1])


def _refuse_contradiction(chain: Chain, unit_of: Indices, states: Indices, values: Indices) -> None:
    order = np.argsort(unit_of[states], kind="stable")
    states, values = states[order], values[order]
    for k in np.flatnonzero((np.diff(unit_of[states]) == 0) & (np.diff(values) != 0))[:1]:
        first, second = (chain.states[state] for state in states[k : k + 2])
        if states[k] == states[k + 1]:
            raise InputError(f"State {first!r} is pinned apart from itself. Name it once in each list.")
        raise InputError(f"States {first!r} and {second!r} are pinned both together and apart. Drop one pin.")
