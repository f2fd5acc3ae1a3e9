"""The tables and figures of Gast, "A Tutorial on Mean Field and Refined Mean Field Approximation"."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import devsmarkov as dm
from coupled_models import Supermarket
from devsmarkov import population
from experiments._study import Study, main

# The slides' mean queue lengths, by load: simulated at each size, refined at each size, and the mean field.
Slide = dict[float, tuple[tuple[float, ...], tuple[float, ...], float]]

TWO_CHOICES_SIZES, PULL_PUSH_SIZES = (10, 20, 30, 50, 100), (10, 20, 50, 100)
TWO_CHOICES: Slide = {
    0.7: ((1.2194, 1.1735, 1.1584, 1.1471, 1.1384), (1.2150, 1.1726, 1.1584, 1.1471, 1.1386), 1.1301),
    0.9: ((2.8040, 2.5665, 2.4907, 2.4344, 2.3931), (2.7513, 2.5520, 2.4855, 2.4324, 2.3925), 2.3527),
    0.95: ((4.2952, 3.7160, 3.5348, 3.4002, 3.3047), (4.1017, 3.6578, 3.5098, 3.3915, 3.3027), 3.2139),
}
WITHOUT_REPLACEMENT: Slide = {
    0.7: ((1.173,), (1.169,), 1.1301),
    0.9: ((2.705,), (2.630,), 2.3527),
    0.95: ((4.169,), (3.923,), 3.2139),
}
PULL_PUSH: Slide = {
    0.8: ((1.5569, 1.4438, 1.3761, 1.3545), (1.5473, 1.4403, 1.3761, 1.3547), 1.3333),
    0.9: ((2.3043, 1.9700, 1.7681, 1.7023), (2.2945, 1.9654, 1.7680, 1.7022), 1.6364),
    0.95: ((3.4288, 2.6151, 2.1330, 1.9720), (3.4369, 2.6232, 2.1350, 1.9723), 1.8095),
}
# The infection model's (D, A), by a: the fixed point, and the simulated mean at N = 1,000.
INFECTION = {0.3: ((0.211, 0.241), (0.219, 0.242)), 0.15: ((0.115, 0.177), (0.154, 0.197))}
INFECTION_START, EMPTY_CACHE = (0.3, 0.3, 0.4), {"out": 1}


def queue_length(x: Any) -> Any:
    return x.sum()


def queue_table(study: Study, title: str, build: Any, slide: Slide, sizes: tuple[int, ...]) -> None:
    rows = []
    for load, (simulated, refined, mean_field) in list(slide.items())[: 1 if study.quick else None]:
        model = build(load, levels=round(5.5 / (1 - load)))
        expansion, until = model.expand({}), (3e5 if study.quick else 3e6)
        runs = [model.simulate(size, {}, until / size, warmup=until / size / 50) for size in sizes]
        for run, their_run, their_refined in zip(runs, simulated, refined, strict=True):
            low, high = run.interval(queue_length)
            ours = [expansion.mean(run.size, queue_length, order=order) for order in range(3)]
            figures = their_run, run.mean(queue_length), (high - low) / 2, mean_field, ours[0], their_refined
            rows.append((load, run.size, *np.round([*figures, *ours[1:]], 4)))
    columns = [
        "load",
        "N",
        "paper simulated",
        "ours",
        "+/-",
        "paper mean field",
        "ours",
        "paper refined",
        "ours",
    ]
    study.table(f"{title}: mean queue length", [*columns, "to 1/N^2"], rows)
    if len(sizes) > 1:
        ax = dm.plot(expansion, of=queue_length, simulations=runs)
        ax.set_title(f"{title} at load {load}", loc="left")
        study.save(ax, f"mean_field_{build.__name__}.png")


def dispatch_rules(study: Study) -> None:
    """The same queues made of processor atomics, which share no code with the population model."""
    servers, load, until = 10, 0.9, 2000 if study.quick else 200_000

    def simulated(dispatch: Any) -> float:
        model = Supermarket(servers, load, dispatch=dispatch)
        dm.Simulator(model).run(until=until)
        return round(model.mean_length, 3)

    refined = population.supermarket(load, levels=20).expand({}).mean(servers, sum)
    predicted = {"random": load / (1 - load), "sq": refined}
    rules = ("random", "round_robin", "sq", "jiq", "jsq")
    rows = [(name, simulated(name), predicted.get(name)) for name in rules]
    study.table(
        f"{servers} processors at load {load}: mean queue length", ["dispatch", "DEVS", "predicted"], rows
    )


def central_server(study: Study) -> None:
    model, size = population.central_server(0.9, 0.05, levels=25), 1000
    run = model.simulate(size, {}, 300 if study.quick else 5000, warmup=150)
    rows = [
        ("mean field", None, model.ode({}, 1000).path[-1].sum()),
        (f"simulated, N = {size:,}", None, run.mean(sum)),
    ]
    study.compare("A central server with 5% of the speed, at load 0.9: mean queue length", rows)


def infection_rows(study: Study, a: float) -> Iterator[tuple[str, object, object]]:
    model, size = population.infection(a), 1000
    (end,) = model.attractors(INFECTION_START, starts=[])
    point = end.centre if isinstance(end, population.Cycle) else end
    assert point is not None
    ours = {"fixed point": point.x}
    if isinstance(end, population.Cycle):
        ours["mean of the cycle"] = end.mean
    else:
        ours["refined"] = model.expand(INFECTION_START).mean(size)
    run = model.simulate(size, INFECTION_START, 200 if study.quick else 20_000, warmup=50)
    ours["simulated"] = run.time_average
    if not study.quick:
        chain = model.chain(size, INFECTION_START)  # half a million states
        ours["exact chain"] = chain.stationary() @ np.array(chain.states) / size
    theirs = dict(zip(("fixed point", "simulated"), INFECTION[a], strict=True))
    for k, name in enumerate("DA"):
        for what, x in ours.items():
            yield f"a = {a}, {name}: {what}", theirs[what][k] if what in theirs else None, x[k]


def infection(study: Study) -> None:
    rows = [row for a in INFECTION for row in infection_rows(study, a)]
    study.compare("Infection at N = 1,000 (the paper's simulated values are not stationary means)", rows)
    model = population.infection(0.15)
    try:
        model.expand(INFECTION_START)
    except population.SteadyStateError as refusal:
        print(refusal, end="\n\n")
        run = model.simulate(10_000, INFECTION_START, 30, warmup=10, samples=4000)
        study.save(dm.plot(refusal.cycle, simulation=run), "mean_field_cycle.png")


def transient(study: Study) -> None:
    model, start = population.sirs(3, 1, 1), (0.8, 0.2, 0)
    runs = model.simulate(50, start, 5, replications=200 if study.quick else 5000, samples=51)
    expansion = model.expand(start, time=runs.times)
    study.save(dm.plot(expansion, of="I", simulations=runs), "mean_field_transient.png")


def caches(study: Study) -> None:
    rows = []
    for capacities in ([200], [50] * 4):
        cache = population.RandomCache(population.zipf(1000), capacities)
        requests = 1e5 if study.quick else 3e6
        run = cache.simulate(1, EMPTY_CACHE, requests, warmup=5e4, samples=2)
        fixed = cache.fixed_point(EMPTY_CACHE).x
        rows.append(
            ("/".join(map(str, capacities)), cache.hit_ratio(fixed), cache.hit_ratio(run.time_average))
        )
    study.table("Random caches of 1,000 Zipf items: hit ratio", ["lists", "mean field", "simulated"], rows)


def run(study: Study) -> None:
    """Mean field and refined mean field beside simulation, for each model of the tutorial."""

    def without_replacement(load: float, levels: int) -> dm.PopulationModel:
        return population.supermarket(load, replacement=False, levels=levels)

    queue_table(study, "SQ(2)", population.supermarket, TWO_CHOICES, TWO_CHOICES_SIZES)
    queue_table(study, "SQ(2) without replacement", without_replacement, WITHOUT_REPLACEMENT, (10,))
    queue_table(study, "Pull-push", population.pull_push, PULL_PUSH, PULL_PUSH_SIZES)
    for part in (dispatch_rules, central_server, infection, transient, caches):
        part(study)


if __name__ == "__main__":
    main(run)
