"""Enumerating a million states and lumping them, against a tenth or so of the size."""

import numpy as np

import devsmarkov as dm
from atomic_models import ContinuousBlock
from benchmarks._measure import Figure, in_fresh_process, peak_bytes, report, timed


def measure(queues: int) -> tuple[int, float, float, float, int]:
    """Independent queues of ten places: transitions, seconds to enumerate, lump and multiply, and memory."""
    model = dm.Coupled()
    for _ in range(queues):
        model.add(ContinuousBlock(dm.Chain.from_rates(np.eye(10, k=1) + 2 * np.eye(10, k=-1))))
    enumerating, chain = timed(lambda: dm.to_chain(model))
    totals = [sum(state) for state in chain.states]
    lumping, result = timed(lambda: dm.lump(chain, totals))
    assert len(chain) == 10**queues
    assert len(result.groups) == len({tuple(sorted(state)) for state in chain.states})
    product, _ = timed(lambda: chain.matrix @ np.ones(len(chain)), repeats=5)
    return chain.matrix.nnz, enumerating, lumping, product, peak_bytes()


def main() -> None:
    few, *small, _, _ = in_fresh_process(measure, 5)
    many, enumerating, lumping, product, memory = in_fresh_process(measure, 6)
    report(
        f"A coupled model of 1,000,000 states and {many:,} transitions",
        [
            Figure("to_chain, seconds", enumerating),
            Figure(
                "to_chain, time a transition against 100,000 states", enumerating / many / (small[0] / few)
            ),
            Figure("lump, seconds", lumping),
            Figure("lump, in matrix-vector products", lumping / product),
            Figure("lump, time a transition against 100,000 states", lumping / many / (small[1] / few)),
            Figure("peak memory, GB", memory / 1e9),
        ],
    )


if __name__ == "__main__":
    main()
