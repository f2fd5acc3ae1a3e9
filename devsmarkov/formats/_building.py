"""From what a reader found to a `Chain`, with every complaint naming the file and the line."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from devsmarkov.chains import Chain, _rows
from devsmarkov.chains._arrays import Floats, Matrix, Sparse
from devsmarkov.formats._names import number_names, pack
from devsmarkov.formats._source import Source, quoted

Integers: TypeAlias = NDArray[np.int64]

_MOST_DENSE = 100


@dataclass(frozen=True)
class Meaning:
    """What the numbers are, if the user or the file says so: rates, or weights to be rescaled."""

    rates: bool = False
    normalize: bool = False

    @property
    def given(self) -> bool:
        return self.rates or self.normalize


RATES = Meaning(rates=True)


def origin(source: Source, states: Sequence[str], lines: Integers | None) -> _rows.Origin:
    """Where each row stands in the file."""
    return _rows.Origin(states, lambda row: source.place(None if lines is None else int(lines[row])))


def build_chain(
    source: Source,
    meaning: Meaning,
    matrix: Matrix,
    states: Sequence[str] | None = None,
    lines: Integers | None = None,
) -> Chain:
    """The chain of a square matrix of floats. States without names are numbered from 0, as text."""
    source.check_states(matrix.shape[0])
    states = numbered_states(matrix.shape[0]) if states is None else states
    matrix, rows = handy(_rows.square_matrix(matrix)), origin(source, states, lines)
    if meaning.rates or _rows.is_generator(matrix):
        return Chain.from_rates(_rows.generator_rows(matrix, rows), states)
    return Chain(_rows.stochastic_rows(matrix, rows, normalize=meaning.normalize), states)


def handy(matrix: Matrix) -> Matrix:
    """A small matrix is made dense, whatever the file, so that it prints and suits all of NumPy."""
    return matrix.toarray() if sparse.issparse(matrix) and matrix.shape[0] <= _MOST_DENSE else matrix


def numbered_states(count: int) -> list[str]:
    return list(map(str, range(count)))


def is_chain(matrix: Floats) -> bool:
    """Whether a dense matrix holds probabilities or a generator as it stands: a test of a guessed layout."""
    with np.errstate(over="ignore", invalid="ignore"):
        stochastic = matrix.min() >= 0 and np.abs(matrix.sum(axis=1) - 1).max() <= _rows.ROUNDED
    return bool(stochastic) or _rows.is_generator(matrix)


@dataclass(frozen=True)
class Transitions:
    """The entries of a file that lists them one by one, in the file's order."""

    source: Source
    states: Sequence[str]
    starts: Integers
    ends: Integers
    values: Floats
    lines: Integers

    def __post_init__(self) -> None:
        for k in np.flatnonzero((self.values < 0) & (self.starts != self.ends))[:1]:
            cause = f"{self.describe(k)} has the negative value {self.values[k]:g}."
            raise self.source.error(cause, self.lines[k])

    def describe(self, entry: int) -> str:
        start, end = self.states[self.starts[entry]], self.states[self.ends[entry]]
        return f"the transition from {quoted(start)} to {quoted(end)}"

    def select(self, chosen: NDArray[np.bool_]) -> "Transitions":
        if chosen.all():
            return self
        starts, ends = self.starts[chosen], self.ends[chosen]
        return Transitions(self.source, self.states, starts, ends, self.values[chosen], self.lines[chosen])

    def unrepeated(self, details: Floats | None = None) -> NDArray[np.bool_]:
        """Which entries are the first for their pair of states. A repeat must agree, in `details` too."""
        pairs = self.starts * len(self.states) + self.ends
        order = np.argsort(pairs, kind="stable")
        same = np.flatnonzero(np.diff(pairs[order]) == 0)
        earlier, later = order[same], order[same + 1]
        for k in np.flatnonzero(self.values[earlier] != self.values[later])[:1]:
            here, there = self.values[later[k]], self.values[earlier[k]]
            cause = f"{self.describe(later[k])} is {here} here, but {there} on {self._line(earlier[k])}."
            raise self.source.error(cause, self.lines[later[k]])
        if details is not None:
            for k in np.flatnonzero((details[earlier] != details[later]).any(axis=1))[:1]:
                cause = f"{self.describe(later[k])} has another holding time on {self._line(earlier[k])}."
                raise self.source.error(cause, self.lines[later[k]])
        first = np.ones(len(pairs), bool)
        first[later] = False
        return first

    def once_each(self) -> "Transitions":
        """Without repeats. They might have been meant to add up, so dropping one gives a warning."""
        first = self.unrepeated()
        for k in np.flatnonzero(~first & (self.values != 0))[:1]:
            self.source.warn(f"{self.describe(k)} is repeated. It counts once.", self.lines[k])
        return self.select(first)

    def matrix(self) -> Sparse:
        """Entries for the same pair of states add up."""
        return sparse.csr_array((self.values, (self.starts, self.ends)), shape=(len(self.states),) * 2)

    def row_lines(self) -> Integers:
        """The line on which each state first starts a transition, or else first ends one."""
        lines = np.ones(len(self.states), np.int64)
        for column in (self.ends, self.starts):
            lines[column[::-1]] = self.lines[::-1]
        return lines

    def dead_ends(self) -> NDArray[np.bool_]:
        """Which states start no entry."""
        return np.logical_not(np.bincount(self.starts, minlength=len(self.states)))

    def chain(self, meaning: Meaning, matrix: Sparse | None = None) -> Chain:
        matrix = self.matrix() if matrix is None else matrix
        return build_chain(self.source, meaning, matrix, self.states, self.row_lines())

    def _line(self, entry: int) -> str:
        return f"{self.source.line_word} {self.lines[entry]}"


class NamedTransitions:
    """Gathers transitions between named states, a block at a time."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._starts, self._ends = bytearray(), bytearray()
        # Thousands of small arrays would scatter over the heap, and slow down all else that takes memory.
        self._values, self._lines = bytearray(), bytearray()

    def add(self, starts: Sequence[str], ends: Sequence[str], values: Floats, lines: Integers) -> None:
        self._starts += pack(starts)
        self._ends += pack(ends)
        self._values += values.tobytes()
        self._lines += lines.astype(np.int64, copy=False).tobytes()

    def finish(self) -> Transitions:
        """States are ordered by where they first start a transition, and then by where they first end one."""
        if not self._starts:
            raise self._source.error("the file lists no transitions.")
        values, lines = np.frombuffer(self._values), np.frombuffer(self._lines, np.int64)
        self._starts += self._ends
        self._ends.clear()
        states, codes = number_names(self._starts)
        self._starts.clear()
        starts, ends = np.split(codes, 2)
        if "" in states:
            blank = states.index("")
            raise self._source.error("a state has no name.", lines[(starts == blank) | (ends == blank)][0])
        self._source.check_states(len(states))
        return Transitions(self._source, states, starts, ends, values, lines)


def listed_chain(transitions: Transitions, meaning: Meaning) -> Chain:
    """The chain of a plain list, in which a state that nothing leaves is most likely misspelt or cut off."""
    transitions = transitions.once_each()
    if not meaning.given and transitions.values.min() >= 0:
        for state in np.flatnonzero(transitions.dead_ends())[:1]:
            raise transitions.source.error(
                f"no transition leaves {quoted(transitions.states[state])}. If it is absorbing, add one to "
                "itself with the value 1, or use --normalize; use --rates if these are rates.",
                transitions.row_lines()[state],
            )
    return transitions.chain(meaning)
