"""A network as a coupled DEVS model."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from devsmarkov.flows._links import OUTSIDE, Link, State
from devsmarkov.kernel import Atomic, Coupled, Output

if TYPE_CHECKING:
    from devsmarkov.flows._network import MarkovNetwork


class Mover(Atomic):
    """Moves the jobs of one network, or of several in step. A link's output sends the state after each move.

    A rate may depend on every node, so one atomic holds them all. `groups[g][n]` lists links of network n.
    Each group has one clock, as fast as the fastest network needs; a tick draws one point below that rate,
    and each network takes the link that covers the point, if any. So within a group they move together
    whenever their rates allow.
    """

    def __init__(
        self, networks: Sequence["MarkovNetwork"], groups: Sequence[Sequence[Sequence[Link]]]
    ) -> None:
        super().__init__("nodes")
        self.networks, self.groups = networks, groups
        self.states = [network.start for network in networks]
        self.moved: list[dict[tuple[int, int], Output]] = []
        for side, network in enumerate(networks):
            network._require_jobs()
            primes = "'" * side
            self.moved.append({link: self.add_output(link_label(link) + primes) for link in network.links})
        self._moves: list[tuple[int, Link, State]] = []

    def initialize(self) -> None:
        self._draw()

    def output(self) -> None:
        for side, link, state in self._moves:
            self.moved[side][link.name].send(state)

    def internal(self) -> None:
        for side, _, state in self._moves:
            self.states[side] = state
        self._draw()

    def _draw(self) -> None:
        """Choose the next moves and their time."""
        rates = [
            [[self._rate(side, link) for link in links] for side, links in enumerate(group)]
            for group in self.groups
        ]
        clocks = [max(map(sum, group)) for group in rates]
        total = math.fsum(clocks)
        if total == 0:
            return
        self.hold(self.rng.exponential(1 / total))
        chosen = None
        while chosen is None:  # rounding can put the point just past the last clock
            chosen = _covering(clocks, total * self.rng.random())
        point = clocks[chosen] * self.rng.random()
        self._moves = []
        for side, links in enumerate(self.groups[chosen]):
            if (taken := _covering(rates[chosen][side], point)) is not None:
                self._moves.append((side, links[taken], links[taken].moved(self.states[side])))

    def _rate(self, side: int, link: Link) -> float:
        state, (source, target) = self.states[side], link.name
        if source != OUTSIDE and state[source - 1] == 0:
            return 0.0
        if target != OUTSIDE and state[target - 1] == self.networks[side].capacities[target - 1]:
            return 0.0
        return link.offered(state)


def _covering(lengths: Sequence[float], point: float) -> int | None:
    """Which of some intervals, laid end to end from 0, holds `point`."""
    end = 0.0
    for position, length in enumerate(lengths):
        end += length
        if point < end:
            return position
    return None


def link_label(link: tuple[int, int]) -> str:
    return "{}->{}".format(*link)


class FlowCounter(Atomic):
    """Counts the messages on `jobs`, in `count`."""

    def __init__(self, *, name: str | None = None) -> None:
        super().__init__(name)
        self.jobs = self.add_input("jobs")
        self.count = 0

    def external(self, elapsed: float) -> None:
        self.count += len(self.jobs)


def add_counters(model: Coupled, ports: dict[tuple[int, int], Output]) -> dict[tuple[int, int], FlowCounter]:
    """Put a counter on each link's port."""
    counters = {link: model.add(FlowCounter(name=port.name)) for link, port in ports.items()}
    for link, port in ports.items():
        model.connect(port, counters[link].jobs)
    return counters


class NetworkModel(Coupled):
    """A `MarkovNetwork` to simulate. `counters[link].count` is the number of jobs that have crossed a link.

    The output `outputs[link]` sends the new state each time that one does.
    """

    def __init__(self, network: "MarkovNetwork", *, name: str | None = None) -> None:
        super().__init__(name)
        self.network = network
        self._mover = self.add(Mover([network], [[network._links]]))
        ports = self._mover.moved[0]
        self.counters = add_counters(self, ports)
        self.outputs = {link: self.add_output(port.name) for link, port in ports.items()}
        for link, port in ports.items():
            self.connect(port, self.outputs[link])

    @property
    def state(self) -> State:
        """The jobs in each node now."""
        return self._mover.states[0]

    @property
    def flows(self) -> dict[tuple[int, int], int]:
        """Each link's count so far."""
        return {link: counter.count for link, counter in self.counters.items()}

    def measures(self) -> dict[str, float]:
        """What `dm.replicate` reports by default: each link's jobs a unit of time, as "throughput 2->0"."""
        time = self._mover.now or math.nan
        return {f"throughput {link_label(link)}": count / time for link, count in self.flows.items()}
