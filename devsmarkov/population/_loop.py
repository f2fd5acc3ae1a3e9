# cython: annotation_typing=False, boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""Gillespie's direct method. Time is counted in units of 1/size, so rates need no scaling."""

from typing import TYPE_CHECKING

import cython
import numpy as np

from devsmarkov.population import _ziggurat

if not cython.compiled:
    from math import exp, inf, log1p

if TYPE_CHECKING:
    from devsmarkov.population._expressions import Floats
    from devsmarkov.population._program import Program

_WORD = 2**64 - 1
_TAIL = _ziggurat.TAIL


class Loop:
    """One run. `states[k]` gets the counts at `marks[k]`, and `areas[k]` their integral since the last.

    A `ticking` run makes one jump in each unit of time. A rate that is not a number, or is below `-slack`,
    stops the run with that transition in `failed`. So does a jump out of bounds, with `escaped` set too.
    """

    def __init__(
        self,
        program: "Program",
        size: int,
        counts: "Floats",
        bounds: "tuple[Floats, Floats]",
        slack: "Floats",
        records: "tuple[Floats, Floats, Floats]",
        ticking: bool,
        seeds: np.random.SeedSequence,
    ) -> None:
        self.functions, self.code, self.data = program.functions, program.code, program.data
        self.moved, self.changes = program.moved.ravel(), program.changes.ravel()
        self.dependent_ends, self.dependents = program.dependent_ends, program.dependents
        self.argument_ends, self.arguments = program.argument_ends, program.arguments
        self.count, self.width = program.moved.shape
        self.selective, self.dimension, self.unit = program.selective, program.dimension, 1 / size
        self.counts, self.slack, self.ticking = counts, slack, ticking
        self.lower, self.upper = bounds
        self.marks, self.states, self.areas = records
        self.values = np.concatenate([counts * self.unit, [size], program.constants])
        self.gathered = np.zeros(np.diff(program.argument_ends).max(initial=1))
        # Partial sums of the rates: running sums after a sweep, else a binary tree whose root is cell 1.
        self.leaves = 1 << len(program.moved).bit_length()
        self.sums = np.zeros(2 * self.leaves)
        self.results, self.shares, self.remaining = np.zeros((3, self.count))
        self.now, self.mark, self.events, self.failed, self.escaped = 0.0, 0, 0, -1, -1
        self.a, self.b, self.c, self.counter = np.random.SFC64(seeds).state["state"]["state"].tolist()
        self.widths, self.inner, self.heights = _ziggurat.WIDTHS, _ziggurat.INNER, _ziggurat.HEIGHTS

    def advance(self, most: int) -> None:
        """Run to the last mark or a failure, but for no more than `most` events."""
        self.failed = -1
        with cython.nogil:
            self._run(most)

    def _run(self, most: int) -> None:
        selective, count, width = self.selective, self.count, self.width
        total = self._update(-1) if selective else self._sweep(count)
        mark = self.marks[self.mark]
        for _ in range(most):
            if self.failed >= 0:
                return
            time = self.now + (1.0 if self.ticking else self._exponential() / total if total > 0 else inf)
            if time > mark:
                if self._pass_marks(time):
                    return
                mark = self.marks[self.mark]
            pick = self._uniform()
            transition = self._descend(pick * total) if selective else self._guess(pick, total, count)
            self.now = time
            self.events += 1
            self.remaining[transition] += mark - time
            if not self._jump(transition, width):
                return
            total = self._update(transition) if selective else self._sweep(count)

    def _bits(self) -> int:
        """NumPy's SFC64. Drawing in the loop, not in arrays beforehand, takes a fifth off an event's time."""
        word: int = (self.a + self.b + self.counter) & _WORD
        self.a, self.b = self.b ^ (self.b >> 11), (self.c + (self.c << 3)) & _WORD
        self.c = (((self.c << 24) | (self.c >> 40)) + word) & _WORD
        self.counter += 1
        return word

    def _uniform(self) -> float:
        whole = self._bits() >> 11
        return whole / 9007199254740992.0

    def _exponential(self) -> float:
        while True:
            word = self._bits()
            layer, whole = (word >> 3) & 255, word >> 11
            x: float = whole * self.widths[layer]
            if x < self.inner[layer]:
                return x
            if layer == 0:
                return _TAIL - log1p(-self._uniform())
            if self.heights[layer] + (self.heights[layer - 1] - self.heights[layer]) * self._uniform() < exp(
                -x
            ):
                return x

    def _pass_marks(self, time: float) -> bool:
        """Record each mark before `time`, and say whether that was the last.

        An area starts as if nothing will move. Each jump adds its change times the time then `remaining`.
        """
        for k in range(self.count * self.width):
            self.areas[self.mark, self.moved[k]] += self.changes[k] * self.remaining[k // self.width]
        for k in range(self.count):
            self.remaining[k] = 0
        while time > self.marks[self.mark]:
            for k in range(self.dimension):
                self.states[self.mark, k] = self.counts[k]
            self.mark += 1
            if self.mark == len(self.marks):
                return True
            span = self.marks[self.mark] - self.marks[self.mark - 1]
            for k in range(self.dimension):
                self.areas[self.mark, k] = self.counts[k] * span
        return False

    def _jump(self, transition: int, width: int) -> bool:
        for k in range(transition * width, transition * width + width):
            index = self.moved[k]
            count = self.counts[index] + self.changes[k]
            self.counts[index] = count
            self.values[index] = count * self.unit
            if count < self.lower[index] or count > self.upper[index]:
                self.failed, self.escaped = transition, index
                return False
        return True

    def _checked(self, transition: int, rate: float) -> float:
        if 0 <= rate < inf:
            return rate
        if self.failed < 0 and not -self.slack[transition] <= rate < 0:
            self.failed = transition
        return 0.0

    def _sweep(self, count: int) -> float:
        self._call(0, False)
        total, least = 0.0, 0.0
        for k in range(count):
            least = min(least, self.results[k])
            total += self.results[k]
            self.sums[k + 1] = total
        return total if least >= 0 and total < inf else self._sweep_with_care()

    def _sweep_with_care(self) -> float:
        total = 0.0
        for k in range(self.count):
            total += self._checked(k, self.results[k])
            self.sums[k + 1] = total
        return total

    def _guess(self, pick: float, total: float, count: int) -> int:
        """The transition whose part of the running sums holds `pick` times `total`.

        Rates change slowly, so it is guessed from earlier shares and then confirmed: the processor can start
        on the next event before it has the newest rates. Counting every share leaves no branch to mispredict.
        """
        guess = 0
        for k in range(1, count):
            guess += self.shares[k] <= pick
        return guess if self.sums[guess] <= pick * total < self.sums[guess + 1] else self._scan(pick, total)

    def _scan(self, pick: float, total: float) -> int:
        passed, scale = 0, 1 / total
        for k in range(1, self.count):
            self.shares[k] = self.sums[k] * scale
            passed += self.sums[k] <= pick * total
        return passed

    def _update(self, transition: int) -> float:
        """The total rate after `transition`; -1 stands for a change of anything."""
        if transition < 0:
            for k in range(self.count):
                self._recompute(k)
        else:
            for k in range(self.dependent_ends[transition], self.dependent_ends[transition + 1]):
                self._recompute(self.dependents[k])
        return self.sums[1]  # type: ignore[no-any-return]

    def _recompute(self, transition: int) -> None:
        first = self.argument_ends[transition]
        for k in range(first, self.argument_ends[transition + 1]):
            self.gathered[k - first] = self.values[self.arguments[k]]
        self._call(transition, True)
        rate, node = self._checked(transition, self.results[0]), self.leaves + transition
        if rate == self.sums[node]:
            return
        # Each sum is made anew from its two parts, so that no rounding error builds up.
        while node > 1:
            self.sums[node] = rate
            rate += self.sums[node ^ 1]
            node >>= 1
        self.sums[1] = rate

    def _descend(self, target: float) -> int:
        node = 1
        while node < self.leaves:
            left = self.sums[2 * node]
            right = (target >= left) & (self.sums[2 * node + 1] > 0)
            target -= left * right
            node = 2 * node + right
        return node - self.leaves

    def _call(self, function: int, gathered: bool) -> None:
        if cython.compiled:
            cython.cast("RateFunction", self.code[function])(
                cython.address(self.results[0]),
                cython.address(self.gathered[0]) if gathered else cython.address(self.values[0]),
                cython.cast(cython.p_void, self.data[function]),
            )
        else:
            self.functions[function].unsafe_real(self.gathered if gathered else self.values, self.results)
