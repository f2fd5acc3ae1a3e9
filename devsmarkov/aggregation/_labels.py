"""Partitions as users give them, as labels in a stable order, and as groups of names."""

from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np

from devsmarkov._results import counted
from devsmarkov.chains import Chain
from devsmarkov.chains._arrays import Indices
from devsmarkov.kernel import InputError

MOST_LISTED = 8  # members of a group that a table shows
_MOST_NAMED = 4  # the largest group whose reduced state lists all its members


def in_order(labels: Indices) -> Indices:
    """The same partition, with groups numbered 0, 1, 2... in the order of their first states."""
    _, firsts, dense = np.unique(labels, return_index=True, return_inverse=True)
    ordered: Indices = np.argsort(np.argsort(firsts))[dense]
    return ordered


def labels_of(chain: Chain, partition: Any) -> Indices:
    """From groups of names, one label a state, a mapping from states to labels, or a function of a state."""
    partition = _by_state(partition)
    if callable(partition):
        return numbered(map(partition, chain.states))
    if isinstance(partition, Mapping):
        for state in partition:
            chain.index(state)
        _refuse_missing(chain, [state not in partition for state in chain.states])
        return numbered(partition[state] for state in chain.states)
    if isinstance(partition, str | bytes) or not isinstance(partition, Iterable):
        raise InputError(f"partition must be groups of states or a label for each state, not {partition!r}.")
    if isinstance(partition, np.ndarray) and partition.shape == (len(chain),) and partition.dtype != object:
        return in_order(partition)
    entries = list(partition)
    if _are_groups(chain, entries):
        return _from_groups(chain, entries)
    if len(entries) != len(chain):
        raise InputError(
            f"partition has {counted(len(entries), 'label')}, but the chain has {len(chain):,} states."
        )
    return numbered(entries)


def kept_apart(chain: Chain, keep: Any) -> Indices:
    """From the `keep` of `lump` and `aggregate`. States that a mapping or a set leaves out share a label."""
    if keep is None:
        return np.zeros(len(chain), dtype=np.intp)
    keep = _by_state(keep)
    if isinstance(keep, Set):
        keep = dict.fromkeys(keep, True)
    if isinstance(keep, Mapping):
        return labels_of(chain, dict.fromkeys(chain.states) | dict(keep))
    if callable(keep):
        keep = map(keep, chain.states)
    if isinstance(keep, str | bytes) or not isinstance(keep, Iterable):
        raise InputError(f"keep must be a label for each state, or a set of states, not {keep!r}.")
    labels = numbered(keep)
    if len(labels) != len(chain):
        raise InputError(
            f"keep has {counted(len(labels), 'label')}, but the chain has {counted(len(chain), 'state')}. "
            "To keep some states apart from the rest, give them as a set."
        )
    return labels


def numbered(labels: Iterable[Hashable]) -> Indices:
    """Any labels as 0, 1, 2... in the order in which they first appear."""
    numbers: dict[Hashable, int] = {}
    try:
        return np.array([numbers.setdefault(_label(label), len(numbers)) for label in labels], dtype=np.intp)
    except TypeError as error:
        raise InputError(f"A label must be hashable, such as text or a number: {error}.") from None


def members(labels: Indices) -> list[Indices]:
    """The positions of each group's states."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def group_names(states: Sequence[Hashable], labels: Indices) -> list[Hashable]:
    """A name for each group: its one state's own, "Rainy+Cloudy", or "idle+41_more"."""
    names: list[Hashable] = []
    for group in members(labels):
        if len(group) == 1:
            names.append(states[group[0]])
        elif len(group) <= _MOST_NAMED:
            names.append("+".join(str(states[state]) for state in group))
        else:
            names.append(f"{states[group[0]]}+{len(group) - 1}_more")
    if len(set(map(str, names))) < len(names):
        return [f"group_{number}" for number in range(len(names))]
    return names


def listed(names: Sequence[object]) -> str:
    """The first few names, for a table."""
    return ", ".join(map(str, names[:MOST_LISTED])) + (", ..." if len(names) > MOST_LISTED else "")


def _label(label: Any) -> Any:
    """Several labels come as a set, a list or a row. A missing one may be NaN, which equals nothing."""
    if isinstance(label, set | list):
        return frozenset(label)
    if isinstance(label, np.ndarray):
        return tuple(label.flat)
    return None if isinstance(label, float | np.floating) and label != label else label


def _by_state(labels: Any) -> Any:
    """A pandas Series that is indexed by state, and not by position, is a mapping."""
    indexed = hasattr(labels, "iloc") and list(labels.index) != list(range(len(labels)))
    return labels.to_dict() if indexed and labels.ndim == 1 else labels


def _are_groups(chain: Chain, entries: list[Any]) -> bool:
    """Tuples are groups too, unless there is one for each state: then they are labels."""
    if not all(isinstance(entry, list | tuple | set | frozenset | range | np.ndarray) for entry in entries):
        return False
    return len(entries) != len(chain) or not all(isinstance(entry, tuple) for entry in entries)


def _from_groups(chain: Chain, groups: list[Any]) -> Indices:
    labels = np.full(len(chain), -1)
    for number, group in enumerate(groups):
        if not len(group):
            raise InputError(f"Group {number} of the partition is empty.")
        for state in group:
            position = chain.index(state)
            if labels[position] >= 0:
                raise InputError(f"State {state!r} is in the partition more than once.")
            labels[position] = number
    _refuse_missing(chain, labels < 0)
    return in_order(labels)


def _refuse_missing(chain: Chain, missing: Any) -> None:
    if np.any(missing):
        raise InputError(f"State {chain.states[int(np.argmax(missing))]!r} is in no group of the partition.")
