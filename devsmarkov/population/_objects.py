"""Objects that each follow a Markov chain whose rates depend on the others: x' = x Q(x)."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from devsmarkov.kernel import InputError, checks
from devsmarkov.population._expressions import Floats, coordinate
from devsmarkov.population._field import Field
from devsmarkov.population._jumps import Jumps
from devsmarkov.population._model import PopulationModel
from devsmarkov.population._moves import entries, state_space
from devsmarkov.population._process import Process
from devsmarkov.population._terms import as_state
from devsmarkov.population._trace import Tracer, checked_expression, required_arguments, tracing

_WHAT = "The generator"


class ObjectModel(PopulationModel):
    """`generator(x)` gives one object's rates, as `{(from, to): rate}` or off the diagonal of a matrix.

    `states` is their number or their names, and x the share of the objects in each. With `kinds`, x has a row
    for each kind of object, a rate may be an array with one value for each, and at size N there are N times
    the row's sum of each kind. So size 1, with rows that sum to 1, is a system of all different objects.

    The ODE calls `generator` on arrays of floats, which suits thousands of kinds. It is traced only to
    simulate, to refine, or to build the chain.
    """

    def __init__(
        self, generator: Callable[..., Any], states: int | Iterable[str], *, kinds: int | None = None
    ) -> None:
        if not callable(generator):
            raise InputError(f"generator must be a function of the state, not {generator!r}.")
        self._generator = generator
        self._kinds = 1 if kinds is None else checks.integer("kinds", kinds, least=1)
        self._coordinates = state_space("states", states, () if kinds is None else (self._kinds,))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_field"}

    @cached_property
    def _process(self) -> Process:  # type: ignore[override]
        with tracing(_WHAT):
            table = Tracer(self._coordinates).call(self._generator)
        moves = self._moves(table, object)
        jumps, sources = self._jumps(list(moves))
        rates = []
        for transition, rate in enumerate(np.concatenate(list(moves.values()))):
            with tracing(f"The rate of {jumps.label(transition)}"):
                rates.append(coordinate(sources[transition]) * checked_expression(rate))
        return Process(jumps, rates)

    @cached_property
    def _field(self) -> Field:
        if required_arguments(self._generator) > 1:
            return self._process.field
        count = self._coordinates.shape[-1]
        pairs = list(self._moves_at(np.full(self.dimension, 1 / count)))
        jumps, sources = self._jumps(pairs)

        def rates(x: Floats) -> Floats:
            moves = self._moves_at(x)
            if list(moves) != pairs:
                raise InputError(f"{_WHAT} must give the same pairs of states at every x. A rate may be 0.")
            flows: Floats = x[sources] * np.concatenate(list(moves.values()))
            return flows

        return Field(jumps, rates)

    def _moves_at(self, x: Floats) -> dict[tuple[int, int], NDArray[Any]]:
        with tracing(_WHAT, "failed"):
            table = self._generator(as_state(x.reshape(self._coordinates.shape), self._coordinates.columns))
        return self._moves(table, float)

    def _moves(self, table: Any, kind: type) -> dict[tuple[int, int], NDArray[Any]]:
        """For each pair of different states, the rate of every kind of object."""
        moves: dict[tuple[int, int], NDArray[Any]] = {}
        for (a, b), rate in entries(_WHAT, table, self._coordinates).items():
            if a == b:
                continue
            moves[a, b] = np.empty(self._kinds, dtype=kind)
            try:
                moves[a, b][:] = rate
            except (TypeError, ValueError):
                raise InputError(
                    f"{_WHAT}: the rate from state {a} to state {b} must be a number, or one for each of the "
                    f"{self._kinds} kinds, not {rate!r:.60}."
                ) from None
        if not moves:
            raise InputError(f"{_WHAT} gives no move between two states.")
        return moves

    def _jumps(self, pairs: list[tuple[int, int]]) -> tuple[Jumps, NDArray[np.intp]]:
        """A transition for each pair and kind, and the coordinate that each takes an object from."""
        firsts = self._coordinates.shape[-1] * np.arange(self._kinds)
        sources, targets = (np.add.outer(states, firsts).ravel() for states in np.transpose(pairs))
        units = sparse.eye_array(self.dimension, format="csr")
        return Jumps(self._coordinates, units[targets] - units[sources]), sources
