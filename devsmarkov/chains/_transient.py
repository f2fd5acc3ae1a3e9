"""Where a chain is after a given time, and what it earns on the way.

Continuous time is a discrete chain that steps at the ticks of a Poisson process (Jensen's uniformization), so
nothing is subtracted. A long time is crossed by squaring the matrix if it is small enough, and else by
stepping until the chain has settled.
"""

import math
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from devsmarkov._progress import progress
from devsmarkov.chains._arrays import Floats, row_sums
from devsmarkov.chains._core import Core
from devsmarkov.chains._passage import long_run
from devsmarkov.chains._structure import periods
from devsmarkov.kernel import InputError, LimitError, checks

MOST_STEPS = 10_000_000
_MOST_SQUARED = 2**28  # numbers in all the powers of a matrix
_OVERHEAD = 5_000  # multiplications that take as long as a call to NumPy


class Evolution:
    """Moves distributions, the rows of a matrix, forward in time. Rewards are paid by the time unit."""

    def __init__(self, core: Core, rewards: Floats | None = None, limit: int = MOST_STEPS) -> None:
        self._core, self._limit = core, limit
        self._continuous = core.kind == "continuous"
        self.rate = (1.05 * float(row_sums(core.moves).max()) or 1.0) if self._continuous else 1.0
        self._step = core.uniformized(self.rate).matrix
        self._backward = self._step.T.tocsr() if sparse.issparse(self._step) else self._step.T
        self._rewards = None if rewards is None else rewards / self.rate
        self._powers: list[tuple[Floats, Any]] = []  # the matrix and the rewards of 1, 2, 4, ... ticks

    def advance(self, rows: Floats, time: float) -> tuple[Floats, Any]:
        """The distributions after `time`, and the reward that each has earned."""
        ticks = time * self.rate if self._continuous else time
        if ticks > 1e300:
            raise InputError(f"time is too large for the rates of this chain: {time:g}.")
        if not self._squaring_pays(len(rows), ticks):
            return self._stepped(rows, ticks)
        rows, earned = self._stepped(rows, ticks % 1)
        for level, bit in enumerate(reversed(f"{int(ticks):b}")):
            if bit == "1":
                power, rewards = self._power(level)
                rows, earned = rows @ power, earned + rows @ rewards
        return rows, earned

    def _squaring_pays(self, count: int, ticks: float) -> bool:
        size, levels = len(self._core), int(ticks).bit_length()
        entries = self._step.nnz if sparse.issparse(self._step) else size * size / 4
        missing = max(levels - len(self._powers), 0) + (20 if self._continuous and not self._powers else 0)
        squaring = (missing * size + levels * count) * size * size / 10 + (missing + levels) * _OVERHEAD
        quicker = squaring < ticks * (count * entries + _OVERHEAD) or ticks > self._limit
        return bool(quicker and size * size * levels <= _MOST_SQUARED)

    def _power(self, level: int) -> tuple[Floats, Any]:
        if not self._powers:
            power, rewards = self._stepped(np.eye(len(self._core)), 1)
            self._powers.append((power, rewards))
        while len(self._powers) <= level:
            power, rewards = self._powers[-1]
            square = power @ power
            self._powers.append((square / square.sum(axis=1, keepdims=True), rewards + power @ rewards))
        return self._powers[level]

    def _stepped(self, rows: Floats, ticks: float) -> tuple[Floats, Any]:
        certain = max(int(ticks - 10 * math.sqrt(ticks)), 0) if self._continuous else int(ticks)
        columns, earned = rows.T, np.zeros(len(rows))
        settled = self._test_of_settling(rows, certain)
        with progress("Stepping", ticks) as advance:
            for step in range(certain):
                if step % 64 == 0 and (final := settled(columns)) is not None:
                    return final[None], earned + (ticks - step) * self._reward(final)
                if step == self._limit:
                    raise LimitError(
                        f"The chain has not settled in {step:,} steps, and that time takes about "
                        f"{ticks:.3g}. Raise `limit` to go on."
                    )
                earned += self._reward(columns)
                columns = self._backward @ columns
                advance(1)
            mixed = np.zeros(columns.shape)
            for weight, beyond in _poisson(ticks, certain) if self._continuous else [(1.0, 0.0)]:
                mixed += weight * columns
                if beyond:
                    earned += beyond * self._reward(columns)
                    columns = self._backward @ columns
                    advance(1)
        return (mixed / mixed.sum(axis=0)).T, earned

    def _reward(self, columns: Floats) -> Any:
        return 0.0 if self._rewards is None else self._rewards @ columns

    def _test_of_settling(self, rows: Floats, steps: int) -> Callable[[Floats], Floats | None]:
        """A function that gives the long-run distribution if it is given one close to that, and else None."""
        if len(rows) > 1 or steps < 5_000:
            return lambda _: None
        final = long_run(self._core, rows[0], "auto")

        def settled(columns: Floats) -> Floats | None:
            # Entry by entry: a rare state may be the slowest to settle, and the very one asked about.
            return final if np.allclose(columns[:, 0] / columns.sum(), final, 1e-10, 1e-50) else None

        return settled


def _poisson(mean: float, first: int) -> Iterator[tuple[float, float]]:
    """For each count from `first`, its chance and that of a larger count, until both are negligible."""
    mode, last = int(mean), int(mean + 10 * math.sqrt(mean)) + 30 * (mean > 0)
    below = np.cumprod(np.arange(mode, first, -1) / (mean or 1))[::-1]
    weights = np.concatenate([below, [1.0], np.cumprod(mean / np.arange(mode + 1, last + 1))])
    weights /= weights.sum()
    beyond = np.append(np.cumsum(weights[::-1])[-2::-1], 0.0)
    return zip(weights.tolist(), beyond.tolist(), strict=True)


def at_times(core: Core, start: Floats, time: Any, rewards: Floats | None, limit: int) -> Any:
    """The distribution at one time or at each of several; with `rewards`, the total earned until then."""
    core.require_markov("An answer at a given time")
    check: Callable[[str, Any], float] = checks.integer if core.kind == "discrete" else checks.non_negative
    given = np.asarray(list(time) if isinstance(time, Iterator) else time, dtype=object)
    several = given.ndim > 0
    times = [check("time", one) for one in (given.tolist() if several else [time])]
    evolution = Evolution(core, rewards, checks.integer("limit", limit, least=1))
    answers = np.empty((len(times), len(core)) if rewards is None else len(times))
    now: float = 0
    rows, total = start[None], 0.0
    for place in sorted(range(len(times)), key=times.__getitem__):
        rows, earned = evolution.advance(rows, times[place] - now)
        now, total = times[place], total + earned[0]
        answers[place] = rows[0] if rewards is None else total
    return answers if several else answers[0]


def mixing_time(core: Core, start: Floats | None, tolerance: float) -> float:
    """The first time at which the total variation from the steady state is at most `tolerance`."""
    if not 1e-10 <= tolerance < 1:
        raise InputError(f"tolerance must be at least 1e-10 and below 1, not {tolerance:g}.")
    final, evolution = long_run(core, start, "auto"), Evolution(core, limit=sys.maxsize)
    if core.period > 1:
        period = periods(core.transitions, core.classes)[core.classes.labels[final > 0]].max()
        if period > 1:
            raise InputError(f"The chain has no mixing time: it has period {period}.")

    def mixed(rows: Floats) -> bool:
        return bool(np.abs(rows - final).sum(axis=1).max() <= 2 * tolerance)

    rows = np.eye(len(core)) if start is None else start[None]
    if mixed(rows):
        return 0
    # The distance never grows, so double the stride until it overshoots, and then halve it.
    discrete = core.kind == "discrete"
    now, stride = (0, 1) if discrete else (0.0, 1 / evolution.rate)
    while not mixed(later := evolution.advance(rows, stride)[0]):
        rows, now, stride = later, now + stride, stride * 2
    while stride > (1 if discrete else 1e-7 * (now + stride)):
        stride = stride // 2 if discrete else stride / 2
        if not mixed(later := evolution.advance(rows, stride)[0]):
            rows, now = later, now + stride
    return now + stride
