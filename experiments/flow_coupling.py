"""Leskelä, "Stochastic ordering of network throughputs using flow couplings": four ways to try one proof."""

import math

import numpy as np
from matplotlib.figure import Figure

import devsmarkov as dm
from coupled_models import TandemQueue
from experiments._study import Study, main

SERVICE_RATES = (3.0, 2.0)
CAPACITIES = (3, 2)
DEPARTURES = (2, 0)


def run(study: Study) -> None:
    """Does the balanced tandem bound the original? Coupled states cannot show it; rewards and flows can."""
    original, balanced = (
        TandemQueue(2.0, SERVICE_RATES, CAPACITIES, balanced=flag) for flag in (False, True)
    )
    _try_each_method(study, original.network, balanced.network)
    _compare_departures(study, original.network, balanced.network)
    _plot_gap(study)


def _try_each_method(study: Study, original: dm.MarkovNetwork, balanced: dm.MarkovNetwork) -> None:
    def blocking_implies_blocking(x: tuple[int, int], y: tuple[int, int]) -> bool:
        return x[0] < CAPACITIES[0] or y[0] == CAPACITIES[0] or y[1] == CAPACITIES[1]

    order = dm.flows.find_coupling(original, balanced)
    first_node = dm.flows.find_coupling(original, balanced, lambda x, y: x[0] <= y[0])
    relation = dm.flows.find_subrelation(original, balanced, blocking_implies_blocking)
    rewards = dm.flows.compare_rewards(balanced, original, link=DEPARTURES, steps=200)
    flows = dm.compare_flows(balanced, original, any_start=True)
    path = dm.flows.simulate_flows(balanced, original, until=500 if study.quick else 20_000)
    attempts = [
        ("coordinatewise order", False, order.exists, _failing(order)),
        ("order of the first node", False, first_node.exists, _failing(first_node)),
        ("any relation", False, relation.exists, "pairs left: " + ", ".join(map(str, relation.sizes))),
        (
            "Markov rewards",
            True,
            rewards.ordered,
            f"200 steps: {rewards.lower[-1]:.6f} <= {rewards.upper[-1]:.6f}",
        ),
        ("flow coupling", True, flows.ordered, f"conditions checked on {len(flows.conditions)} links"),
        (
            "marching soldiers",
            True,
            path.ordered,
            f"departures: {path.lower[-1, -1]} <= {path.upper[-1, -1]}",
        ),
    ]
    study.table("Does the method prove the bound?", ["method", "paper", "ours", "evidence"], attempts)


def _failing(coupling: dm.flows.MarkovCoupling) -> str:
    return f"{len(coupling.failures)} of {coupling.sizes[0]} pairs fail"


def _compare_departures(study: Study, original: dm.MarkovNetwork, balanced: dm.MarkovNetwork) -> None:
    networks = balanced, original
    laws = [network.flow_distribution(DEPARTURES, 10) for network in networks]
    rows = [
        ("throughput", *(network.throughput(DEPARTURES) for network in networks)),
        ("mean departures by t = 10", *(law.mean for law in laws)),
        *(
            (f"chance of {count} or more", *(law.at_least(count) for law in laws))
            for count in (8, 12, 16, 20)
        ),
    ]
    study.table("Flow coupling orders the whole distribution", ["quantity", "balanced", "original"], rows)


def _plot_gap(study: Study) -> None:
    loads = np.geomspace(0.1, 10, 13 if study.quick else 61)
    designs = {
        "buffers 3 and 2": (CAPACITIES, 1.0),
        "buffers 12 and 8": ((12, 8), 1.0),
        "buffers 3 and 2, a server for each job": (CAPACITIES, math.inf),
    }
    gaps = {name: [_gap(load, *design) for load in loads] for name, design in designs.items()}
    rows = list(zip(loads, *gaps.values(), strict=True))[:: (len(loads) - 1) // 6]
    study.table("How far the bound is below the throughput, in per cent", ["load", *gaps], rows)
    ax = Figure(figsize=(7, 4.4), dpi=130, layout="constrained").add_subplot()
    for k, (name, values) in enumerate(gaps.items()):
        ax.semilogx(loads, values, ["-", "--", "-."][k], color=dm.report.colour(k), label=name)
    ax.set(
        title="Gap between the balanced bound and the true throughput",
        xlabel="load: arrival rate over the slower server's rate",
        ylabel="gap, per cent of the throughput",
    )
    ax.legend(frameon=False)
    study.save(ax, "flow_coupling.png")


def _gap(load: float, capacities: tuple[int, int], servers: float) -> float:
    line = TandemQueue(load * min(SERVICE_RATES), SERVICE_RATES, capacities, servers=servers)
    return 100 * (1 - line.bound().throughput / line.network.throughput(DEPARTURES))


if __name__ == "__main__":
    main(run)
