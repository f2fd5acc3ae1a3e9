"""Markov couplings that keep two chains in an order, or in any relation.

The test and the subrelation algorithm are those of Leskelä, "Stochastic relations of random variables and
processes".
"""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from devsmarkov._progress import progress
from devsmarkov._results import Result, Summary, Table
from devsmarkov.chains import Chain
from devsmarkov.flows._matching import Matcher
from devsmarkov.flows._relations import Process, Relation, chains_of, moves_of, relation_matrix
from devsmarkov.kernel import InputError, checks

_PAIRS = 25_000_000
_STEPS_A_TICK = 20_000_000


@dataclass(frozen=True)
class Obstacle:
    """Why a related pair cannot stay related.

    The chain on one `side` jumps into `targets` at `rate` (a probability, in discrete time), and each such
    jump needs a jump of the other chain to a related state. Those have only `matching_rate` in all.
    """

    lower_state: Any
    upper_state: Any
    side: Literal["lower", "upper"]
    targets: tuple[Any, ...]
    rate: float
    matching_rate: float

    def __str__(self) -> str:
        return (
            f"from {self.lower_state!r} and {self.upper_state!r}, the {self.side} chain moves to "
            f"{', '.join(map(repr, self.targets[:3]))}{', ...' if len(self.targets) > 3 else ''} with weight "
            f"{self.rate:.7g}, and the other can follow with only {self.matching_rate:.7g}"
        )


class _Problem:
    """Two chains, and a relation that may lose pairs. A pair is a row (lower, upper) of positions."""

    def __init__(self, chains: tuple[Chain, Chain], related: NDArray[np.bool_], tolerance: float) -> None:
        self.chains, self.related, self.tolerance = chains, related, tolerance
        self.continuous = chains[0].kind == "continuous"
        self.moves = [moves_of(chain) for chain in chains]

    def matchers(self) -> list[Matcher]:
        """In continuous time either chain may jump alone, so each side's jumps are tested in turn.

        If each side's can be matched, both can at once (Mendelsohn and Dulmage's theorem).
        """
        related = self.related.view(np.uint8)
        return [
            Matcher(self.moves[side], self.moves[1 - side], pairs, self.continuous, self.tolerance)
            for side, pairs in enumerate([related, related.T] if self.continuous else [related])
        ]

    def failing(self, pairs: NDArray[np.intp], matchers: list[Matcher]) -> NDArray[np.intp]:
        failed = np.zeros(len(pairs), dtype=np.uint8)
        with progress("Testing pairs", len(pairs)) as advance:
            for part in self._batches(len(pairs)):
                for side, matcher in enumerate(matchers):
                    matcher.mark_failures(pairs[part, side], pairs[part, 1 - side], failed[part])
                advance(len(failed[part]))
        return pairs[failed > 0]

    def obstacle(self, pair: NDArray[np.intp]) -> Obstacle:
        found = [matcher.obstacle(pair[side], pair[1 - side]) for side, matcher in enumerate(self.matchers())]
        side = 0 if found[0] else 1
        own, other = (self.moves[k][[pair[k]]].toarray()[0] for k in (side, 1 - side))
        partners = (self.related.T if side else self.related)[found[side]].any(axis=0)
        return Obstacle(
            *self.names(pair[None])[0],
            "upper" if side else "lower",
            tuple(self.chains[side].states[target] for target in found[side]),
            float(own[found[side]].sum()),
            float(other[partners].sum()),
        )

    def coupling(self) -> Chain:
        pairs, matcher = np.argwhere(self.related), self.matchers()[0]
        codes = np.flatnonzero(self.related)
        blocks = []
        for part in self._batches(len(pairs)):
            rows, low, high, weights = map(np.asarray, matcher.joint_moves(pairs[part, 0], pairs[part, 1]))
            columns = np.searchsorted(codes, low * self.related.shape[1] + high)
            blocks.append(sparse.csr_array((weights, (rows, columns)), shape=(len(pairs[part]), len(pairs))))
        matrix = sparse.vstack(blocks, format="csr")
        return (Chain.from_rates if self.continuous else Chain)(matrix, self.names(pairs))

    def names(self, pairs: NDArray[np.intp]) -> list[tuple[Any, Any]]:
        lower, upper = (chain.states for chain in self.chains)
        return [(lower[low], upper[high]) for low, high in pairs.tolist()]

    def _batches(self, count: int) -> list[slice]:
        """Runs of pairs short enough for Ctrl-C to get through between them."""
        cost = np.prod([1 + moves.nnz / moves.shape[0] for moves in self.moves])
        size = int(_STEPS_A_TICK / cost) + 1
        return [slice(first, first + size) for first in range(0, count, size)]


@dataclass(frozen=True, repr=False, eq=False)
class MarkovCoupling(Result):
    """Whether a Markov coupling keeps two chains in a relation: the coupling if so, and an obstacle if not.

    `sizes` is the number of pairs in the relation as given and, for a subrelation, after each round.
    """

    exists: bool
    witness: Obstacle | None
    sizes: tuple[int, ...]
    _problem: _Problem = field(kw_only=True)
    _failed: NDArray[np.intp] = field(kw_only=True)

    def __bool__(self) -> bool:
        return self.exists

    def __contains__(self, pair: tuple[Any, Any]) -> bool:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"A relation holds pairs (lower state, upper state), not {pair!r}.")
        lower, upper = self._problem.chains
        return bool(self._problem.related[lower.index(pair[0]), upper.index(pair[1])])

    @property
    def pairs(self) -> list[tuple[Any, Any]]:
        """The relation, or what is left of it. `(x, y) in result` asks about one pair."""
        return self._problem.names(np.argwhere(self._problem.related))

    @property
    def failures(self) -> list[tuple[Any, Any]]:
        """The pairs of the relation as given that cannot be kept in it for even one jump."""
        return self._problem.names(self._failed)

    def chain(self) -> Chain:
        """The coupling: a chain on `pairs`, each of whose halves moves as the chain that it came from."""
        if not self.exists:
            raise InputError(f"There is no such coupling: {self.witness}.")
        return self._problem.coupling()

    def summary(self) -> Summary:
        given, failed = self.sizes[0], len(self._failed)
        if self.exists:
            kept = f"all {given:,}" if not failed else f"{self.sizes[-1]:,} of the {given:,}"
            sentence = f"A Markov coupling keeps the chains within {kept} related pairs."
        elif len(self.sizes) > 1:
            sentence = f"No Markov coupling keeps the chains within any part of the {given:,} related pairs."
        else:
            sentence = f"No Markov coupling keeps the chains related: {failed:,} of {given:,} pairs fail."
        rounds = (
            [Table("Pairs left", ["round", "pairs"], enumerate(self.sizes))] if len(self.sizes) > 1 else []
        )
        notes = [f"For one, {self.witness}."] if self.witness else []
        if self.exists and not self._problem.related[0, 0]:
            notes.append("The two initial states are not among the pairs.")
        return Summary(sentence, rounds, notes)


def find_coupling(
    lower: Process,
    upper: Process,
    relation: Relation | None = None,
    *,
    tolerance: float = 1e-12,
    limit: int = _PAIRS,
) -> MarkovCoupling:
    """Test whether a Markov coupling of two chains keeps every related pair of states related.

    `relation` is a function of a state of each, a NumPy or sparse array of truth values, or the pairs; by
    default it is the coordinatewise order. Rates that differ by a share of at most `tolerance` count as
    equal.
    """
    problem = _problem(lower, upper, relation, tolerance, limit)
    pairs = np.argwhere(problem.related)
    failed = problem.failing(pairs, problem.matchers())
    witness = problem.obstacle(failed[0]) if len(failed) else None
    return MarkovCoupling(witness is None, witness, (len(pairs),), _problem=problem, _failed=failed)


def find_subrelation(
    lower: Process,
    upper: Process,
    relation: Relation | None = None,
    *,
    tolerance: float = 1e-12,
    limit: int = _PAIRS,
) -> MarkovCoupling:
    """Find the largest part of `relation` that a Markov coupling keeps. Arguments are as in `find_coupling`.

    Each round deletes the pairs that fail, and then looks again only at those that can jump to a deleted one.
    """
    first = find_coupling(lower, upper, relation, tolerance=tolerance, limit=limit)
    problem, failed, sizes = first._problem, first._failed, list(first.sizes)
    matchers = problem.matchers()
    low, high = ((moves + sparse.eye_array(moves.shape[0])).astype(bool).tocsr() for moves in problem.moves)
    into_low, into_high = low.T.tocsr(), high.T.tocsr()
    with progress("Deleting pairs") as advance:
        while len(failed):
            problem.related[tuple(failed.T)] = False
            sizes.append(sizes[-1] - len(failed))
            advance(len(failed))
            # Entry (x, y) of this product says that x and y can each reach their half of a deleted pair.
            reach = into_low[failed[:, 0]].T @ into_high[failed[:, 1]]
            affected = np.column_stack(reach.nonzero()).astype(np.intp)
            failed = problem.failing(affected[problem.related[tuple(affected.T)]], matchers)
    return MarkovCoupling(sizes[-1] > 0, first.witness, tuple(sizes), _problem=problem, _failed=first._failed)


def _problem(
    lower: Process, upper: Process, relation: Relation | None, tolerance: float, limit: int
) -> _Problem:
    chains = chains_of(lower, upper)
    related = relation_matrix(*chains, relation, limit)
    if not related.any():
        raise InputError("The relation holds for no pair of states.")
    return _Problem(chains, related, checks.non_negative("tolerance", tolerance))
