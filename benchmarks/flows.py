"""Comparing million-state networks against tabulating their rates, and coupling 400-state chains."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import devsmarkov as dm
from benchmarks._measure import Figure, report, timed
from coupled_models import TandemQueue

Rates = dict[tuple[int, int], Callable[[tuple[int, ...]], float]]


def line(nodes: int, speed: float) -> Rates:
    """Poisson arrivals to stations with four servers each."""
    rates: Rates = {(0, 1): lambda x: 2.0 * speed}
    for node in range(nodes):
        rates[node + 1, (node + 2) % (nodes + 1)] = lambda x, node=node: speed * min(x[node], 4)  # type: ignore[misc]
    return rates


def tabulate(capacities: tuple[int, ...], networks: list[Rates]) -> None:
    """The least that any method must do: call each rate in each state, here from a loop in C."""
    for rates in networks:
        for rate in rates.values():
            np.fromiter(map(rate, itertools.product(*(range(size + 1) for size in capacities))), dtype=float)


def compare(capacities: tuple[int, ...], networks: list[Rates]) -> dm.flows.FlowComparison:
    lower, upper = (dm.MarkovNetwork(capacities, rates) for rates in networks)
    return dm.compare_flows(lower, upper)


def million_states() -> Iterator[Figure]:
    for capacities in [(999, 999), (99, 99, 99), (9,) * 6]:
        networks = [line(len(capacities), speed) for speed in (1.0, 1.5)]
        floor, _ = timed(partial(tabulate, capacities, networks), repeats=3)
        seconds, result = timed(partial(compare, capacities, networks), repeats=3)
        assert result.ordered and result.states == (10**6, 10**6)
        yield Figure(f"{len(capacities)} nodes: seconds to compare", seconds)
        yield Figure(f"{len(capacities)} nodes: times the tabulation", seconds / floor, at_most=1.5)


def couplings() -> Iterator[Figure]:
    original, balanced = (
        TandemQueue(2, (3, 2), (19, 19), balanced=flag).network.chain() for flag in (False, True)
    )
    seconds, result = timed(
        lambda: dm.flows.find_subrelation(original, balanced, lambda x, y: x[0] < 19 or 19 in y)
    )
    assert not result.exists
    yield Figure(f"tandems: seconds to delete {result.sizes[0]:,} pairs", seconds, at_most=5)

    calm, busy = (dm.MarkovNetwork((399,), {(0, 1): rate, (1, 0): 2}).chain() for rate in (1, 1.5))
    seconds, result = timed(lambda: dm.flows.find_subrelation(busy, calm))
    yield Figure(f"queues: seconds for {len(result.sizes) - 1} rounds of deletion", seconds, at_most=5)
    seconds, coupling = timed(lambda: dm.flows.find_coupling(calm, busy).chain())
    yield Figure(f"queues: seconds to build a coupling of {len(coupling):,} pairs", seconds, at_most=5)

    gaps = np.subtract.outer(np.arange(400), np.arange(400))
    falling, rising = (dm.Chain(np.exp(-((gaps + drift) ** 2) / 2e4), normalize=True) for drift in (-5, 5))
    seconds, result = timed(lambda: dm.flows.find_coupling(falling, rising))
    assert result.exists
    yield Figure("dense chains: seconds to test the order", seconds, at_most=10)


def main() -> None:
    report("compare_flows on two networks of a million states", million_states())
    report("Couplings of two 400-state chains", couplings())


if __name__ == "__main__":
    main()
