"""What a `Chain` holds and what it has worked out so far: the argument of every analysis."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from devsmarkov.chains import _arrays, _steady
from devsmarkov.chains._arrays import Floats, Indices, Matrix, Sparse
from devsmarkov.chains._holding import HoldingTable
from devsmarkov.chains._rows import Origin, stochastic_rows
from devsmarkov.chains._solve import Method
from devsmarkov.chains._states import States
from devsmarkov.chains._structure import Classes, find_classes, periods
from devsmarkov.kernel import InputError, checks

Kind: TypeAlias = Literal["discrete", "continuous", "semi-markov"]


@dataclass(eq=False)
class Core:
    kind: Kind
    matrix: Matrix
    names: States
    holding: HoldingTable | None = None

    def __post_init__(self) -> None:
        _arrays.frozen(self.matrix)
        self._shares: dict[Method, Floats] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("kind", "matrix", "names", "holding", "_shares")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        _arrays.frozen(self.matrix)

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def moves(self) -> Sparse:
        """The entries between different states. Analyses read these, and never a diagonal near 1."""
        return _arrays.off_diagonal(self.matrix)

    @cached_property
    def transitions(self) -> Sparse:
        """The entries that are steps of a path: with self-loops, unless time is continuous."""
        return self.moves if self.kind == "continuous" else _arrays.compressed(self.matrix)

    @cached_property
    def classes(self) -> Classes:
        return find_classes(self.moves)

    @cached_property
    def step_times(self) -> Floats:
        """What turns a result in steps into one in time: 1, or a semi-Markov chain's mean holding times."""
        if self.holding is None:
            return np.ones(len(self))
        weighted = self.transitions.data * self.holding.means()
        return _arrays.row_sums(_arrays.with_values(self.transitions, weighted))

    @cached_property
    def period(self) -> int:
        if self.kind == "continuous":
            return 1
        found = periods(self.transitions, self.classes)[self.classes.closed]
        return int(np.lcm.reduce(np.unique(found).astype(object)))

    def shares(self, method: Method = "auto") -> Floats:
        """Each state's long-run share of time within its own closed class; 0 for a transient state."""
        if method == "auto":  # any answer will do, and one from a named method may be the only one to be had
            method = next(iter(self._shares), method)
        if method not in self._shares:
            shares = _steady.class_shares(self.moves, self.classes, method)
            if self.kind == "semi-markov":
                shares = _steady.time_shares(shares, self.step_times, self.classes, self.names.names)
            self._shares[method] = _arrays.frozen(shares)
        return self._shares[method]

    def shares_by_class(self, method: Method = "auto") -> Sparse:
        """`shares`, with a row for each closed class."""
        return _arrays.times_columns(self.classes.closed_members().T.tocsr(), self.shares(method))

    def named(self, states: Indices) -> list[Any]:
        names = self.names.names
        return [names[state] for state in states.tolist()]

    def require_markov(self, what: str) -> None:
        if self.kind == "semi-markov":
            raise InputError(
                f"{what} needs a discrete or continuous chain, and this one is semi-Markov. "
                "Simulate it, or use its jump chain, which leaves time out."
            )

    def mean_holding(self) -> Floats:
        if self.kind == "semi-markov":
            return self.step_times.copy()
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / _arrays.row_sums(self.moves)

    def jump_chain(self) -> Self:
        if self.kind == "semi-markov":
            return type(self)("discrete", self.matrix, self.names)
        return self._discrete(stochastic_rows(self.moves, Origin(self.names.names), normalize=True))

    def uniformized(self, rate: float | None) -> Self:
        if self.kind == "discrete":
            return self
        moves = self.moves
        if self.kind == "semi-markov":
            stays = np.where(np.diff(moves.indptr) > 0, self.step_times, 1.0)
            for state in np.flatnonzero((stays == 0) | np.isinf(stays))[:1]:
                raise InputError(
                    f"The chain cannot be uniformized: the mean holding time of {self.names.names[state]!r} "
                    f"is {stays[state]:g}. Its jump chain leaves time out."
                )
            moves = _arrays.divide_rows(moves, stays)
        exits = _arrays.row_sums(moves)
        # A little slack gives every state a self-loop, so that the result is never periodic.
        rate = (1.05 * exits.max() or 1.0) if rate is None else checks.positive("rate", rate)
        if rate < exits.max() * (1 - 1e-14):
            raise InputError(f"rate must be at least the largest exit rate, {exits.max():g}, not {rate:g}.")
        return self._discrete(_arrays.plus_diagonal(moves / rate, np.maximum(rate - exits, 0) / rate))

    def _discrete(self, steps: Sparse) -> Self:
        return type(self)("discrete", _arrays.stored_like(self.matrix, steps), self.names)
