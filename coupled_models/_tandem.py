"""Queues in series with blocking, and the balanced variant whose product form bounds them.

After van Dijk and van der Wal, "Simple bounds and monotonicity results for finite multi-server exponential
tandem queues".
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

import devsmarkov as dm
from devsmarkov.flows import MarkovNetwork, NetworkModel
from devsmarkov.kernel import checks

Service: TypeAlias = float | Callable[[int], float]


@dataclass(frozen=True, repr=False, eq=False)
class TandemBound(dm.Result):
    """The steady state of the balanced tandem.

    If `proved`, the original has at least this `throughput`, and at most this `loss` and `blocking` of
    arrivals.
    """

    throughput: float
    loss: float
    blocking: float
    proved: bool

    def summary(self) -> dm.Summary:
        figures = f"throughput {self.throughput:.7g}, loss {self.loss:.7g} and blocking {self.blocking:.7g}"
        verdict = "the original does no worse" if self.proved else "that is not proved to bound the original"
        return dm.Summary(f"The balanced tandem has {figures}; {verdict}.")


class TandemQueue(NetworkModel):
    """Poisson arrivals to stations in series. A full station turns arrivals away, or halts the one before.

    If `balanced`, a full station also halts the arrivals and every other station. A station serves at its
    rate times its busy `servers` (`math.inf` serves every job at once), or at the rate that a function of its
    number of jobs gives. `network` is the `MarkovNetwork`, and `arrivals` and `departures` are its outer
    links.
    """

    def __init__(
        self,
        arrival_rate: float,
        service_rates: Iterable[Service],
        capacities: Iterable[int] | int,
        *,
        servers: Iterable[float] | float = 1,
        balanced: bool = False,
        limit: int = 5_000_000,
        name: str | None = None,
    ) -> None:
        self.arrival_rate = checks.positive("arrival_rate", arrival_rate)
        services = checks.each("service_rates", service_rates, _service)
        if not services:
            raise dm.InputError("service_rates must have one entry a station, but is empty.")
        stations: dict[str, Any] = {"length": len(services), "per": "station"}
        sizes = checks.each("capacities", capacities, functools.partial(checks.integer, least=1), **stations)
        crews = checks.each("servers", servers, _crew, **stations)
        self.balanced = bool(balanced)
        self.arrivals, self.departures = (0, 1), (len(sizes), 0)
        self._speeds = list(map(_speeds, itertools.count(1), services, crews, sizes))
        rates: dict[tuple[int, int], Any] = {}
        for node, speeds in enumerate([None, *self._speeds]):
            halting = [(k, size) for k, size in enumerate(sizes) if balanced and k + 1 != node]
            link = node, (node + 1) % (len(sizes) + 1)
            rates[link] = functools.partial(_rate, node, speeds or self.arrival_rate, halting)
        super().__init__(MarkovNetwork(sizes, rates, limit=limit), name=name)

    def bound(self) -> TandemBound:
        """The balanced tandem's figures, from its product form: the work is the sum of the capacities."""
        # At most one station is full, so the odds of blocking are the sum of each station's own.
        log_odds = np.logaddexp.reduce([_log_odds_full(self.arrival_rate, speeds) for speeds in self._speeds])
        free, blocked = (math.exp(-np.logaddexp(0, sign * log_odds)) for sign in (1, -1))
        slowing = [node for node, speeds in enumerate(self._speeds, 1) if speeds != sorted(speeds)]
        if slowing:
            dm.kernel.warn(
                f"Station {slowing[0]} slows down as it fills, so the bound may not hold for the original."
            )
        return TandemBound(self.arrival_rate * free, self.arrival_rate * blocked, blocked, not slowing)


def _service(name: str, service: Any) -> Service:
    return service if callable(service) else checks.positive(name, service)


def _crew(name: str, servers: Any) -> float:
    return math.inf if servers == math.inf else checks.integer(name, servers, least=1)


def _speeds(node: int, service: Service, servers: float, capacity: int) -> list[float]:
    """A station's rate with 0, 1, 2, ... jobs."""
    if not callable(service):
        return [service * min(jobs, servers) for jobs in range(capacity + 1)]
    if servers != 1:
        raise dm.InputError(f"Station {node}: its function gives the whole rate, so leave servers at 1.")
    speeds = [0.0]
    for jobs in range(1, capacity + 1):
        place = f"The rate of station {node} with {jobs} jobs"
        try:
            speed = service(jobs)
        except Exception as error:
            raise dm.InputError(f"{place} raised {type(error).__name__}: {error}") from error
        speeds.append(checks.positive(place, speed))
    return speeds


def _rate(node: int, speed: Any, halting: Sequence[tuple[int, int]], state: tuple[int, ...]) -> float:
    """The rate out of `node`, which is 0 while any of the `halting` positions holds its capacity."""
    for position, capacity in halting:
        if state[position] == capacity:
            return 0.0
    return float(speed[state[node - 1]] if node else speed)


def _log_odds_full(arrival_rate: float, speeds: Sequence[float]) -> float:
    """The log odds that a station alone is full, by Erlang's recursion, which adds one place at a time."""
    log_full = log_odds = 0.0
    for speed in speeds[1:]:
        log_odds = log_full + math.log(arrival_rate) - math.log(speed)
        log_full = min(log_odds, 0.0) - math.log1p(math.exp(-abs(log_odds)))
    return log_odds
