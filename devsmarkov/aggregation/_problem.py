"""A request to partition a chain, as nodes that the methods can move freely, and the way back to states."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from devsmarkov.aggregation._flow import Flow
from devsmarkov.aggregation._level import Level, as_rows, one_watcher
from devsmarkov.aggregation._objectives import Objective, averaged, entropy, membership, shares_in_group
from devsmarkov.aggregation._pins import Pins
from devsmarkov.chains._arrays import Indices, Mask, Sparse, off_diagonal, sources, with_values


@dataclass(frozen=True, eq=False)
class Problem:
    """A node is a unit of the pins that matters: it has flow or a tag. Transient states seldom do."""

    flow: Flow
    pins: Pins
    groups: int
    objective: Objective
    unit_colours: Indices  # one way to keep the pins, from `Pins.colours`

    @cached_property
    def units(self) -> Indices:
        """The unit of each node. Idle units are taken too if there are more groups than other units."""
        mass = self.flow.mass
        matters = (np.bincount(self.pins.unit_of, mass + mass @ self.flow.steps) > 0) | (
            self.unit_colours >= 0
        )
        matters[np.flatnonzero(~matters)[: max(self.groups - int(matters.sum()), 0)]] = True
        return np.flatnonzero(matters)

    @cached_property
    def node_of(self) -> Indices:
        """The node of each state, or -1."""
        nodes = np.full(self.pins.units, -1, np.int32)
        nodes[self.units] = np.arange(len(self.units))
        return nodes[self.pins.unit_of]

    @cached_property
    def level(self) -> Level:
        flow, steps = self.flow, self.flow.steps
        into_nodes = between = with_values(steps, steps.data * np.repeat(flow.mass, np.diff(steps.indptr)))
        if not between.data.all():  # from states without weight
            into_nodes = between = between.copy()
            between.eliminate_zeros()
        mass = flow.mass
        if len(self.units) < len(flow):
            members = membership(self.pins.unit_of)[:, self.units]
            into_nodes = into_nodes @ members
            between, mass = members.T.tocsr() @ into_nodes, mass @ members
        moves, kl = off_diagonal(between), self.objective == "kl"
        return Level(
            out=as_rows(moves),
            into=as_rows(moves.T.tocsr()),
            loop=between.diagonal(),
            mass=mass,
            seen=one_watcher(into_nodes.sum(axis=0)) if kl else as_rows(into_nodes.T.tocsr()),
            tags=as_rows(self.pins.tags[self.units]),
            rule_of=self.pins.rule_of,
            constant=flow.information if kl else entropy(flow.mass),
        )

    @property
    def colours(self) -> Indices:
        return self.unit_colours[self.units]

    def of_nodes(self, labels: Indices) -> Indices:
        """Labels of states as labels of nodes."""
        return self.pins.of_units(labels)[self.units]

    def of_states(self, labels: Indices) -> Indices:
        """Labels of nodes as labels of states. An idle unit joins the group that moves most like it."""
        idle = self.node_of < 0
        labels = labels[self.node_of]
        if idle.any():
            steps, leaving = self.flow.steps, self.flow.steps[idle]
            labels[idle] = labels[_destinations(leaving, idle)]
            centres = averaged(steps @ membership(labels), labels, shares_in_group(self.flow.mass, labels))
            for _ in range(3):  # Idle states lead to each other, so each choice can change the next.
                labels[idle] = _nearest(leaving @ membership(labels), centres)
            labels = self.pins.of_units(labels)[self.pins.unit_of]
        return labels


def conform(labels: Indices, groups: int, colours: Indices, rng: np.random.Generator) -> Indices:
    """Any labels, changed as little as is simple so that they keep the pins and use every group."""
    labels = (labels % groups).astype(np.int32)
    pinned, count = colours >= 0, int(colours.max()) + 1
    if count:  # Group g is for the colour g modulo their count.
        nearest = labels[pinned] - labels[pinned] % count + colours[pinned]
        labels[pinned] = np.where(nearest < groups, nearest, nearest - count)
    empty = np.flatnonzero(np.bincount(labels, minlength=groups) == 0)
    if len(empty):
        order = rng.permutation(len(labels))
        spare = np.delete(order, np.unique(labels[order], return_index=True)[1])
        labels[spare[: len(empty)]] = empty
    return labels


def _destinations(leaving: Sparse, idle: Mask) -> Indices:
    """The first state with a node on each idle state's likeliest path to one, or any if there is no path."""
    ends = leaving.indices, np.flatnonzero(idle).astype(leaving.indices.dtype)[sources(leaving)]
    lengths = sparse.csr_array((1e-9 - np.log(np.minimum(leaving.data, 1)), ends), shape=(len(idle),) * 2)
    placed = np.flatnonzero(~idle)
    found: Indices = csgraph.dijkstra(lengths, indices=placed, min_only=True, return_predecessors=True)[2][
        idle
    ]
    found[found < 0] = placed[0]
    return found


def _nearest(rows: Sparse, centres: Sparse) -> Indices:
    """For each row of probabilities, the nearest centre that it overlaps; the first if there is none."""
    overlaps, lengths = rows @ centres.T, centres.multiply(centres).sum(axis=1)
    nearest: Indices = with_values(overlaps, 2 + 2 * overlaps.data - lengths[overlaps.indices]).argmax(axis=1)
    return nearest
