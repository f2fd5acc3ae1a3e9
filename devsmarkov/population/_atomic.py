"""The DEVS atomic that plays a population process."""

from typing import Any

import numpy as np

from devsmarkov.chains import MarkovAtomic
from devsmarkov.kernel import Input, InputError, ModelError, Output
from devsmarkov.kernel._tree import place_of
from devsmarkov.population._expressions import Floats
from devsmarkov.population._process import Counts, Lattice


class PopulationAtomic(MarkovAtomic):
    """Made by `PopulationModel.atomic`. Its `state` is a tuple of counts, and `x` the same as fractions.

    On each jump it sends the new counts on `counts`, and their change on `jumps`. A message on `changes`,
    written as a jump is, adds to the counts: so another model can bring arrivals, or vaccinate.
    """

    keeps_times = False  # a large population seldom meets a state twice

    def __init__(self, lattice: Lattice, counts: Counts, name: str | None = None) -> None:
        super().__init__(counts, name)
        self.changes = self.add_input("changes")
        self.counts, self.jumps = self.add_output("counts"), self.add_output("jumps")
        self._lattice, self._coordinates = lattice, lattice.process.coordinates
        self._area, self._duration = np.zeros(len(counts)), 0.0

    @property
    def x(self) -> Floats:
        return np.reshape(self.state, self._coordinates.shape) / self._lattice.size

    @property
    def time_average(self) -> Floats:
        """The mean of `x` over the time so far."""
        stay = self.now - self._entered
        if self._duration + stay == 0:
            return self.x
        counts: Floats = (self._area + np.multiply(self.state, stay)) / (self._duration + stay)
        return counts.reshape(self._coordinates.shape) / self._lattice.size

    def rates(self, state: Counts) -> dict[Counts, float]:
        rates: dict[Counts, float] = {}
        try:
            for following, rate in self._lattice.successors(state):
                rates[following] = rates.get(following, 0.0) + rate
        except ModelError as error:
            raise ModelError(f"{place_of(self)}: {error}") from None
        return rates

    def emit(self, state: Counts, next_state: Counts) -> dict[Output, Any]:
        change = tuple(after - before for before, after in zip(state, next_state, strict=True))
        return {self.counts: next_state, self.jumps: change}

    def react(self, state: Counts, port: Input, value: Any) -> Counts:
        counts = list(state)
        try:
            for index, change in self._coordinates.jump("a message on changes", value).items():
                counts[index] += change
            self._coordinates.point(f"after the change {value!r}", np.divide(counts, self._lattice.size))
        except InputError as error:
            raise ModelError(f"{place_of(self)}: {error}") from None
        return tuple(counts)

    def _spend(self, state: Counts, duration: float) -> None:
        self._area += np.multiply(state, duration)
        self._duration += duration
