"""Capocchi, Santucci and Zeigler's weather chain, through the three-step exchange of their Figure 4."""

import devsmarkov as dm
from experiments._study import EXAMPLES, Study, main

PAPERS_GROUPS = [["Sunny"], ["Rainy", "Cloudy"]]
PARTITIONS = [PAPERS_GROUPS, [["Sunny", "Rainy"], ["Cloudy"]], [["Sunny", "Cloudy"], ["Rainy"]]]


def run(study: Study) -> None:
    """Read the chain as XML, find and write its best partition, then reduce the chain from the two files."""
    chain = dm.read_chain(EXAMPLES / "weather.xml")
    study.compare(
        "Step 1: the chain arrives as XML. Its steady state",
        zip(chain.states, (0.3333, 0.2307, 0.4359), chain.stationary(), strict=True),
    )

    figures = [dm.aggregation.evaluate(chain, groups) for groups in PARTITIONS]
    study.table(
        "Step 2: every partition in two. The paper's is best for lumpability, but not for its own KL rate",
        ["partition", "kl", "lumpability", "epsilon"],
        [(braces(result.groups), result.kl, result.lumpability, result.epsilon) for result in figures],
    )
    best = dm.aggregate(chain, 2, objective="lumpability")
    simulated = dm.aggregate(
        chain, 2, objective="lumpability", method="gradient", effort=0.05 if study.quick else 1
    )
    study.compare(
        "The partition found",
        [
            ("lumpability, proved", braces(PAPERS_GROUPS), braces(best.groups)),
            ("lumpability, by simulation", braces(PAPERS_GROUPS), braces(simulated.groups)),
            ("kl, proved", None, braces(dm.aggregate(chain, 2).groups)),
        ],
    )
    dm.formats.write_partition(best.groups, study.out / "weather-partition.xml")

    received = dm.aggregation.evaluate(chain, dm.formats.read_partition(study.out / "weather-partition.xml"))
    dm.write_chain(received.unweighted_chain, study.out / "weather-reduced.xml")
    reduced = dm.read_chain(study.out / "weather-reduced.xml")
    study.compare(
        "Step 3: the partition returns as XML, and the reduced chain is written and read back",
        [
            ("Sunny to Rainy+Cloudy", 1.0, reduced.matrix[0, 1]),
            ("Rainy+Cloudy to Sunny", 0.5, reduced.matrix[1, 0]),
            ("Rainy+Cloudy to itself", 0.5, reduced.matrix[1, 1]),
            ("share of Sunny", 0.3333, reduced.stationary()[0]),
            ("share of Rainy+Cloudy", 0.6666, reduced.stationary()[1]),
            ("steady-state error", None, received.unweighted_error),
        ],
    )
    study.save(dm.plot(best), "weather.png")


def braces(groups: list[list[str]]) -> str:
    return " ".join(f"{{{', '.join(group)}}}" for group in groups)


if __name__ == "__main__":
    main(run)
