"""Steady states at scale: python -m benchmarks.steady_state [tandem] [grid] [random] [lattice] [dense]

The part `barrier` takes minutes, and runs only when it is named.
"""

import sys
from collections.abc import Iterator
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.special import softmax

import devsmarkov as dm
from benchmarks._measure import Figure, in_fresh_process, peak_bytes, report, timed

Floats = NDArray[np.float64]
MILLION = 1_000_000


def tandem_rates(side: int) -> Any:
    """Arrivals at 4, services at 5 and then 4.5; the first server halts while the second queue is full."""
    states = np.arange(side * side)
    first, second = np.divmod(states, side)
    moves = [
        (first < side - 1, side, 4.0),
        ((first > 0) & (second < side - 1), 1 - side, 5.0),
        (second > 0, -1, 4.5),
    ]
    shape = (side * side, side * side)
    return sum(
        sparse.csr_array((np.full(can.sum(), rate), (states[can], states[can] + shift)), shape=shape)
        for can, shift, rate in moves
    )


def known_rates(tours: list[NDArray[np.int64]], flows: list[float], shares: Floats) -> Any:
    """A chain whose steady state is `shares`. Each tour is a set of cycles with one flow, so all balance."""
    starts = np.concatenate([tour.ravel() for tour in tours], dtype=np.int32)
    ends = np.concatenate([np.roll(tour, 1, axis=1).ravel() for tour in tours], dtype=np.int32)
    return sparse.csr_array((np.repeat(flows, len(shares)) / shares[starts], (starts, ends)))


def pinned_solve(system: Any, inflow: Floats, ordering: str) -> Floats:
    weights: Floats = np.append(1.0, spsolve(system, inflow, permc_spec=ordering))
    return weights / float(weights.sum())


def solve(rates: Any) -> Floats:
    return dm.Chain.from_rates(rates).stationary()


def worst_error(found: Floats, expected: Floats) -> float:
    return float(np.abs(found / expected - 1).max())


def tandem() -> Iterator[Figure]:
    """SciPy gets its best case: the natural order, the likeliest state pinned, and only the solve timed."""
    rates = tandem_rates(300)
    generator = dm.Chain.from_rates(rates).matrix
    system, inflow = (-generator[1:, 1:]).T.tocsc(), generator[[0], 1:].toarray().ravel()
    runs = [timed(partial(pinned_solve, system, inflow, name), 3) for name in ("COLAMD", "MMD_AT_PLUS_A")]
    peer, expected = min(runs, key=lambda run: run[0])
    yield Figure("spsolve, CPU s", peer)
    natural = np.arange(len(expected))
    orders = {
        "natural": natural,
        "reversed": natural[::-1],
        "shuffled": np.random.default_rng(0).permutation(natural),
    }
    for name, order in orders.items():
        seconds, found = timed(partial(solve, rates[order][:, order]), 3)
        yield Figure(f"{name} order: time over spsolve's", seconds / peer, at_most=1.5)
        yield Figure(f"{name} order: worst relative gap", worst_error(found, expected[order]), at_most=1e-10)
        yield Figure(f"{name} order: least probability", found.min(), at_least=0)


def solve_grid() -> list[Figure]:
    rates = tandem_rates(1000)
    seconds, found = timed(partial(solve, rates))
    return [
        Figure("CPU s", seconds),
        Figure("peak GB", peak_bytes() / 1e9, at_most=4),
        Figure(
            "worst imbalance of a state's flows",
            worst_error(found @ rates, found * rates.sum(axis=1)),
            at_most=1e-10,
        ),
    ]


def solve_random(name: str, groups: int, coupling: float) -> list[Figure]:
    rng = np.random.default_rng(0)
    shares = rng.uniform(0.1, 1, MILLION) * np.repeat(rng.uniform(1, 9, groups), MILLION // groups)
    numbers = rng.permutation(MILLION)
    shares[numbers] = shares / shares.sum()
    tours = [rng.permuted(numbers.reshape(groups, -1), axis=1) for _ in range(9)]
    rates = known_rates([*tours, rng.permutation(MILLION)[None]], [*rng.random(9), coupling], shares)
    del tours
    product, _ = timed(lambda: shares @ rates, 3)
    seconds, found = timed(partial(solve, rates))
    return [
        Figure(f"{name}: CPU s", seconds),
        Figure(f"{name}: as matrix-vector products", seconds / product),
        Figure(f"{name}: peak GB", peak_bytes() / 1e9, at_most=4),
        Figure(f"{name}: worst relative error", worst_error(found, shares), at_most=1e-10),
    ]


def solve_queues(name: str, ratios: list[Floats]) -> list[Figure]:
    """Independent queues, each with its own ratio of arrivals to services at each length."""
    lines = [sparse.diags_array([up, np.ones(len(up))], offsets=[1, -1]) for up in ratios]
    rates = reduce(lambda first, second: sparse.kronsum(second, first, format="csr"), lines)
    logarithms = reduce(np.add.outer, [np.append(0, np.cumsum(np.log(up))) for up in ratios]).ravel()
    shares = softmax(logarithms)
    seconds, found = timed(partial(solve, rates))
    held = shares > 1e-240
    return [
        Figure(f"{name}: CPU s", seconds),
        Figure(f"{name}: peak GB", peak_bytes() / 1e9, at_most=4),
        Figure(f"{name}: worst relative error", worst_error(found[held], shares[held]), at_most=1e-10),
    ]


def lattice() -> Iterator[Figure]:
    for count, places in ((20, 2), (6, 10)):
        ratios = [np.full(places - 1, ratio) for ratio in np.linspace(0.5, 0.9, count)]
        yield from in_fresh_process(solve_queues, f"{count} queues of {places} states", ratios)


def barrier() -> Iterator[Figure]:
    two_wells = np.repeat([0.1, 10.0], [500, 499])
    yield from in_fresh_process(solve_queues, "two wells", [two_wells, np.full(999, 0.9)])


def grid() -> Iterator[Figure]:
    yield from in_fresh_process(solve_grid)


def random() -> Iterator[Figure]:
    yield from in_fresh_process(solve_random, "one group", 1, 0.5)
    yield from in_fresh_process(solve_random, "8 groups, coupled by 0.1", 8, 0.1)
    yield from in_fresh_process(solve_random, "8 groups, coupled by 1e-12", 8, 1e-12)


def dense() -> Iterator[Figure]:
    for size in (500, 3000):
        rates = np.random.default_rng(0).random((size, size))
        generator = dm.Chain.from_rates(rates).matrix
        peer, weights = timed(partial(np.linalg.solve, -generator[1:, 1:].T, generator[0, 1:]), 3)
        seconds, found = timed(partial(solve, rates), 3)
        yield Figure(f"{size} states: CPU s", seconds)
        yield Figure(f"{size} states: time over LAPACK's solve", seconds / peer)
        yield Figure(
            f"{size} states: worst relative gap", worst_error(found[1:] / found[0], weights), at_most=1e-10
        )


PARTS = {
    "tandem": ("Tandem queue, 300 x 300 states", tandem),
    "grid": ("Tandem queue, 1,000 x 1,000 states", grid),
    "random": ("Random chains of a million states, ten transitions each", random),
    "lattice": ("Lattices of a million states", lattice),
    "barrier": ("A 1,000 x 1,000 grid whose two likely regions are parted by a chance of 1e-500", barrier),
    "dense": ("Dense chains", dense),
}


def main() -> None:
    for name in sys.argv[1:] or [name for name in PARTS if name != "barrier"]:
        title, figures = PARTS[dm.kernel.checks.one_of("part", name, PARTS)]
        report(title, figures())


if __name__ == "__main__":
    main()
