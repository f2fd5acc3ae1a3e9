"""The shape that two networks share: clusters of nodes in a ring, and the cuts between neighbours.

A linear network is a ring through the outside, so one set of conditions covers the linear, the cyclic and the
clustered theorem of Leskelä, "Stochastic ordering of network throughputs using flow couplings".
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from devsmarkov.flows._links import OUTSIDE, LinkName, Nodes, node_group
from devsmarkov.flows._network import MarkovNetwork
from devsmarkov.kernel import InputError


@dataclass(frozen=True)
class Crossing:
    """All links from one cluster to a neighbour. Each job adds `sign` to the net flow at their cut."""

    cut: int
    sources: tuple[int, ...]
    targets: tuple[int, ...]
    sign: int

    @property
    def link(self) -> LinkName:
        return _plain(self.sources), _plain(self.targets)


def crossings(lower: MarkovNetwork, upper: MarkovNetwork, clusters: Iterable[Nodes] | None) -> list[Crossing]:
    """Each cut's forward crossing, then its backward one. Networks that do not fit the ring are refused."""
    _require_same_shape(lower, upper)
    ring = _clusters(clusters, len(lower.capacities))
    if not lower.closed:
        ring.insert(0, (OUTSIDE,))
    if len(ring) < 2:
        raise InputError("A closed network needs at least two clusters for jobs to flow between.")
    found = []
    for cut, (behind, ahead) in enumerate(zip(ring, [*ring[1:], ring[0]], strict=True)):
        found.append(Crossing(cut, behind, ahead, 1))
        # In a ring of two, the way back across one cut is the way forward across the other.
        if len(ring) > 2:
            found.append(Crossing(cut, ahead, behind, -1))
    _require_neighbours(ring, {"lower": lower, "upper": upper})
    return found


def _require_same_shape(lower: MarkovNetwork, upper: MarkovNetwork) -> None:
    sizes = len(lower.capacities), len(upper.capacities)
    if sizes[0] != sizes[1]:
        raise InputError(
            f"The networks differ in shape: lower has {sizes[0]} nodes and upper has {sizes[1]}."
        )
    if lower.closed != upper.closed:
        raise InputError(
            f"The networks differ in shape: only {'lower' if lower.closed else 'upper'} is closed."
        )
    if lower.start != upper.start:
        raise InputError(
            f"Both must start in one state, but lower starts at {lower.start} and upper at {upper.start}."
        )


def _clusters(given: Iterable[Nodes] | None, nodes: int) -> list[tuple[int, ...]]:
    if given is None:
        given = range(1, nodes + 1)
    if not isinstance(given, Iterable):
        raise InputError(f"clusters must be a list of groups of nodes, such as [[1], [2, 3]], not {given!r}.")
    clusters = [node_group(cluster, nodes, "clusters") for cluster in given]
    times = Counter(node for cluster in clusters for node in cluster)
    for node in range(nodes + 1):
        if times[node] != (node != OUTSIDE):
            raise InputError(
                f"clusters must hold nodes 1 to {nodes} once each, but have node {node} {times[node]} times."
            )
    return clusters


def _require_neighbours(ring: list[tuple[int, ...]], networks: dict[str, MarkovNetwork]) -> None:
    place = {node: position for position, cluster in enumerate(ring) for node in cluster}
    for name, network in networks.items():
        for source, target in network.links:
            if (place[target] - place[source]) % len(ring) not in (0, 1, len(ring) - 1):
                order = " -> ".join(str(_plain(cluster)) for cluster in [*ring, ring[0]])
                raise InputError(
                    f"Link {(source, target)} of {name} does not fit the shape {order}: a link must stay "
                    "in a cluster or join two neighbours. Group or reorder the nodes with clusters=."
                )


def _plain(cluster: tuple[int, ...]) -> Nodes:
    return cluster[0] if len(cluster) == 1 else cluster
