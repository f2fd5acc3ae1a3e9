"""`Chain`: named states and a matrix, with each analysis as a method."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from devsmarkov._results import Result, Summary, Table
from devsmarkov.chains import _arrays, _holding, _rows, _steady, _structure, _transient
from devsmarkov.chains._arrays import Floats, Matrix, Sparse
from devsmarkov.chains._holding import HoldingTable, HoldingTime
from devsmarkov.chains._states import States
from devsmarkov.kernel import InputError, checks

Kind: TypeAlias = Literal["discrete", "continuous", "semi-markov"]
Holding: TypeAlias = HoldingTime | Sequence[HoldingTime] | Mapping[Any, HoldingTime] | HoldingTable


class Chain(Result):
    """A finite Markov chain. It never changes once made, and its first state is the initial one.

    `matrix` holds transition probabilities, dense or sparse. Rows that were rounded are rescaled with a
    warning; with `normalize`, any weights will do. A generator gives a chain in continuous time.
    """

    def __init__(
        self, matrix: Any, states: Iterable[Hashable] | None = None, *, normalize: bool = False
    ) -> None:
        matrix, names, origin = _prepared(matrix, states)
        if _rows.is_generator(matrix):
            self._fill("continuous", _rows.generator_rows(matrix, origin), names)
        else:
            self._fill("discrete", _rows.stochastic_rows(matrix, origin, normalize=normalize), names)

    @classmethod
    def from_rates(cls, rates: Any, states: Iterable[Hashable] | None = None) -> Self:
        """A chain in continuous time, from a generator or from the rates between different states."""
        rates, names, origin = _prepared(rates, states)
        return cls.__new__(cls)._fill("continuous", _rows.generator_rows(rates, origin), names)

    @classmethod
    def semi_markov(cls, weights: Any, holding: Holding, states: Iterable[Hashable] | None = None) -> Self:
        """A chain that picks its next state by `weights`, then waits for that transition's holding time.

        `holding` is one law for all, a list of one for each state, `{(from, to): law}`, or a `HoldingTable`.
        """
        weights, names, origin = _prepared(weights, states)
        jumps = _rows.stochastic_rows(weights, origin, normalize=True)
        table = _holding.as_table(holding, _arrays.compressed(weights), names)
        table = _holding.aligned(table, _arrays.compressed(jumps), origin)
        return cls.__new__(cls)._fill("semi-markov", jumps, names, table)

    def _fill(self, kind: Kind, matrix: Matrix, names: States, holding: HoldingTable | None = None) -> Self:
        self._kind, self._matrix, self._names, self._holding = kind, _arrays.frozen(matrix), names, holding
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_moves"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        _arrays.frozen(self._matrix)

    @property
    def kind(self) -> Kind:
        """One of "discrete", "continuous" and "semi-markov"."""
        return self._kind

    @property
    def states(self) -> tuple[Any, ...]:
        """The names of the states. Every array that a method returns is in this order."""
        return self._names.as_tuple

    @property
    def matrix(self) -> Matrix:
        """Transition probabilities, the generator, or the probabilities of the next jump; read-only."""
        return self._matrix

    @property
    def holding(self) -> HoldingTable | None:
        """A semi-Markov chain's holding times: one for each non-zero of `matrix`, row by row."""
        return self._holding

    def __len__(self) -> int:
        return len(self._names)

    def index(self, state: Hashable) -> int:
        """The position of `state` in `states`."""
        return self._names.index(state)

    def summary(self) -> Summary:
        """The kind and size of the chain, and its first transitions."""
        entries = self._moves if self.kind == "continuous" else _arrays.compressed(self.matrix)
        names = self._names.names
        rows = (
            (str(names[source]), str(names[target]), value)
            for source, target, value in zip(
                _arrays.sources(entries), entries.indices, entries.data, strict=True
            )
        )
        sentence = f"A {self.kind} chain of {len(self):,} states and {entries.nnz:,} transitions."
        return Summary(sentence, [Table("Transitions", ["from", "to", "value"], rows, entries.nnz)])

    @cached_property
    def _moves(self) -> Sparse:
        """The entries between different states. Analyses read these, never a diagonal near 1."""
        return _arrays.off_diagonal(self.matrix)

    @cached_property
    def _classes(self) -> _structure.Classes:
        return _structure.find_classes(self._moves)

    @cached_property
    def _shares(self) -> Floats:
        shares = _steady.class_shares(self._moves, self._classes)
        if self.kind == "semi-markov":
            return _steady.time_shares(shares, self.mean_holding(), self._classes, self._names.names)
        return shares

    def communicating_classes(self) -> list[list[Any]]:
        """The sets of states that can all reach each other, in the order of their first states."""
        return [[self.states[k] for k in part.tolist()] for part in self._classes.members(closed_only=False)]

    def closed_classes(self) -> list[list[Any]]:
        """The communicating classes that the chain never leaves."""
        return [[self.states[k] for k in part.tolist()] for part in self._classes.members(closed_only=True)]

    def period(self) -> int:
        """The least common multiple of the periods of closed classes; in jumps if semi-Markov."""
        if self.kind == "continuous":
            return 1
        found = _structure.periods(_arrays.compressed(self.matrix), self._classes)
        return int(np.lcm.reduce(np.unique(found[self._classes.closed]).astype(object)))

    def mean_holding(self) -> Floats:
        """The mean time in each state between two jumps of `jump_chain()`; infinite if it never jumps."""
        if self.holding is not None:
            jumps = _arrays.compressed(self.matrix)
            return _arrays.row_sums(_arrays.with_values(jumps, jumps.data * self.holding.means()))
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / _arrays.row_sums(self._moves)

    def jump_chain(self) -> "Chain":
        """The discrete chain of the states visited, with time left out."""
        if self.kind == "semi-markov":
            return Chain.__new__(Chain)._fill("discrete", self.matrix, self._names)
        jumps = _rows.stochastic_rows(self._moves, _rows.Origin(self._names.names), normalize=True)
        return Chain.__new__(Chain)._fill("discrete", _arrays.stored_like(self.matrix, jumps), self._names)

    def uniformized(self, rate: float | None = None) -> "Chain":
        """The discrete chain I + Q / rate, which has the same steady state."""
        if self.kind == "discrete":
            return self
        moves = self._moves
        if self.kind == "semi-markov":
            moves = _arrays.divide_rows(moves, self.mean_holding())
        exits = _arrays.row_sums(moves)
        rate = (1.05 * exits.max() or 1.0) if rate is None else checks.positive("rate", rate)
        if rate < exits.max():
            raise InputError(f"rate must be at least the largest exit rate, {exits.max():g}, not {rate:g}.")
        steps = _arrays.plus_diagonal(moves / rate, (rate - exits) / rate)
        return Chain.__new__(Chain)._fill("discrete", _arrays.stored_like(self.matrix, steps), self._names)

    def stationary(self) -> Floats:
        """The long-run share of time in each state."""
        count = int(self._classes.closed.sum())
        if count > 1:
            raise InputError(f"The steady state is not unique: the chain has {count:,} closed classes.")
        return self._shares.copy()

    def transient(self, start: Any, time: float) -> Floats:
        """The distribution at `time`, from a state or a distribution."""
        initial = self._names.distribution("start", start)
        if self.kind == "semi-markov":
            raise InputError("The transient distribution needs a discrete or continuous chain.")
        if self.kind == "discrete":
            return _transient.after_steps(self.matrix, initial, checks.integer("time", time))
        rate = float(-self.matrix.diagonal().min()) or 1.0
        mean = rate * checks.non_negative("time", time)
        return _transient.after_poisson_steps(self.uniformized(rate).matrix, initial, mean)


def _prepared(given: Any, states: Iterable[Hashable] | None) -> tuple[Matrix, States, _rows.Origin]:
    matrix = _rows.square_matrix(given)
    names = States(states, matrix.shape[0])
    return matrix, names, _rows.Origin(names.names)
