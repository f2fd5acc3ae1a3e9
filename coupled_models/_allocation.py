"""Ruiz and Finke's allocation network."""

from array import array
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

import devsmarkov as dm
from atomic_models import AllocationNode
from coupled_models._graph import Graph, per_node
from devsmarkov.kernel import Output, checks, warn

PerNode: TypeAlias = Iterable[float] | Mapping[Any, float]


class AllocationNetwork(dm.Coupled):
    """Nodes on a connected graph that pass load to emptier neighbours, towards the ideal free distribution.

    `edges` is a list of pairs or a networkx graph. `load` and `quality` have an entry for each node: lists
    for the nodes 0, 1, ..., or mappings by label. The other options are those of `AllocationNode`.

    With `record=True` the network keeps the `history` of its loads, and sends each new state on the port
    `states`. That takes time and memory in proportion to the number of nodes, at every event.
    """

    def __init__(
        self,
        edges: Any,
        load: PerNode,
        quality: PerNode | None = None,
        *,
        rate: float = 1.0,
        events: Literal["asynchronous", "simultaneous"] = "asynchronous",
        information_delay: float = 0.0,
        transfer_delay: float = 0.0,
        record: bool = False,
        name: str | None = None,
    ) -> None:
        super().__init__(name)
        load, quality = per_node(load), per_node(quality)
        graph = Graph(edges, load, "load")
        loads = graph.each("load", load, checks.non_negative)
        qualities = graph.each("quality", 1.0 if quality is None else quality, checks.positive)
        self.labels = tuple(graph.labels)
        self.total = sum(loads)
        self.nodes = [
            self.add(
                AllocationNode(
                    number,
                    neighbours,
                    loads[number],
                    qualities[number],
                    rate=rate,
                    events=events,
                    information_delay=information_delay,
                    transfer_delay=transfer_delay,
                    name=f"node[{number}]",
                )
            )
            for number, neighbours in enumerate(graph.neighbours)
        ]
        self._recorder = self.add(_Recorder(loads)) if record else None
        self._wire()
        if min(qualities) < max(qualities) and self.total > 0:
            _warn_of_blocked_paths(graph, qualities, self.ideal.tolist())

    @property
    def load(self) -> NDArray[np.float64]:
        """What each node holds now."""
        return np.array([node.load for node in self.nodes])

    @property
    def incoming(self) -> NDArray[np.float64]:
        """What is on its way to each node. With `load`, it sums to `total`."""
        return np.array([node.incoming for node in self.nodes])

    @property
    def quality(self) -> NDArray[np.float64]:
        return np.array([node.quality for node in self.nodes])

    @property
    def ideal(self) -> NDArray[np.float64]:
        """The ideal free distribution of the total."""
        return dm.invalidation.ideal_free_distribution(self.total, self.quality)

    @property
    def history(self) -> "dm.invalidation.Observations":
        """The loads at the start and after each event. Load in transit counts for its receiver."""
        recorder = self._require_recorder("history")
        values = np.array(recorder.rows).reshape(-1, len(self.nodes))
        return dm.invalidation.Observations(values, tuple(map(str, self.labels)), np.array(recorder.times))

    @property
    def states(self) -> Output:
        """The port on which each row of `history` is sent, as a tuple."""
        self._require_recorder("states")
        return self._states

    def measures(self) -> dict[str, NDArray[np.float64]]:
        """What `dm.replicate` reports by default: the loads now."""
        return {"load": self.load}

    def _require_recorder(self, wanted: str) -> "_Recorder":
        if self._recorder is None:
            raise dm.InputError(f"{self.path} has no {wanted}: build it with record=True.")
        return self._recorder

    def _wire(self) -> None:
        for node in self.nodes:
            for other, port in node.gives.items():
                self.connect(node.asks, self.nodes[other].requests)
                self.connect(port, self.nodes[other].transfers)
                if self._recorder is not None:
                    self.connect(port, self._recorder.transfers)
        if self._recorder is not None:
            self._states = self.add_output("states")
            self.connect(self._recorder.states, self._states)


class _Recorder(dm.Atomic):
    """Follows the loads by listening to every transfer."""

    def __init__(self, load: list[float]) -> None:
        super().__init__("recorder")
        self.transfers, self.states = self.add_input("transfers"), self.add_output("states")
        self.load = list(load)
        self.rows, self.times = array("d"), array("d")

    def initialize(self) -> None:
        self._record()

    def external(self, elapsed: float) -> None:
        # In the order of the nodes' own arithmetic, so that the rounding is the same.
        for source, _, amount in self.transfers:
            self.load[source] = max(0.0, self.load[source] - amount)
        for _, target, amount in self.transfers:
            self.load[target] += amount
        self._record()

    def output(self) -> None:
        self.states.send(tuple(self.load))

    def _record(self) -> None:
        self.rows.extend(self.load)
        self.times.append(self.now)
        self.hold(0.0)


def _warn_of_blocked_paths(graph: Graph, quality: list[float], ideal: list[float]) -> None:
    """Load never enters a node whose level, when empty, is above its own, so such a node can be a wall.

    There is none if the nodes that should hold load are connected, and the rest have a way to them along
    which quality never falls.
    """

    def open_way(near: int, far: int) -> bool:
        return ideal[near] > 0 if ideal[far] > 0 else quality[far] <= quality[near]

    cut_off = set(range(len(quality))) - graph.reach(ideal.index(max(ideal)), open_way)
    if cut_off:
        warn(
            f"Node {graph.labels[min(cut_off)]!r} lies behind a poorer node that is empty in the ideal free "
            "distribution. Load may not cross that node, and the network may then settle short of the ideal."
        )
