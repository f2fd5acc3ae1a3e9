"""Discrete time with a fast resource.

After Benaim and Le Boudec, "A Class of Mean Field Interaction Models for Computer and Communication Systems".
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import symengine as se
from numpy.typing import ArrayLike
from scipy import sparse

from devsmarkov.chains import Chain, explore
from devsmarkov.chains._explore import REACHABLE_LIMIT
from devsmarkov.kernel import InputError, ModelError
from devsmarkov.population._construction import Construction
from devsmarkov.population._coordinates import Coordinates, Point
from devsmarkov.population._expressions import SIZE, Expression, Floats, coordinate
from devsmarkov.population._field import Field
from devsmarkov.population._jumps import Jumps
from devsmarkov.population._moves import entries, state_space
from devsmarkov.population._process import Counts, Lattice, Process
from devsmarkov.population._run import Run
from devsmarkov.population._simulation import Runner
from devsmarkov.population._trace import Tracer, checked_expression, tracing
from devsmarkov.population._transitions import Transitions, parse_transitions

_WHAT = "The resource"


class ResourceModel(Construction):
    """In each step, at most one transition (jump, probability) moves x by jump / N, and the resource moves.

    A probability is a function of x and the resource's state r, and may take the size as a third argument.
    `resource(x)` gives the resource's probabilities, as a matrix or as `{(from, to): probability}` with the
    rest on staying. `resource_states` is their number or their names; it starts in the first.

    A unit of time is N steps. As N grows the resource is averaged out: x' = sum of pi_r(x) f(x, r).
    """

    def __init__(
        self,
        transitions: Transitions,
        resource: Callable[..., Any] | ArrayLike | Mapping[Any, float],
        resource_states: int | Iterable[str],
        *,
        names: Iterable[str] | None = None,
        bounds: tuple[ArrayLike, ArrayLike] = (0, math.inf),
    ) -> None:
        self._jumps, functions = parse_transitions(transitions, names, bounds)
        self._coordinates = self._jumps.coordinates
        self._resource = state_space("resource_states", resource_states)
        self._states: list[Any] = list(self._resource.columns or range(self._resource.dimension))
        tracer = Tracer(self._coordinates)
        self._chances = [
            [
                tracer.number(f"The probability of {self._jumps.label(k)}", f, r)
                for k, f in enumerate(functions)
            ]
            for r in self._states
        ]
        self._matrix = self._traced_matrix(tracer, resource)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_field", "_parts")}

    def _traced_matrix(self, tracer: Tracer, resource: Any) -> list[list[Expression]]:
        with tracing(_WHAT):
            table = tracer.call(resource)
        given = entries(_WHAT, table, self._resource)
        states = range(len(self._states))
        with tracing(_WHAT):
            matrix = [[checked_expression(given.get((a, b), 0)) for b in states] for a in states]
        for a in states:
            if (a, a) not in given:
                matrix[a][a] = 1 - sum(matrix[a])
        return matrix

    def _outcomes(self, state: int) -> Iterator[tuple[str, Expression]]:
        """What can happen to the objects in a step: each transition, then nothing."""
        chances = self._chances[state]
        for k, chance in enumerate(chances):
            yield f"{self._jumps.label(k)} in resource state {self._states[state]!r}", chance
        yield (
            f"no move in resource state {self._states[state]!r} (1 minus all probabilities)",
            1 - sum(chances),
        )

    @cached_property
    def _parts(self) -> Field:
        """Every probability as the rate of a transition that goes nowhere, to evaluate and check."""
        named = [outcome for state in range(len(self._states)) for outcome in self._outcomes(state)]
        for a, row in zip(self._states, self._matrix, strict=True):
            named += [
                (f"the resource's move from {a!r} to {b!r}", p)
                for b, p in zip(self._states, row, strict=True)
            ]
        labels, chances = zip(*named, strict=True)
        jumps = _Described(self._coordinates, (len(named), self._coordinates.dimension), labels)
        return Process(jumps, chances).field

    def _probabilities(self, x: Floats) -> tuple[Floats, Floats]:
        """The objects' probabilities, a row for each state of the resource, and the resource's matrix."""
        values, count = self._parts.rates(x), len(self._states)
        return values[: -(count**2)].reshape(count, -1)[:, :-1], values[-(count**2) :].reshape(count, count)

    def resource_shares(self, x: Point) -> Floats:
        """The stationary law of the resource while the objects stay at `x`."""
        return self._shares(self._probabilities(flat := self._start(x))[1], flat)

    def _shares(self, matrix: Floats, x: Floats) -> Floats:
        # pi (I - P + 1) = 1 has one solution exactly when the resource has one closed class.
        try:
            return np.linalg.solve(np.eye(len(matrix)) - matrix.T + 1, np.ones(len(matrix))).astype(float)
        except np.linalg.LinAlgError:
            raise self._reducible(x) from None

    def _reducible(self, x: Floats) -> ModelError:
        return ModelError(
            f"{_WHAT} has several closed classes at {self._coordinates.describe(x)}, "
            "so it cannot be averaged out."
        )

    @cached_property
    def _field(self) -> Field:
        def rates(x: Floats) -> Floats:
            chances, matrix = self._probabilities(x)
            return self._shares(matrix, x) @ chances

        return Field(self._jumps, rates, slides=self._parts.slides, guard=self._check)

    def _check(self, path: Floats, times: Floats) -> None:
        self._parts.check(path, times)
        matrices = np.array([self._probabilities(x)[1] for x in path])
        for k, state in np.argwhere(np.abs(matrices.sum(axis=2) - 1) > 1e-9):
            raise InputError(
                f"{_WHAT}: the probabilities from {self._states[state]!r} sum to "
                f"{matrices[k, state].sum():.6g}, not 1, at {self._coordinates.describe(path[k])}."
            )
        for k in np.flatnonzero(np.linalg.cond(np.eye(len(self._states)) - matrices + 1) > 1e14):
            raise self._reducible(path[k])

    @cached_property
    def _process(self) -> Process:  # type: ignore[override]
        """One transition for each outcome of a step. Extra coordinates mark the state of the resource."""
        d, count = self._coordinates.dimension, len(self._states)
        moves, units = sparse.vstack([self._jumps.matrix, sparse.csr_array((1, d))]).toarray(), np.eye(count)
        rows, labels, rates = [], [], []
        for a, row in enumerate(self._matrix):
            row = [1 - sum(row[:a] + row[a + 1 :]) if b == a else p for b, p in enumerate(row)]
            for move, (label, chance) in zip(moves, self._outcomes(a), strict=True):
                for b in (b for b in range(count) if chance * row[b] != 0):
                    rows.append([*move, *(units[b] - units[a])])
                    labels.append(f"{label}, as the resource goes to {self._states[b]!r},")
                    rates.append(se.Mul(SIZE, coordinate(d + a), chance, row[b]))
        names = [*map(self._coordinates.label, range(d)), *(f"resource {state!r}" for state in self._states)]
        bounds = (
            np.append(self._coordinates.lower, [0] * count),
            np.append(self._coordinates.upper, [1] * count),
        )
        return Process(_Described(Coordinates((d + count,), names, bounds), np.array(rows), labels), rates)

    def _counts(self, size: int, start: Point) -> Counts:
        x = self._start(start)
        self._check(x[None], np.zeros(1))
        return self._process.counts(size, np.append(x, np.eye(len(self._states))[0] / size))

    def _runner(self, size: int, start: Point) -> Runner:
        return Run(self._process, size, self._counts(size, start), ticking=True)

    def chain(self, size: int, start: Point, *, limit: int = REACHABLE_LIMIT) -> Chain:
        """The exact chain, in discrete time. A state is a tuple: the counts, then the resource's state."""
        lattice, d = Lattice(self._process, size), self._coordinates.dimension
        found = explore(self._counts(lattice.size, start), lattice.successors, limit=limit)
        steps = sparse.eye_array(len(found)) + found.matrix / lattice.size
        states = [(*state[:d], self._states[state.index(1, d) - d]) for state in found.states]
        return Chain(steps.tocsr().maximum(0), states)


class _Described(Jumps):
    """Jumps that the user did not write as such, so that their names say all there is to say."""

    def label(self, transition: int) -> str:
        return str(self.names[transition])
