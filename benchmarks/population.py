"""Population models beside rebop (simulation) and rmftool (refined mean field).

Every timing of ours starts from the list of transitions, so it includes tracing and compiling, and for a
steady state the search for other attractors. Run `python -m benchmarks.population [PART ...]`.
"""

import contextlib
import io
import math
from collections.abc import Callable
from typing import Any

import numpy as np

import devsmarkov as dm
from benchmarks._measure import Figure, in_fresh_process, peak_bytes, run_parts, timed

SIZE, LOAD = 1_000_000, 0.9


def sirs() -> dm.PopulationModel:
    return dm.PopulationModel(
        [((-1, 1, 0), lambda x: 2 * x[0] * x[1]), ((0, -1, 1), lambda x: x[1]), ((1, 0, -1), lambda x: x[2])]
    )


def two_choices(levels: int) -> list[tuple[Any, Callable[[Any], Any]]]:
    """SQ(2), in a form that both tools accept."""
    transitions: list[tuple[Any, Callable[..., Any]]] = []
    for i, jump in enumerate(np.eye(levels, dtype=int)):
        transitions.append((jump, lambda x, i=i: LOAD * ((x[i - 1] ** 2 if i else 1) - x[i] ** 2)))
        transitions.append((-jump, lambda x, i=i: x[i] - (x[i + 1] if i + 1 < levels else 0)))
    return transitions


def simulation() -> list[Figure]:
    import rebop

    def peer(until: float) -> Any:
        system = rebop.Gillespie()
        system.add_reaction(2 / SIZE, ["S", "I"], ["I", "I"])
        system.add_reaction(1, ["I"], ["R"])
        system.add_reaction(1, ["R"], ["S"])
        return system.run({"S": SIZE // 2, "I": SIZE // 4, "R": SIZE // 4}, tmax=until, nb_steps=1000, rng=0)

    until, ours, theirs = 20.0, math.inf, math.inf
    for _ in range(5):  # in turns, so that both meet the same machine
        seconds, run = timed(lambda: sirs().simulate(SIZE, (0.5, 0.25, 0.25), until))
        peer_seconds, peer_run = timed(lambda: peer(until))
        ours, theirs = min(ours, seconds), min(theirs, peer_seconds)
    gap = abs(float(peer_run["I"].mean()) / SIZE - run.time_average[1])
    return [
        Figure("SIRS, N = 1,000,000: million events a second", run.events / ours / 1e6),
        Figure("the same in rebop", run.events / theirs / 1e6),
        Figure("times as fast as rebop", theirs / ours, at_least=1.1),
        Figure("difference in the mean share infected", gap, at_most=0.002),
    ]


def many_transitions() -> list[Figure]:
    def speed(levels: int) -> float:
        seconds, run = timed(lambda: dm.population.supermarket(LOAD, levels=levels).simulate(1000, {}, 5000))
        return run.events / seconds / 1e6

    return [
        Figure(f"SQ(2), {2 * d:,} transitions: million events a second", speed(d)) for d in (20, 200, 2000)
    ]


def _expand(levels: int, order: int) -> float:
    """The coefficient of 1/N^order in the mean queue length."""
    expansion = dm.PopulationModel(two_choices(levels)).expand(np.zeros(levels), order)
    return float(expansion.coefficients()[order].sum())


def _expand_in_rmftool(levels: int, order: int) -> float:
    import rmftool

    model = rmftool.DDPP()
    for jump, rate in two_choices(levels):
        model.add_transition(jump, rate)
    model.set_initial_state(np.zeros(levels))
    with contextlib.redirect_stdout(io.StringIO()):
        return float(model.meanFieldExpansionSteadyState(order=order)[order].sum())


def _first_use(expand: Callable[[int, int], float], levels: int, order: int) -> tuple[float, float, int]:
    """Seconds, result and peak memory, in a process that has done its imports and little else."""
    expand(2, order)
    return *timed(lambda: expand(levels, order)), peak_bytes()


def _compared(levels: int, order: int) -> list[Figure]:
    tools = _expand, _expand_in_rmftool
    turns = [[in_fresh_process(_first_use, tool, levels, order) for tool in tools] for _ in range(3)]
    (ours, value, _), (theirs, peer_value, _) = map(min, zip(*turns, strict=True))
    return [
        Figure(f"SQ(2), order {order}, dimension {levels}: seconds", ours),
        Figure("the same in rmftool", theirs),
        Figure("times as fast as rmftool", theirs / ours, at_least=50),
        Figure("relative difference in the result", abs(value / peer_value - 1), at_most=1e-4),
    ]


def expansion() -> list[Figure]:
    figures = [*_compared(50, 1), *_compared(10, 2)]
    for levels, most in ((50, 1000), (100, math.inf)):
        seconds, _, peak = in_fresh_process(_first_use, _expand, levels, 2)
        figures.append(Figure(f"SQ(2), order 2, dimension {levels}: seconds", seconds))
        figures.append(Figure("peak memory of the process, MB", peak / 1e6, at_most=most))
    return figures


PARTS = {"simulation": simulation, "many_transitions": many_transitions, "expansion": expansion}


if __name__ == "__main__":
    run_parts("Population models", PARTS)
