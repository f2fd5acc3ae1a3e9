"""The cheapest number of servers, and the cheapest speed of one: simulation against the M/M/c formula."""

import math

import atomic_models as am
import devsmarkov as dm
from experiments._study import Study, main

ARRIVAL_RATE = 8.0
# For each unit of time: a unit of service capacity, and a job that waits.
CAPACITY_COST, WAITING_COST = 1.0, 2.0

Station = dm.frames.Experiment[am.Processor]


def station(servers: int, rate: float = 1.0) -> Station:
    frame = dm.ExperimentalFrame(warmup=50)
    frame.feed("jobs", am.PoissonGenerator(ARRIVAL_RATE))
    frame.observe("done", dm.frames.Tally("wait", value="waited"))
    return frame.couple(am.Processor(rate, servers=servers))


def cost(servers: int, rate: float, wait: float) -> float:
    """By Little's law, the mean number waiting is the arrival rate times the mean wait."""
    return CAPACITY_COST * servers * rate + WAITING_COST * ARRIVAL_RATE * wait


def exact_cost(servers: int, rate: float = 1.0) -> float:
    """From Erlang's C formula for the probability of waiting."""
    load = ARRIVAL_RATE / rate
    busy = load**servers / math.factorial(servers) / (1 - load / servers)
    waits = busy / (busy + sum(load**k / math.factorial(k) for k in range(servers)))
    return cost(servers, rate, waits / (servers * rate - ARRIVAL_RATE))


def measure(experiment: Station, servers: int, rate: float = 1.0) -> dict[str, float]:
    wait = experiment["wait"].mean
    return {"cost": cost(servers, rate, wait), "wait": wait}


def cheapest_servers(until: float) -> dm.frames.Selection:
    candidates = {"servers": range(9, 16)}
    return dm.frames.select_best(
        station, measure, over=candidates, minimize="cost", indifference=0.1, until=until
    )


def cheapest_speed(until: float, iterations: int) -> dm.frames.Optimum:
    return dm.frames.spsa(
        station,
        measure,
        bounds={"rate": (9, 20)},
        parameters={"servers": 1},
        minimize="cost",
        iterations=iterations,
        until=until,
    )


def run(study: Study) -> None:
    """Choose a number of servers by ranking and selection, and a service rate by SPSA."""
    selection = cheapest_servers(until=400 if study.quick else 5000)
    print(selection.summary().sentence, end="\n\n")
    exact = {point.parameters["servers"]: exact_cost(point.parameters["servers"]) for point in selection}
    rows = [
        (servers, exact[servers], point.mean("cost"), point.estimate("cost").half_width, len(point))
        for servers, point in zip(exact, selection, strict=True)
    ]
    study.table("Cost of M/M/c", ["servers", "formula", "simulated", "half-width", "replications"], rows)

    optimum = cheapest_speed(*((150, 60) if study.quick else (2000, 200)))
    best_rate = min((9 + k / 1000 for k in range(11_001)), key=lambda rate: exact_cost(1, rate))
    choices = [
        ("number of servers", min(exact, key=exact.__getitem__), selection.parameters["servers"]),
        ("rate of a single server", best_rate, optimum.parameters["rate"]),
        ("cost at that rate", exact_cost(1, best_rate), optimum.best.mean("cost")),
    ]
    study.table("The cheapest choice", ["quantity", "formula", "ours"], choices)

    ax = dm.plot(selection)
    ax.plot(
        list(exact), list(exact.values()), "x", color=dm.report.colour(1), zorder=3, label="M/M/c formula"
    )
    ax.legend(frameon=False)
    study.save(ax, "servers.png")


if __name__ == "__main__":
    main(run)
