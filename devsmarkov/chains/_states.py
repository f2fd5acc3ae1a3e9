"""The names of a chain's states, and the ways in which users point at them."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, ValuesView
from functools import cached_property
from typing import Any

import numpy as np

from devsmarkov.chains._arrays import Floats, Indices, Mask
from devsmarkov.kernel import InputError


class States:
    """Names and their positions. The default names, 0 to n - 1, take no memory until asked for."""

    def __init__(self, names: Iterable[Hashable] | None, size: int) -> None:
        self.names: Sequence[Hashable] = range(size) if names is None else _checked(names, size)

    def __len__(self) -> int:
        return len(self.names)

    def __getstate__(self) -> dict[str, object]:
        return {"names": self.names}

    @cached_property
    def as_tuple(self) -> tuple[Hashable, ...]:
        return tuple(self.names)

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {name: position for position, name in enumerate(self.names)}

    def find(self, state: Any) -> int | None:
        if isinstance(self.names, range) and isinstance(state, int | np.integer):
            return int(state) if 0 <= state < len(self) else None
        try:
            return self._positions.get(state)
        except TypeError:
            return None

    def index(self, state: Any) -> int:
        position = self.find(state)
        if position is None:
            if self.find(str(state)) is not None:
                raise InputError(f"There is no state {state!r}; the names are text, so write {str(state)!r}.")
            shown = ", ".join(map(repr, self.names[:5])) + (", ..." if len(self) > 5 else "")
            raise InputError(f"There is no state {state!r}; the states are {shown}.")
        return position

    def positions(self, states: Iterable[Any]) -> Indices:
        return np.fromiter(map(self.index, states), dtype=np.int64)

    def mask(self, name: str, states: Any) -> Mask:
        """One state, a collection of states, a test of a state, or one truth value a state."""
        chosen, states = np.zeros(len(self), dtype=bool), _unwrapped(states)
        if self.find(states) is not None:
            chosen[self.index(states)] = True
        elif callable(states):
            chosen[:] = [bool(states(state)) for state in self.names]
        elif self._are_truth_values(states):
            chosen[:] = self.values(name, states)
        else:
            positions = self.positions(states if self._is_several(states) else [states])
            if len(positions) == len(self) > 2 and all(self.names[at] in (0, 1) for at in positions):
                raise InputError(
                    f"{name} may mean the states 0 and 1, or a flag a state. Use True and False."
                )
            chosen[positions] = True
        return chosen

    def values(self, name: str, values: Any) -> Floats:
        """One number a state: in order, from a function, or from a mapping in which the rest are zero."""
        if hasattr(values, "items"):  # a pandas Series goes by its labels too
            in_order: list[Any] = [0.0] * len(self)
            for state, value in values.items():
                in_order[self.index(state)] = value
            values = in_order
        elif callable(values):
            values = [values(state) for state in self.names]
        numbers = self._one_each(name, values)
        if not np.isfinite(numbers).all():
            bad = int(np.argmin(np.isfinite(numbers)))
            raise InputError(f"{name} is {numbers[bad]} at state {self.names[bad]!r}; it must be finite.")
        return numbers

    def distribution(self, name: str, start: Any) -> Floats:
        """One state, or probabilities in any form that `values` takes."""
        start = _unwrapped(start)
        if self.find(start) is not None or not (callable(start) or self._is_several(start)):
            return self.values(name, np.arange(len(self)) == self.index(start))
        probabilities = self.values(name, start)
        if probabilities.min() < 0:
            bad = self.names[int(probabilities.argmin())]
            raise InputError(f"{name} gives state {bad!r} the negative probability {probabilities.min():g}.")
        total = float(probabilities.sum())
        if abs(total - 1) > 1e-6:
            raise InputError(f"The probabilities in {name} sum to {total:.7g}, not 1.")
        return probabilities / total

    def _is_several(self, given: Any) -> bool:
        """Whether something that is not a state is meant as a collection, and not as a misspelt state."""
        if isinstance(given, tuple) and isinstance(self.names[0], tuple):
            return all(self.find(part) is not None for part in given)
        return isinstance(given, Iterable) and not isinstance(given, str | bytes)

    def _are_truth_values(self, given: Any) -> bool:
        if isinstance(given, Mapping):
            return set(map(type, given.values())) <= {bool, np.bool_}
        if isinstance(given, list | tuple) and given:
            return not isinstance(self.names[0], bool) and set(map(type, given)) <= {bool, np.bool_}
        return bool(getattr(given, "dtype", None) == np.dtype(bool))

    def _one_each(self, name: str, values: Any) -> Floats:
        try:
            if isinstance(values, Iterator | ValuesView):
                values = list(values)
            if np.iscomplexobj(values):
                raise TypeError("it is complex")
            numbers = np.array(values, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} must hold one number a state: {error}.") from None
        if numbers.shape != (len(self),):
            raise InputError(
                f"{name} must hold one value for each of {len(self)} states, not {numbers.shape}."
            )
        return numbers


def _unwrapped(given: Any) -> Any:
    return given.item() if isinstance(given, np.ndarray) and not given.ndim else given


def _checked(given: Iterable[Hashable], size: int) -> tuple[Hashable, ...]:
    if isinstance(given, set | frozenset) and size > 1:
        raise InputError("states must be in the order of the rows, and a set has no order.")
    try:
        names = tuple(given.tolist() if isinstance(given, np.ndarray) else given)
        distinct = len(set(names))
    except TypeError as error:
        raise InputError(f"states must be a sequence of hashable names: {error}.") from None
    if len(names) != size:
        raise InputError(f"The matrix has {size:,} rows, but {len(names):,} states are named.")
    if distinct < size:
        raise InputError(f"The state {Counter(names).most_common(1)[0][0]!r} is named more than once.")
    return names
