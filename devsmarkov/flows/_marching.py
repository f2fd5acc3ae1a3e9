"""The marching-soldiers coupling of two networks, and the acceptor that watches their net flows."""

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from devsmarkov._results import Result, Summary, Table
from devsmarkov.flows._cuts import Crossing, crossings
from devsmarkov.flows._links import Constant, Link, LinkName, Nodes, State
from devsmarkov.flows._models import Mover, NetworkModel, add_counters
from devsmarkov.flows._network import MarkovNetwork, network_of
from devsmarkov.flows._table import Floats
from devsmarkov.frames import Acceptor
from devsmarkov.kernel import Coupled, Simulator, checks


class NetFlowAcceptor(Acceptor):
    """Accepts a path for as long as no net flow of the lower network exceeds that of the upper.

    `lower[k]` and `upper[k]` are the net flows so far over `links[k]`. `broken_at` and `broken_link` say when
    and where the order first failed; then the run stops, if `stop` is set.
    """

    def __init__(self, ways: Sequence[Crossing], *, stop: bool) -> None:
        super().__init__("order")
        self.links = tuple(way.link for way in ways if way.sign > 0)
        self.lower, self.upper = [0] * len(self.links), [0] * len(self.links)
        self.broken_at: float | None = None
        self.broken_link: LinkName | None = None
        self._stops = stop

    def external(self, elapsed: float) -> None:
        # A joint move comes as two messages, and the order may be judged only after both.
        for side, cut, sign in self.messages:
            (self.upper if side else self.lower)[cut] += sign
        for _, cut, _ in self.messages:
            if self.lower[cut] > self.upper[cut] and self.broken_at is None:
                self.broken_at, self.broken_link = self.now, self.links[cut]
                if self._stops:
                    self._stop()


class MarchingSoldiers(Coupled):
    """Two networks that move together whenever their rates allow, each with its own law.

    With `clusters`, all links from one cluster to the next march as one. `acceptor` watches the order of the
    net flows, which never breaks if `compare_flows` proves it; `stop` ends the run if it does. `counters`
    holds the lower network's flow counters by link, then the upper's.
    """

    def __init__(
        self,
        lower: MarkovNetwork | NetworkModel,
        upper: MarkovNetwork | NetworkModel,
        *,
        clusters: Iterable[Nodes] | None = None,
        stop: bool = True,
        name: str | None = None,
    ) -> None:
        super().__init__(name)
        networks = network_of("lower", lower), network_of("upper", upper)
        ways = crossings(*networks, clusters)
        way_of = {(i, j): way for way in ways for i in way.sources for j in way.targets}
        groups: dict[object, tuple[list[Link], list[Link]]] = {}
        for side, network in enumerate(networks):
            for link in network._links:
                groups.setdefault(way_of.get(link.name, link.name), ([], []))[side].append(link)
        self._mover = self.add(Mover(networks, list(groups.values())))
        self.counters = tuple(add_counters(self, ports) for ports in self._mover.moved)
        self.acceptor = self.add(NetFlowAcceptor(ways, stop=stop))
        for side, ports in enumerate(self._mover.moved):
            for name_of_link, port in ports.items():
                if way := way_of.get(name_of_link):
                    self.connect(port, self.acceptor.messages, transform=Constant((side, way.cut, way.sign)))

    @property
    def states(self) -> tuple[State, State]:
        """The jobs in each node now, in the lower network and in the upper."""
        return self._mover.states[0], self._mover.states[1]


@dataclass(frozen=True, repr=False, eq=False)
class CoupledFlows(Result):
    """One coupled path. `lower[n, k]` and `upper[n, k]` are the net flows over `links[k]` at `times[n]`."""

    links: tuple[LinkName, ...]
    times: Floats
    lower: NDArray[np.int64]
    upper: NDArray[np.int64]
    broken_at: float | None
    broken_link: LinkName | None

    @property
    def ordered(self) -> bool:
        """Whether the lower net flows stayed at or below the upper ones along this path."""
        return self.broken_at is None

    def summary(self) -> Summary:
        rows = zip(
            self.links, self.lower[-1], self.upper[-1], (self.upper - self.lower).min(axis=0), strict=True
        )
        table = Table(f"Net flows by time {self.times[-1]:g}", ["link", "lower", "upper", "least gap"], rows)
        if self.broken_at is None:
            return Summary(
                f"The net flows stayed in order along a path of length {self.times[-1]:g}.", [table]
            )
        return Summary(
            f"At time {self.broken_at:.6g} the lower net flow over {self.broken_link} passed the upper.",
            [table],
        )


def simulate_flows(
    lower: MarkovNetwork | NetworkModel,
    upper: MarkovNetwork | NetworkModel,
    *,
    until: float,
    clusters: Iterable[Nodes] | None = None,
    seed: int = 0,
) -> CoupledFlows:
    """Run `MarchingSoldiers` to the time `until`, and keep the whole path of the net flows."""
    until = checks.non_negative("until", until)
    simulator = Simulator(MarchingSoldiers(lower, upper, clusters=clusters, stop=False), seed=seed)
    acceptor = simulator.model.acceptor
    times, flows = array("d"), array("q")

    def note(_: object) -> None:
        times.append(simulator.now)
        flows.extend(acceptor.lower + acceptor.upper)

    simulator.run(until, stop=note)
    note(None)
    lower_flows, upper_flows = np.hsplit(np.asarray(flows).reshape(len(times), -1), 2)
    return CoupledFlows(
        acceptor.links, np.asarray(times), lower_flows, upper_flows, acceptor.broken_at, acceptor.broken_link
    )
