"""The queueing and epidemic models of Gast, "A Tutorial on Mean Field and Refined Mean Field Approximation".

In the queueing models, coordinate "x3" is the share of the servers that hold at least 3 jobs, so the sum of
the coordinates is the mean length of a queue. Each server works at rate 1. Start them empty, with `{}`.
"""

import math
from collections.abc import Callable
from typing import Any

from devsmarkov.kernel import InputError, checks
from devsmarkov.population._functions import indicator
from devsmarkov.population._model import PopulationModel

_Transitions = dict[str, tuple[dict[int, int], Callable[..., Any]]]


def supermarket(
    load: float, *, choices: int = 2, replacement: bool = True, levels: int = 50
) -> PopulationModel:
    """SQ(d): jobs arrive at rate `load` a server, and each joins the shortest of `choices` random queues."""
    choices = checks.integer("choices", choices, least=1)

    def all_among(share: Any, n: Any) -> Any:
        """The chance that every queue drawn lies in this share of the servers."""
        return share**choices if replacement else math.prod((n * share - k) / (n - k) for k in range(choices))

    return _queues(_arrivals_and_services(load, levels, all_among))


def pull_push(load: float, *, probe_rate: float | None = None, levels: int = 50) -> PopulationModel:
    """A server with a waiting job probes a random one at `probe_rate`, and sends it the job if it is idle.

    The default, 1 / (1 - load), is the rate behind the tutorial's tables.
    """
    transitions = _arrivals_and_services(load, levels)
    if probe_rate is None and load >= 1:
        raise InputError(f"load must be below 1 for the default probe_rate, not {load:g}.")
    rate = 1 / (1 - load) if probe_rate is None else checks.non_negative("probe_rate", probe_rate)
    for i in range(2, int(levels) + 1):
        transitions[f"push from level {i}"] = (
            {0: 1, i - 1: -1},
            lambda x, i=i: rate * _exactly(x, i) * (1 - x[0]),
        )
    return _queues(transitions)


def central_server(load: float, central_rate: float, *, levels: int = 50) -> PopulationModel:
    """An extra server of speed N times `central_rate` always serves a longest queue. Not smooth.

    This follows the tutorial's words. Its formula also multiplies by the share of the servers that have a
    longest queue, which is about 1/N, so that the extra server would do nothing in the limit.
    """
    rate = checks.non_negative("central_rate", central_rate)
    transitions = _arrivals_and_services(load, levels)
    for i in range(1, int(levels) + 1):
        transitions[f"central service at level {i}"] = (
            {i - 1: -1},
            lambda x, i=i: rate * indicator(_at_least(x, i) > 0) * indicator(_at_least(x, i + 1) <= 0),
        )
    return _queues(transitions)


def infection(a: float = 0.3) -> PopulationModel:
    """Nodes are dormant (D), active (A) or susceptible (S). Below a = 0.180898 the mean field cycles."""
    a = checks.positive("a", a)
    transitions = {
        "activation": ((-1, 1, 0), lambda x: x.D * (1 + 10 * x.A / (x.D + a))),
        "recovery": ((0, -1, 1), lambda x: 5 * x.A),
        "infection": ((1, 0, -1), lambda x: (0.1 + 10 * x.D) * x.S),
    }
    return PopulationModel(transitions, names=("D", "A", "S"))


def sirs(
    infection_rate: float = 2.0, recovery_rate: float = 1.0, waning_rate: float = 1.0
) -> PopulationModel:
    """The susceptible (S) are infected (I) by contact, recover (R), and in time lose their immunity."""
    contact = checks.non_negative("infection_rate", infection_rate)
    recovery = checks.non_negative("recovery_rate", recovery_rate)
    waning = checks.non_negative("waning_rate", waning_rate)
    transitions = {
        "infection": ((-1, 1, 0), lambda x: contact * x.S * x.I),
        "recovery": ((0, -1, 1), lambda x: recovery * x.I),
        "waning": ((1, 0, -1), lambda x: waning * x.R),
    }
    return PopulationModel(transitions, names=("S", "I", "R"))


def _at_least(x: Any, jobs: int) -> Any:
    return 1 if jobs == 0 else x[jobs - 1] if jobs <= len(x) else 0


def _exactly(x: Any, jobs: int) -> Any:
    return _at_least(x, jobs) - _at_least(x, jobs + 1)


def _arrivals_and_services(
    load: float, levels: int, all_among: Callable[[Any, Any], Any] = lambda share, n: share
) -> _Transitions:
    load = checks.positive("load", load)
    transitions: _Transitions = {}
    for i in range(1, checks.integer("levels", levels, least=1) + 1):
        transitions[f"arrival at level {i}"] = (
            {i - 1: 1},
            lambda x, n, i=i: load * (all_among(_at_least(x, i - 1), n) - all_among(_at_least(x, i), n)),
        )
        transitions[f"service at level {i}"] = {i - 1: -1}, lambda x, i=i: _exactly(x, i)
    return transitions


def _queues(transitions: _Transitions) -> PopulationModel:
    levels = 1 + max(index for jump, _ in transitions.values() for index in jump)
    names = [f"x{i}" for i in range(1, levels + 1)]
    return PopulationModel(transitions, names=names, bounds=(0, 1), last_level=-1)
