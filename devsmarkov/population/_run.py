"""One exact run of a process: sets up the loop, and explains why it stopped."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from devsmarkov.kernel import COMPILED
from devsmarkov.population._expressions import Floats
from devsmarkov.population._loop import Loop
from devsmarkov.population._process import Counts, Process

_RATES_A_STRETCH = 2_000_000 if COMPILED else 20_000


class Trace(NamedTuple):
    """The state at each of some times, its integral since the time before, and the number of events."""

    states: Floats
    areas: Floats
    events: int


@dataclass(frozen=True)
class Run:
    """The process from `start`. A `ticking` one is in discrete time, with a step every 1/size."""

    process: Process
    size: int
    start: Counts
    ticking: bool = False

    def __call__(
        self, times: Floats, seeds: np.random.SeedSequence, advance: Callable[[float], None]
    ) -> Trace:
        # Every array has a spare cell, for the padding of jumps.
        counts, slack = np.array([*self.start, 0], dtype=float), np.zeros(self.process.jumps.count)
        lower, upper = (np.append(bound, 0) for bound in self.process.count_bounds(self.size))
        marks = (times * self.size).round(6) if self.ticking else times * self.size
        states, areas = np.zeros((2, len(times), len(counts)))
        records, program = (marks, states, areas), self.process.program
        loop = Loop(program, self.size, counts, (lower, upper), slack, records, self.ticking, seeds)
        # Python regains control after each stretch of events, which is what lets Ctrl-C through.
        stretch = max(_RATES_A_STRETCH // program.rates_an_event, 1)
        while loop.mark < len(marks):
            before = loop.now
            loop.advance(stretch)
            advance((loop.now - before) / self.size)
            if loop.failed >= 0:
                slack[loop.failed] = self._excuse(loop, counts[:-1], slack[loop.failed])
        return Trace(states[:, :-1] / self.size, areas[:, :-1] / self.size**2, loop.events)

    def _excuse(self, loop: Loop, counts: Floats, slack: float) -> float:
        """More slack for a rate such as 1 - s - i that only rounding made negative; else an error."""
        jumps, when = self.process.jumps, f" at t={loop.now / self.size:.6g}"
        if loop.escaped >= 0:
            raise jumps.escape(loop.failed, loop.escaped, when)
        rate, error = self.process.rates_and_errors(self.size, counts)[:, loop.failed]
        if not (abs(rate) <= error and slack < 2 * error < np.inf):
            raise jumps.bad_rate(loop.failed, rate, counts / self.size, f",{when}")
        return float(2 * error)
