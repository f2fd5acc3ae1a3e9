"""`MarkovNetwork`: jobs that move between nodes, one at a time, at rates that depend on the state."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from devsmarkov._results import Result, Summary
from devsmarkov.chains import Chain
from devsmarkov.flows import _table
from devsmarkov.flows._distribution import FlowDistribution, count_jumps
from devsmarkov.flows._links import OUTSIDE, Link, LinkName, Rate, State, link_ends
from devsmarkov.flows._models import NetworkModel
from devsmarkov.flows._table import Floats, RateTable
from devsmarkov.kernel import InputError, checks


class MarkovNetwork(Result):
    """Nodes 1 to n, each with a capacity (it may be `math.inf`), and links between them and the outside, 0.

    `rates` maps each link `(from, to)` to a number, or to a function of the state: the tuple of the jobs in
    each node, node 1 first. A move into a full node or out of an empty one has rate 0, and its function is
    not asked. The network starts empty unless `start` says otherwise, and analyses refuse to go past `limit`
    states.

    Where a method takes a link, either end may be a group of nodes: `((1, 2), 0)` is all that leaves 1 and 2.
    """

    def __init__(
        self,
        capacities: Iterable[float],
        rates: Mapping[tuple[int, int], Rate],
        *,
        start: Iterable[int] | None = None,
        limit: int = 5_000_000,
    ) -> None:
        self._capacities = _checked_capacities(capacities)
        self._links = _checked_links(rates, len(self._capacities))
        self._start = _checked_start(start, self._capacities)
        self._limit = checks.integer("limit", limit, least=1)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_reachable", "_chain")}

    @property
    def capacities(self) -> tuple[float, ...]:
        """The most jobs that each node holds, the one in service included."""
        return self._capacities

    @property
    def links(self) -> tuple[tuple[int, int], ...]:
        """The pairs (from, to), in the order given."""
        return tuple(link.name for link in self._links)

    @property
    def start(self) -> State:
        """The state at time 0."""
        return self._start

    @property
    def closed(self) -> bool:
        """Whether no link joins the outside."""
        return all(OUTSIDE not in link for link in self.links)

    def summary(self) -> Summary:
        """The shape of the network. Nothing is computed."""
        sentence = (
            f"{'A closed' if self.closed else 'An open'} network with capacities {self.capacities} "
            f"and links {', '.join(map(str, self.links))}, which starts at {self.start}."
        )
        return Summary(sentence)

    def chain(self) -> Chain:
        """The continuous-time chain of the states that can be reached from the start."""
        return self._chain

    def model(self, *, name: str | None = None) -> NetworkModel:
        """A new coupled DEVS model of the network, with a flow counter on each link."""
        return NetworkModel(self, name=name)

    def throughput(self, link: LinkName) -> float:
        """The long-run rate of jobs over `link`."""
        return float(self._rate_of(link) @ self._shares())

    def blocking(self, link: LinkName) -> float:
        """The long-run share of time in which `link` has a job to move, but rate 0."""
        waiting = np.any([self._has_job(self._links[column]) for column in self._columns(link)], axis=0)
        return float(self._shares()[waiting & (self._rate_of(link) == 0)].sum())

    def loss(self, link: LinkName, *, offered: Rate | None = None) -> float:
        """The long-run rate of moves that `link` offers and cannot make: for arrivals, of jobs turned away.

        `offered` is the rate at which jobs try the link: a number, or a function of the state. Without it, a
        link whose function has one value besides 0 is taken for a Poisson stream, lost whenever the link is
        blocked, and any other link loses what its function gives while its target is full.
        """
        columns = self._columns(link)
        if offered is not None and len(columns) > 1:
            raise InputError(f"offered= is for one link, but {link} stands for {len(columns)}.")
        refused = sum(self._refused(column, offered) for column in columns)
        return float(refused @ self._shares())

    def mean_flow(self, link: LinkName, time: float, *, net: bool = False) -> float:
        """The mean number of jobs over `link` by `time`, less those in the other direction if `net`."""
        forward, backward = self._directions(link, net)
        rates = self._reachable.rate_of(forward) - self._reachable.rate_of(backward)
        return float(self.chain().total_reward(rates, self.start, checks.non_negative("time", time)))

    def flow_distribution(
        self, link: LinkName, time: float, *, net: bool = False, tolerance: float = 1e-12
    ) -> FlowDistribution:
        """The law of the count whose mean is `mean_flow`. It leaves out a chance of at most `tolerance`."""
        forward, backward = self._directions(link, net)
        time, tolerance = checks.non_negative("time", time), checks.positive("tolerance", tolerance)
        counts, probabilities = count_jumps(self._reachable, forward, backward, time, tolerance, self._limit)
        return FlowDistribution(link, time, net, counts, probabilities)

    @property
    def _unpopulated(self) -> bool:
        return self.closed and not any(self.start)

    def _require_jobs(self) -> None:
        if self._unpopulated:
            raise InputError("The network is closed and holds no job. Say where its jobs are with start=.")

    @cached_property
    def _reachable(self) -> RateTable:
        self._require_jobs()
        return _table.reachable(self._links, self.capacities, self.start, self._limit)

    @cached_property
    def _chain(self) -> Chain:
        table = self._reachable
        return Chain.from_rates(table.moves(range(len(self._links))), table.states())

    def _shares(self) -> Floats:
        """The long-run law; if the network can end up in several closed classes, their mixture."""
        return self.chain().stationary(self.start)

    def _between(self, sources: Iterable[int], targets: Iterable[int]) -> list[int]:
        """The positions of the links from some nodes to others."""
        return [k for k, (source, target) in enumerate(self.links) if source in sources and target in targets]

    def _directions(self, link: LinkName, net: bool) -> tuple[list[int], list[int]]:
        """The positions of the links that count for the flow over `link`, and of those that count against."""
        sources, targets = link_ends(link, len(self.capacities))
        forward, backward = self._between(sources, targets), self._between(targets, sources) if net else []
        if not forward and not backward:
            raise InputError(f"There is no link {link}; the links are {', '.join(map(str, self.links))}.")
        return forward, backward

    def _columns(self, link: LinkName) -> list[int]:
        return self._directions(link, net=False)[0]

    def _rate_of(self, link: LinkName) -> Floats:
        columns = self._columns(link)  # first, so that a wrong link is refused before a long search
        return self._reachable.rate_of(columns)

    def _has_job(self, link: Link) -> Any:
        return (self._reachable.jobs_in([link.source]) > 0) | (link.source == OUTSIDE)

    def _refused(self, column: int, given: Rate | None) -> Floats:
        """By state, the rate that a link offers less the rate that it has."""
        link, table = self._links[column], self._reachable
        rates, waiting = table.rates[:, column], self._has_job(link)
        offered = rates.copy()
        if given is not None:
            offered[waiting] = table.ask(Link(*link.name, given), waiting)
        elif link.target != OUTSIDE:
            full = waiting & (table.jobs_in([link.target]) == self.capacities[link.target - 1])
            offered[full] = table.ask(link, full)
        if given is None and np.isin(offered, (0, offered.max())).all():
            offered[waiting] = offered.max()
        if (short := offered < rates * (1 - 1e-12)).any():
            row = int(short.argmax())
            raise InputError(
                f"Link {link.name} in state {table.state(row)}: offered= gives {offered[row]:g}, "
                f"which is less than the link's own rate, {rates[row]:g}."
            )
        return np.maximum(offered - rates, 0.0)


def network_of(name: str, given: object) -> MarkovNetwork:
    """`given`, or the network that it models."""
    network = given.network if isinstance(given, NetworkModel) else given
    if not isinstance(network, MarkovNetwork):
        raise InputError(f"{name} must be a MarkovNetwork or the model of one, not {type(given).__name__}.")
    return network


def _checked_capacities(given: Iterable[float]) -> tuple[float, ...]:
    capacities = checks.each("capacities", given, _capacity)
    if not capacities:
        raise InputError("capacities must hold one number a node, such as (3, 2), but is empty.")
    return tuple(capacities)


def _capacity(name: str, capacity: float) -> float:
    return math.inf if capacity == math.inf else checks.integer(name, capacity)


def _checked_links(rates: Mapping[tuple[int, int], Rate], nodes: int) -> tuple[Link, ...]:
    if not isinstance(rates, Mapping) or not rates:
        raise InputError(
            f"rates must map at least one link to its rate, as {{(0, 1): 2.0}} does, not {rates!r}."
        )
    links = []
    for name, rate in rates.items():
        sources, targets = link_ends(name, nodes)
        if name != (sources[0], targets[0]):
            raise InputError(f"Link {name}: a link with a rate joins two single nodes.")
        links.append(Link(sources[0], targets[0], rate))
    return tuple(links)


def _checked_start(given: Iterable[int] | None, capacities: tuple[float, ...]) -> State:
    if given is None:
        return (0,) * len(capacities)
    start = tuple(checks.each("start", given, checks.integer, length=len(capacities), per="node"))
    for node, (jobs, capacity) in enumerate(zip(start, capacities, strict=True), 1):
        if jobs > capacity:
            raise InputError(f"start puts {jobs} jobs in node {node}, which holds {capacity}.")
    if sum(start) > _table.MOST_JOBS // 2:
        raise InputError(f"start holds {sum(start):,} jobs; the most is {_table.MOST_JOBS // 2:,}.")
    return start
