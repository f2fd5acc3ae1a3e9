"""Ruiz and Finke, "Invalidation of Dynamic Network Models": their example, and our own network's data."""

import math
from typing import Any

import devsmarkov as dm
from coupled_models import AllocationNetwork
from experiments._study import Study, main

# The three of its 45 observations that the paper prints. They were measured by Chiasson and others, "The
# effect of time delays on the stability of load balancing algorithms for parallel computations".
OBSERVED = [(6000, 4000, 2000), (4419, 4797, 2784), (3953, 4924, 3123)]
TRIANGLE = [(0, 1), (1, 2), (2, 0)]
UNTIL = 40.0

VARIANTS: dict[str, dict[str, Any]] = {
    "asynchronous": {},
    "simultaneous": {"events": "simultaneous"},
    "qualities 1, 2, 3": {"quality": (1, 2, 3)},
    "information delayed by 2": {"information_delay": 2.0},
    "transfers delayed by 2": {"transfer_delay": 2.0},
}


def own_data(seed: int, **options: Any) -> dm.invalidation.Invalidation:
    """The test of one run of our network from the paper's first state."""
    network = AllocationNetwork(TRIANGLE, OBSERVED[0], record=True, **options)
    dm.Simulator(network, seed=seed).run(UNTIL)
    return dm.invalidate(network.history, quality=network.quality)


def the_papers_example(study: Study) -> None:
    levels, gradient = dm.invalidate(OBSERVED), dm.invalidate(OBSERVED, method="gradient")
    assert gradient.gradient is not None and gradient.direction is not None and gradient.angle is not None
    study.compare(
        "The paper's three points",
        [
            ("ideal load of a node", 4000, dm.invalidation.ideal_free_distribution(12000, [1, 1, 1])[0]),
            *zip(
                ["V at step 1", "V at step 2", "V at step 3"], [None, 797, 924], levels.lyapunov, strict=True
            ),
            ("invalidating step, by Theorem 1", 3, levels.step),
            ("invalidating step, by Algorithm 1", 3, gradient.step),
            ("gradient", "(0, 1)", "({:g}, {:g})".format(*gradient.gradient)),
            ("move", "(-466, 127)", "({:g}, {:g})".format(*gradient.direction)),
            ("angle over pi", 0.41, round(gradient.angle / math.pi, 4)),
        ],
    )
    study.save(dm.plot(levels), "invalidation_paper.png")


def run(study: Study) -> None:
    """Reproduce the paper's invalidation, and test our own network's data with and without delays."""
    the_papers_example(study)
    seeds = range(10 if study.quick else 200)
    results = {name: [own_data(seed, **options) for seed in seeds] for name, options in VARIANTS.items()}
    study.table(
        f"Our network's own data, to time {UNTIL:g}",
        ["network", "runs", "invalidated"],
        [(name, len(seeds), sum(result.invalidated for result in runs)) for name, runs in results.items()],
    )
    study.save(dm.plot(results["asynchronous"][0]), "invalidation_prompt.png")
    study.save(dm.plot(results["information delayed by 2"][0]), "invalidation_delayed.png")


if __name__ == "__main__":
    main(run)
