"""`compare_flows`: the conditions on rates under which one network's net flows stay below another's."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from devsmarkov._results import Result, Summary, Table
from devsmarkov.flows._cuts import Crossing, crossings
from devsmarkov.flows._lattice import extremes, worst_pair
from devsmarkov.flows._links import LinkName, Nodes, State
from devsmarkov.flows._models import NetworkModel
from devsmarkov.flows._network import MarkovNetwork, network_of
from devsmarkov.flows._table import Floats, RateTable, whole_box
from devsmarkov.kernel import checks


@dataclass(frozen=True)
class FlowCondition:
    """The condition on one link, at the pair of states that comes nearest to breaking it or breaks it most.

    A `forward` link must be no faster in the lower network, and a backward one no slower.
    """

    link: LinkName
    forward: bool
    holds: bool
    lower_state: State
    upper_state: State
    lower_rate: float
    upper_rate: float


@dataclass(frozen=True, repr=False, eq=False)
class FlowComparison(Result):
    """One condition a link. If all hold they are the proof; if not, the order is unproved, not disproved."""

    conditions: tuple[FlowCondition, ...]
    start: State | None
    states: tuple[int, int]

    @property
    def ordered(self) -> bool:
        """Whether each net flow of the lower network is proved stochastically smaller, at every time."""
        return self.witness is None

    @property
    def witness(self) -> FlowCondition | None:
        """The first condition that fails."""
        return next((condition for condition in self.conditions if not condition.holds), None)

    def __bool__(self) -> bool:
        return self.ordered

    def summary(self) -> Summary:
        columns = ["link", "holds", "lower state", "rate", "must be", "rate", "upper state"]
        rows = [
            (
                c.link,
                c.holds,
                c.lower_state,
                c.lower_rate,
                "<=" if c.forward else ">=",
                c.upper_rate,
                c.upper_state,
            )
            for c in self.conditions
        ]
        table = Table(
            f"Worst pair a link, among {self.states[0]:,} and {self.states[1]:,} states", columns, rows
        )
        if (witness := self.witness) is None:
            origin = "any common start" if self.start is None else self.start
            return Summary(
                f"Proved: from {origin}, each net flow of the lower network is stochastically at most the "
                "upper's, at every time.",
                [table],
            )
        return Summary(
            f"Not proved: link {witness.link} has rate {witness.lower_rate:.7g} in the lower network at "
            f"{witness.lower_state}, but {witness.upper_rate:.7g} in the upper at {witness.upper_state}.",
            [table],
            ["The conditions are sufficient, not necessary: the flows may still be ordered."],
        )


def compare_flows(
    lower: MarkovNetwork | NetworkModel,
    upper: MarkovNetwork | NetworkModel,
    *,
    clusters: Iterable[Nodes] | None = None,
    any_start: bool = False,
    tolerance: float = 1e-12,
) -> FlowComparison:
    """Try to prove that the net flows of `lower` are stochastically at most those of `upper`.

    Jobs flow from the outside through nodes 1 to n and out again or, in a closed network, round them. With
    `clusters`, they flow through those groups of nodes in that order. The proof covers the states that can be
    reached from the common start, or with `any_start` all that the capacities allow, as it does for closed
    networks with no start. Rates that differ by a share of at most `tolerance` count as equal.
    """
    networks = network_of("lower", lower), network_of("upper", upper)
    slack = 1 + checks.non_negative("tolerance", tolerance)
    ways = crossings(*networks, clusters)
    any_start = any_start or networks[0]._unpopulated
    tables = [whole_box(n._links, n.capacities, n._limit) if any_start else n._reachable for n in networks]
    conditions = []
    for way in ways:
        columns = [network._between(way.sources, way.targets) for network in networks]
        if any(columns):
            conditions.append(_condition(way, tables, columns, slack))
    start = None if any_start else networks[0].start
    return FlowComparison(tuple(conditions), start, (len(tables[0]), len(tables[1])))


def _condition(
    way: Crossing, tables: list[RateTable], columns: list[list[int]], slack: float
) -> FlowCondition:
    """The slower side must be so wherever it has no more jobs at the source and no fewer at the target."""
    slow, fast = (0, 1)[:: way.sign]
    rows, levels, rates = zip(
        *(_candidates(way, tables[side], columns[side], 1 if side == slow else -1) for side in (0, 1)),
        strict=True,
    )
    least = np.minimum(*(level.min(axis=1, keepdims=True) for level in levels))
    for level in levels:
        level -= least
    pair = worst_pair(levels[slow], levels[fast], rates[slow], rates[fast], slack)
    low, high = pair[:: way.sign]
    return FlowCondition(
        way.link,
        way.sign > 0,
        float(rates[slow][pair[0]]) <= slack * float(rates[fast][pair[1]]),
        tables[0].state(rows[0][low]),
        tables[1].state(rows[1][high]),
        float(rates[0][low]),
        float(rates[1][high]),
    )


def _candidates(way: Crossing, table: RateTable, columns: list[int], sign: int) -> tuple[Any, Any, Floats]:
    """The rows, levels and rates of the fastest state at each level, or with `sign` -1 the slowest."""
    behind, ahead, rates = table.jobs_in(way.sources), table.jobs_in(way.targets), table.rate_of(columns)
    rows = extremes(behind, ahead, rates, sign)
    return rows, np.array([behind[rows], -ahead[rows]]), rates[rows]
