"""Exact lumping: groups whose states all move alike into every group, so that nothing is lost."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from devsmarkov._results import Result, Summary, Table, counted
from devsmarkov.aggregation._flow import Flow
from devsmarkov.aggregation._labels import in_order, kept_apart, listed, members, numbered
from devsmarkov.aggregation._objectives import losses
from devsmarkov.aggregation._reduced import reduced_chain
from devsmarkov.aggregation._refinement import Refinement
from devsmarkov.chains import Chain, HoldingTable
from devsmarkov.chains._arrays import Floats, Indices, Sparse, compressed, frozen, off_diagonal
from devsmarkov.kernel import InputError, checks, warn

_TOLERANCE = 1e-8
_MOST_GUESSED = 128  # states up to which looking for a lumping of a given size is cheap


@dataclass(frozen=True, repr=False, eq=False)
class Lumping(Result):
    """The coarsest exact lumping of a chain. Groups are numbered in the order of their first states."""

    labels: Indices
    _flow: Flow

    @cached_property
    def groups(self) -> list[list[Any]]:
        """The names of each group's states."""
        states = self._flow.chain.states
        return [[states[state] for state in group.tolist()] for group in members(self.labels)]

    @cached_property
    def chain(self) -> Chain:
        """The chain on the groups, which behaves as the original does from any start."""
        holding = self._flow.chain.holding
        if holding is not None and _mixes_laws(holding, self.labels):
            warn("Where lumped transitions differ in holding time, an exponential one keeps their mean.")
        return reduced_chain(self._flow, self.labels, 1 / np.bincount(self.labels)[self.labels])

    @cached_property
    def epsilon(self) -> float:
        """The largest difference between two states of a group that the tolerance let through."""
        return losses(self._flow.steps, self._flow.mass, self.labels, 0.0).epsilon

    def summary(self) -> Summary:
        """The groups and their states."""
        count = len(self.groups)
        rows = ((number, len(group), listed(group)) for number, group in enumerate(self.groups))
        trivial = "Every chain lumps into one group. Labels say which states must stay apart."
        return Summary(
            f"{len(self.labels):,} states lump into {counted(count, 'group')}, "
            f"with epsilon {self.epsilon:.3g}.",
            [Table("Groups", ["group", "size", "states"], rows, count)],
            [trivial] if count == 1 else [],
        )


def lump(chain: Chain, keep: Any = None, *, tolerance: float = _TOLERANCE) -> Lumping:
    """The coarsest exact lumping that keeps differently labelled states apart, in O(transitions log states).

    `keep` is a label for each state, a function of a state, a mapping from some states to labels, or a set
    of states to keep apart from the rest. Weights within the relative `tolerance` of each other count as
    equal. For the figures of a partition that you already have, see `evaluate`.
    """
    flow = Flow.of(chain, "uniform")
    if checks.non_negative("tolerance", tolerance) >= 1:
        raise InputError(f"tolerance is relative, so it must be below 1, not {tolerance:g}.")
    moves, labels = _graph(chain, kept_apart(chain, keep))
    blocks = Refinement(moves, labels, tolerance)
    blocks.refine(len(labels))
    return Lumping(frozen(in_order(blocks.labels()[: len(chain)])), flow)


def lumping_of_size(chain: Chain, groups: int) -> Indices | None:
    """An exact lumping of a small chain into `groups` groups, if a quick look finds one."""
    if len(chain) > _MOST_GUESSED:
        return None
    moves = off_diagonal(chain.matrix)
    for guess in _guesses(compressed(chain.matrix).toarray(), groups):
        blocks = Refinement(moves, guess, _TOLERANCE)
        if blocks.refine(groups) and blocks.labels().max() + 1 == groups:
            return in_order(blocks.labels())
    return None


def _guesses(matrix: Floats, groups: int) -> Iterator[Indices]:
    """Partitions to refine. A lumped chain's eigenvectors are the original's, constant on each group."""
    for vector in np.linalg.eig(matrix).eigenvectors.T:
        levels = in_order(np.round(vector.real + np.pi * vector.imag, 7) + 0.0)
        if 1 <= levels.max() < groups:
            yield levels
    # A repeated eigenvalue mixes its eigenvectors, so also try each state against the rest.
    yield from np.eye(len(matrix), dtype=np.intp)


def _graph(chain: Chain, labels: Indices) -> tuple[Sparse, Indices]:
    """The weighted graph to refine, with a label for each node.

    A semi-Markov transition passes through a node of its own, labelled by its holding-time law.
    """
    if chain.holding is None:
        return off_diagonal(chain.matrix), labels
    holding, size = chain.holding, len(chain)
    through = size + np.arange(len(holding))
    weights = np.concatenate([compressed(chain.matrix).data, np.ones(len(holding))])
    ends = np.concatenate([holding.sources, through]), np.concatenate([through, holding.targets])
    moves = sparse.csr_array((weights, ends), shape=(size + len(holding),) * 2)
    return moves, np.concatenate([labels, labels.max() + 1 + _laws(holding)])


def _laws(holding: HoldingTable) -> Indices:
    """A number for each transition, the same for the same law."""
    rows = np.column_stack([holding.families, holding.parameters])
    _, first, kind = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return numbered(holding[entry] for entry in first)[kind.ravel()]  # unused parameters may have differed


def _mixes_laws(holding: HoldingTable, labels: Indices) -> bool:
    keys = np.column_stack([labels[holding.sources], labels[holding.targets], _laws(holding)])
    return len(np.unique(keys, axis=0)) > len(np.unique(keys[:, :2], axis=0))
