# cython: binding=False, auto_pickle=False, nonecheck=True, embedsignature=True, embedsignature.format=clinic
"""The block that sends each job one of several ways."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable
from itertools import accumulate
from typing import Any, Literal

import cython

from atomic_models._timing import block_error
from devsmarkov.kernel import InputError, checks, path_of, warn

if not cython.compiled:
    from devsmarkov.kernel import Atomic, Output

_POLICIES = ("random", "round_robin", "shortest")
_RANDOM, _ROUND_ROBIN, _SHORTEST = 0, 1, 2


class Router(Atomic):
    """Router(ways, *, policy="random", weights=None, choices=None, name=None)\n--\n
    Sends each message from `jobs`, at once, on one of `outs`. `counts` has the number sent each way.

    "random" follows `weights`, equal by default. "shortest" takes the way whose queue is shortest, with ties
    at random: connect each processor's `occupancy` to the matching port of `lengths`. With `choices`, it
    looks only at that many ways, drawn with replacement.
    """

    _dm_fields = (
        *("jobs", "outs", "lengths", "counts", "_policy", "_choices", "_cumulative"),
        *("_known", "_way_of", "_deaf", "_turn", "_routed"),
    )

    def __init__(
        self,
        ways: int,
        *,
        policy: Literal["random", "round_robin", "shortest"] = "random",
        weights: Iterable[float] | None = None,
        choices: int | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(name)
        ways = checks.integer("ways", ways, least=1)
        self._policy = _POLICIES.index(checks.one_of("policy", policy, _POLICIES))
        if weights is not None and self._policy != _RANDOM:
            raise InputError(f"weights are for policy='random', not {policy!r}.")
        if choices is not None and self._policy != _SHORTEST:
            raise InputError(f"choices is for policy='shortest', not {policy!r}.")
        followed = ways if self._policy == _SHORTEST else 0
        self.jobs = self.add_input("jobs")
        self.outs = tuple([self.add_output(f"outs[{k}]") for k in range(ways)])
        self.lengths = tuple([self.add_input(f"lengths[{k}]") for k in range(followed)])
        self.counts = [0] * ways
        self._cumulative = None if weights is None else _cumulative_shares(weights, ways)
        self._choices = 0 if choices is None else checks.integer("choices", choices, least=1)
        self._known: list[float] = [0] * followed
        self._way_of = {port: way for way, port in enumerate(self.lengths)}
        self._deaf = self._policy == _SHORTEST  # no length has come yet
        self._turn = 0
        self._routed: list[tuple[Output, Any]] = []

    def output(self) -> None:
        for out, job in self._routed:
            out.send(job)

    def internal(self) -> None:
        self._routed.clear()

    def external(self, elapsed: float) -> None:
        port = self._dm_filled if self._policy == _SHORTEST else None
        while port is not None:
            if port._size() and port in self._way_of:
                length = port._at(port._size() - 1)
                if type(length) is not int and not (hasattr(length, "__float__") and length == length):
                    raise block_error(self, f"{port.name} takes a queue's length, not {length!r}.")
                self._known[self._way_of[port]] = length
                self._deaf = False
            port = port._next_filled
        if self._deaf and elapsed > 0.0 and self.counts[0] >= 100:
            self._deaf = False
            warn(f"{path_of(self)} has heard no queue's length. Connect each occupancy port to its lengths.")
        for k in range(self.jobs._size()):
            way = self._choose()
            self.counts[way] += 1
            self._routed.append((self.outs[way], self.jobs._at(k)))
        if self._routed:
            self._dm_hold_until(self._dm_now())

    def _choose(self) -> int:
        if self._policy == _ROUND_ROBIN:
            way = self._turn
            self._turn = (way + 1) % len(self.outs)
        elif self._policy == _SHORTEST:
            way = self._shortest()
            self._known[way] += 1  # so that jobs that come together are spread
        elif self._cumulative is None:
            way = self._dm_stream().below(len(self.outs))
        else:
            way = bisect_right(self._cumulative, self._dm_stream().unit())
        return way

    def _shortest(self) -> int:
        draws = self._dm_stream()
        best = ties = 0
        least = 0.0
        for k in range(self._choices or len(self._known)):
            way = draws.below(len(self._known)) if self._choices else k
            length = self._known[way]
            if k == 0 or length < least:
                best, least, ties = way, length, 1
            elif length == least and not self._choices:  # a sample is in random order already
                ties += 1
                if draws.below(ties) == 0:
                    best = way
        return best


def _cumulative_shares(weights: Any, ways: int) -> list[float]:
    shares = checks.each("weights", weights, checks.non_negative)
    if len(shares) != ways:
        raise InputError(f"weights must be {ways} numbers, one for each way, not {len(shares)}.")
    sums = list(accumulate(shares))
    checks.positive("the sum of weights", sums[-1])
    return [total / sums[-1] for total in sums]
