"""Section 5 of Capocchi, Santucci and Zeigler, on nets of our own: their chains are not published."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

import devsmarkov as dm
from coupled_models import NeuronNet
from experiments._study import Study, main

# Table 1: (base size, lumped size, lumped std, error), random then searched. The connectivities are ours.
PAPER = {
    0.2: ((13, 13, 0.0, 0.0), (13, 12, 0.079, 0.010)),
    0.5: ((24, 20, 0.031, 0.10), (24, 15, 0.051, 0.037)),
    0.9: ((48, 30, 0.053, 0.38), (48, 12, 0.076, 0.081)),
}
BLOCKS, GROUPS = 3, 20


def run(study: Study) -> None:
    """Lump neuron nets at random, by search, and by counts of blocks per level."""
    effort = 0.05 if study.quick else 1.0
    chains = {level: dm.to_chain(NeuronNet(BLOCKS, connectivity=level)) for level in PAPER}
    study.table(
        "Table 1: random against searched partitions, ours at equal sizes",
        ["connectivity", "partition", "paper size", "std", "error", "our size", "std", "error", "kl"],
        table_one(chains, effort, draws=3 if study.quick else 30),
    )
    study.table(
        f"The cycle, in the net and in {GROUPS} groups: kept if its period stays within a tenth"
        + (" (searches too short to keep it)" if study.quick else ""),
        ["connectivity", "chain", "period", "half-life", "cycle kept"],
        cycles(chains, effort),
    )
    large_net(study, blocks=4 if study.quick else 8)


def table_one(chains: dict[float, dm.Chain], effort: float, draws: int) -> Iterator[tuple[object, ...]]:
    for level, chain in chains.items():
        drawn = [dm.aggregate(chain, GROUPS, method="random", seed=seed) for seed in range(draws)]
        searched = [dm.aggregate(chain, GROUPS, effort=effort)]
        rows = zip(("random", "searched"), PAPER[level], (drawn, searched), strict=True)
        for name, (base, lumped, std, error), results in rows:
            ours = np.mean([(r.lumped_std, r.unweighted_error, r.kl) for r in results], axis=0).round(4)
            yield level, name, f"{base}/{lumped}", std, error, f"{len(chain)}/{GROUPS}", *ours


def cycles(chains: dict[float, dm.Chain], effort: float) -> Iterator[tuple[object, ...]]:
    for level, chain in chains.items():
        own = oscillation(chain)
        yield level, "net", *timing(own), None
        for name, reduced in [
            ("by counts", dm.aggregation.evaluate(chain, NeuronNet.counts)),
            ("searched, lumpability", dm.aggregate(chain, GROUPS, objective="lumpability", effort=effort)),
            ("searched, kl", dm.aggregate(chain, GROUPS, effort=effort)),
            ("random", dm.aggregate(chain, GROUPS, method="random")),
        ]:
            mode = oscillation(reduced.chain)
            yield level, name, *timing(mode), abs(mode.imag / own.imag - 1) < 0.1


def oscillation(chain: dm.Chain) -> complex:
    """The generator's eigenvalue that turns most in the time that it takes to die away."""
    values = np.linalg.eigvals(sparse.csr_array(chain.matrix).toarray())
    decaying = values[values.real < -1e-9]
    return complex(decaying[np.argmax(decaying.imag / -decaying.real)])


def timing(mode: complex) -> tuple[float | None, float]:
    return round(2 * np.pi / mode.imag, 2) if mode.imag else None, round(np.log(2) / -mode.real, 2)


def large_net(study: Study, blocks: int) -> None:
    rows = []
    for level in (1.0, 0.5):
        chain = dm.to_chain(NeuronNet(blocks, connectivity=level))
        by_counts = dm.aggregation.evaluate(chain, NeuronNet.counts)
        results = {"by counts": by_counts}
        if level < 1:
            results["searched"] = dm.aggregate(chain, len(by_counts.groups), effort=0.1)
            results["random"] = dm.aggregate(chain, len(by_counts.groups), method="random")
        for name, r in results.items():
            sizes = f"{len(chain):,}/{len(r.groups)}"
            rows.append(
                (level, name, sizes, *np.round([r.epsilon, r.unweighted_error, r.kl, r.lumpability], 4))
            )
    study.table(
        f"A net of {blocks} blocks: identical ones lump exactly by counts",
        ["connectivity", "partition", "size", "epsilon", "error", "kl", "lumpability"],
        rows,
    )


if __name__ == "__main__":
    main(run)
