# cython: binding=False, auto_pickle=False
"""The atomic model as which the kernel runs a whole PythonPDEVS model."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from time import monotonic
from typing import Any

import cython

from devsmarkov.pypdevs.util import DEVSException

if not cython.compiled:
    from devsmarkov.kernel._atomic import Atomic
    from devsmarkov.pypdevs._solver import MINIMAL, Solver

_INF = float("inf")
_OLDEST = 1000


class Host(Atomic):
    """Takes one step of `solver` at each transition. A subclass says what goes in and out."""

    _dm_fields = ("model", "solver")  # type: tuple[str, ...]

    def __init__(self, model: Any, rules: int) -> None:
        Atomic.__init__(self, str(model.getModelName()))
        self.model, self.solver = model, Solver(rules)

    def start(self, model: Any) -> None:
        """Start one of the atomics inside."""
        try:
            self.solver.enrol(model, self._dm_now())
        except Exception as error:
            self._blame(error)
            raise

    def initialize(self) -> None:
        self._plan()

    def output(self) -> None:
        try:
            self.solver.send()
        except Exception as error:
            self._blame(error)
            raise

    def internal(self) -> None:
        self._take(None, True)

    def external(self, elapsed: float) -> None:
        self._take(self._arrivals(), False)

    def confluent(self) -> None:
        self._take(self._arrivals(), True)

    def _arrivals(self) -> list[tuple[Any, list[Any]]]:
        """The bags that have come from outside, each with the port inside that it is for."""
        return []

    def _take(self, arrivals: list[tuple[Any, list[Any]]] | None, imminent: bool) -> None:
        try:
            if arrivals is None:
                self._finish()
            elif self.solver.classic:
                self._take_singly(arrivals, imminent)
            else:
                for port, bag in arrivals:
                    self.solver.receive(port, bag, self._dm_now())
                self._finish()
        except Exception as error:
            self._blame(error)
            raise

    def _take_singly(self, arrivals: Iterable[tuple[Any, list[Any]]], imminent: bool) -> None:
        """Classic DEVS has neither bags nor confluent transitions, so each message gets a step of its own."""
        if imminent:
            self._finish()
        for port, bag in arrivals:
            for message in bag:
                self.solver.receive(port, [message], self._dm_now())
                self._finish()

    def _finish(self) -> None:
        self.solver.finish()
        self._plan()

    def _plan(self) -> None:
        self._dm_hold_until(max(self.solver.next_time(), self._dm_now()))

    def _blame(self, error: Exception) -> None:
        if self.solver.active is not None and not isinstance(error, DEVSException):
            error.add_note(f"In {self.solver.active.full_name} at t={self._dm_now():.12g}.")


class RootHost(Host):
    """The model of a `Simulator`. It stops the run at `end`, at a true `condition`, or at wall time `pause`.

    `after_step` is given the players that made a transition, and `arrivals` takes pairs of a port and a bag.
    """

    _dm_fields = ("arrivals", "end", "pause", "condition", "after_step", "ended")

    def __init__(self, model: Any, rules: int) -> None:
        Host.__init__(self, model, rules)
        self.arrivals = self.add_input("arrivals")
        self.end = self.pause = _INF
        self.condition: Callable[[tuple[float, int], Any], object] | None = None
        self.after_step: Callable[[list[Any]], None] | None = None
        self.ended = False

    def should_end(self) -> bool:
        """Asked once before each step."""
        solver = self.solver
        if solver.rules == MINIMAL:
            if self.condition is None:
                return solver.earliest() >= self.end
            return bool(self.condition(solver.next_clock(), self.model))
        if solver.age > _OLDEST:
            raise DEVSException(f"At t={solver.now:.12g}, time has stood still for over {_OLDEST:,} steps.")
        if self.condition is None:
            return solver.earliest() > self.end
        return bool(self.condition(solver.clock, self.model))

    def _arrivals(self) -> list[tuple[Any, list[Any]]]:
        return list(self.arrivals)

    def _finish(self) -> None:
        players = self.solver.finish()
        if self.after_step is not None:
            self.after_step(players)
        self._plan()
        self.ended = self.should_end()
        if self.ended or (self.pause < _INF and monotonic() >= self.pause):
            self.stop_run()
