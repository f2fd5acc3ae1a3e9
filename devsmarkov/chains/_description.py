"""The half of `Chain` that describes it: how it is made, its states and its structure."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Self, TypeAlias

import numpy as np

from devsmarkov._results import Result, Summary, Table, counted
from devsmarkov.chains import _arrays, _fit, _holding, _rows, _structure
from devsmarkov.chains._arrays import Floats, Matrix, Sparse
from devsmarkov.chains._core import Core, Kind
from devsmarkov.chains._holding import HoldingTable, HoldingTime
from devsmarkov.chains._states import States
from devsmarkov.kernel import checks

Names: TypeAlias = Iterable[Hashable] | None
Holding: TypeAlias = HoldingTime | Sequence[HoldingTime] | Mapping[Any, HoldingTime] | HoldingTable


class Description(Result):
    _core: Core

    def __init__(self, matrix: Any, states: Names = None, *, normalize: bool = False) -> None:
        matrix, names, origin = _prepared(matrix, states, loop=1.0)
        if _rows.is_generator(matrix):
            self._core = Core("continuous", _rows.generator_rows(matrix, origin), names)
        else:
            self._core = Core("discrete", _rows.stochastic_rows(matrix, origin, normalize=normalize), names)

    @classmethod
    def from_rates(cls, rates: Any, states: Names = None) -> Self:
        """A chain in continuous time, from a generator or from the rates between different states."""
        rates, names, origin = _prepared(rates, states)
        return cls._of(Core("continuous", _rows.generator_rows(rates, origin), names))

    @classmethod
    def semi_markov(cls, weights: Any, holding: Holding, states: Names = None) -> Self:
        """A chain that picks its next state by `weights`, then waits for that transition's holding time.

        `holding` is one law for all, a list of one for each state, `{(from, to): law}`, or a `HoldingTable`.
        """
        weights, names, origin = _prepared(weights, states)
        jumps = _rows.stochastic_rows(weights, origin, normalize=True)
        table = _holding.as_table(holding, _arrays.compressed(weights), names)
        table = _holding.aligned(table, _arrays.compressed(jumps), origin)
        return cls._of(Core("semi-markov", jumps, names, table))

    @classmethod
    def fit(cls, *paths: Iterable[Hashable], states: Names = None, lag: int = 1, times: Any = None) -> Self:
        """The maximum-likelihood chain of observed paths, counting pairs that are `lag` steps apart.

        `times`, for each path the time of entering each state and perhaps that of its end, give rates.
        """
        return cls._of(_fit.fit(paths, states, checks.integer("lag", lag, least=1), times))

    @classmethod
    def _of(cls, core: Core) -> Self:
        chain = cls.__new__(cls)
        chain._core = core
        return chain

    @property
    def kind(self) -> Kind:
        """One of "discrete", "continuous" and "semi-markov"."""
        return self._core.kind

    @property
    def states(self) -> tuple[Any, ...]:
        """The names of the states. Every array that a method returns is in this order."""
        return self._names.as_tuple

    @property
    def matrix(self) -> Matrix:
        """Transition probabilities, the generator, or the probabilities of the next jump; read-only."""
        return self._core.matrix

    @property
    def holding(self) -> HoldingTable | None:
        """A semi-Markov chain's holding times: one for each non-zero of `matrix`, row by row."""
        return self._core.holding

    @property
    def _names(self) -> States:
        return self._core.names

    def __len__(self) -> int:
        return len(self._core)

    def index(self, state: Hashable) -> int:
        """The position of `state` in `states`."""
        return self._names.index(state)

    def summary(self) -> Summary:
        """The kind and size of the chain, and its first transitions."""
        entries, names = self._core.transitions, self._names.names
        kind = "semi-Markov" if self.kind == "semi-markov" else f"{self.kind}-time"
        sentence = (
            f"A {kind} chain of {counted(len(self), 'state')} and {counted(entries.nnz, 'transition')}."
        )
        columns = ["from", "to", "rate" if self.kind == "continuous" else "probability"]

        def row(entry: int) -> list[object]:
            source = int(np.searchsorted(entries.indptr, np.int32(entry), side="right")) - 1
            cells = [str(names[source]), str(names[entries.indices[entry]]), entries.data[entry]]
            return cells if self.holding is None else [*cells, self.holding[entry]]

        columns += [] if self.holding is None else ["holding time"]
        return Summary(sentence, [Table("Transitions", columns, map(row, range(entries.nnz)), entries.nnz)])

    def to_mapping(self) -> dict[tuple[Any, Any], float]:
        """`{(from, to): probability or rate}`, which the constructors take, and so does `pykov.Chain`."""
        entries, named = self._core.transitions, self._core.named
        pairs = zip(named(_arrays.sources(entries)), named(entries.indices), strict=True)
        return dict(zip(pairs, entries.data.tolist(), strict=True))

    def successors(self, state: Hashable) -> dict[Any, float]:
        """`{next state: probability or rate}`."""
        return self._by_name(self._core.transitions[[self.index(state)]])

    def predecessors(self, state: Hashable) -> dict[Any, float]:
        """`{previous state: probability or rate}`."""
        return self._by_name(self._core.transitions[:, [self.index(state)]].T.tocsr())

    def _by_name(self, row: Sparse) -> dict[Any, float]:
        return dict(zip(self._core.named(row.indices), row.data.tolist(), strict=True))

    def reachable(self, start: Any) -> list[Any]:
        """The states that the chain can visit from a state or from any of several, those included."""
        seen = _structure.reachable(self._core.moves, self._names.mask("start", start))
        return self._core.named(np.flatnonzero(seen))

    def communicating_classes(self) -> list[list[Any]]:
        """The sets of states that can all reach each other, in the order of their first states."""
        return list(map(self._core.named, self._core.classes.members(closed_only=False)))

    def closed_classes(self) -> list[list[Any]]:
        """The communicating classes that the chain never leaves."""
        return list(map(self._core.named, self._core.classes.members(closed_only=True)))

    def period(self) -> int:
        """The least common multiple of the periods of closed classes; in jumps if semi-Markov."""
        return self._core.period

    def mean_holding(self) -> Floats:
        """The mean time in each state between two jumps of `jump_chain()`; infinite if it never jumps."""
        return self._core.mean_holding()

    def jump_chain(self) -> Self:
        """The discrete chain of the states visited, with time left out."""
        return self._of(self._core.jump_chain())

    def uniformized(self, rate: float | None = None) -> Self:
        """A discrete chain with the same steady state: I + Q / rate, or this one if it is discrete."""
        return self._of(self._core.uniformized(rate))


def _prepared(given: Any, states: Names, loop: float = 0.0) -> tuple[Matrix, States, _rows.Origin]:
    if isinstance(given, Mapping) and not hasattr(given, "tocsr"):  # SciPy's dok_array is a dict
        matrix, names = _fit.from_pairs(given, states, loop)
    else:
        if hasattr(given, "columns") and set(given.columns) == set(given.index):  # a pandas DataFrame
            states = given.index.tolist() if states is None else states
            given = given[given.index]
        matrix = _rows.square_matrix(given)
        names = States(states, matrix.shape[0])
    return matrix, names, _rows.Origin(names.names)
