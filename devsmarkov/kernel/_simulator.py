"""The simulator."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from devsmarkov.kernel import checks
from devsmarkov.kernel._atomic import Atomic
from devsmarkov.kernel._errors import InputError, ModelError
from devsmarkov.kernel._interrupt import deferred_interrupt
from devsmarkov.kernel._model import Input, Model
from devsmarkov.kernel._network import Network
from devsmarkov.kernel._tree import path_of, place_of, require_model

_M = TypeVar("_M", bound=Model)
_BATCH = 1024  # steps between returns to Python, which is when signals and other threads get their turn


class Simulator(Generic[_M]):
    """Runs a model in place, from time 0. Making the simulator calls every atomic's `initialize`.

    `classic` selects Classic DEVS, in which one imminent model acts at a time, chosen by `Coupled.select`.
    More than `zero_time_limit` steps at one instant are taken for an endless loop.
    """

    def __init__(
        self, model: _M, *, seed: int = 0, classic: bool = False, zero_time_limit: int = 1_000_000
    ) -> None:
        require_model(model)
        if model._dm_clock is not None:
            raise ModelError(f"{place_of(model)}: already has a simulator. Build the model anew, or fork().")
        if model._dm_parent is not None:
            raise ModelError(f"{place_of(model)}: is inside {path_of(model._dm_parent)}. Simulate the root.")
        self._network = network = Network(model, checks.integer("seed", seed), 0.0, bool(classic), 1)
        self.zero_time_limit = zero_time_limit
        self._injected = 0
        network.check_joining(model)
        with network.guarded():
            network.attach(model)
            network.flatten_routes()
            network.settle()

    @property
    def model(self) -> _M:
        """The root."""
        return self._network.root  # type: ignore[return-value]

    @property
    def seed(self) -> int:
        return self._network.seed

    @property
    def now(self) -> float:
        """The simulated time."""
        return self._network.now

    @property
    def next_time(self) -> float:
        """The time of the next step: infinity if there is none."""
        return self._network.next_time()

    @property
    def transitions(self) -> int:
        """How many transitions there have been. A confluent one counts once."""
        return self._network.transitions

    @property
    def stopped_by(self) -> Atomic | None:
        """The atomic whose `stop_run` ended the last run, if one did."""
        return self._network.stopped_by  # type: ignore[no-any-return]

    @property
    def zero_time_limit(self) -> int:
        """The most steps allowed at one instant."""
        return self._network.zero_time_limit

    @zero_time_limit.setter
    def zero_time_limit(self, limit: int) -> None:
        self._network.zero_time_limit = min(checks.integer("zero_time_limit", limit, least=1), 2**62)

    def run(self, until: float | None = None, *, stop: Callable[[_M], object] | None = None) -> None:
        """Take every step up to and including time `until`, or until all models are passive.

        The run ends early, with the clock at the last step, when an atomic calls `stop_run` or when
        `stop(model)`, asked before each step, is true. It can always be called again.
        """
        end = math.inf if until is None else checks.number("until", until, infinite=True)
        network = self._network
        if end < network.now:
            raise InputError(f"{place_of(network.root)}: cannot run until {end:.12g}, which is in the past.")
        network.require_whole()
        if not network.halted:
            network.stopped_by = None
        with deferred_interrupt(self._halt), network.guarded():
            try:
                while not network.halted and not (stop is not None and stop(self.model)):
                    if not network.advance(end, _BATCH if stop is None else 1) and not network.halted:
                        if network.now < end < math.inf:
                            network.now, network.steps_now = end, 0
                        break
                    if network.edits:
                        network.settle()
            finally:
                network.halted = False

    def step(self) -> bool:
        """Take the next step, and say whether there was one."""
        network = self._network
        network.require_whole()
        network.halted, network.stopped_by = False, None
        with deferred_interrupt(self._halt), network.guarded():
            try:
                done = network.advance(math.inf, 1)
                network.settle()
            finally:
                network.halted = False
        return bool(done)

    def _halt(self) -> None:
        self._network.halted = True

    def inject(self, port: Input, value: Any = None, at: float | None = None) -> None:
        """Have a message arrive at an input of any model at time `at`, by default now."""
        network = self._network
        if not isinstance(port, Input) or port.model._dm_clock is not network:
            raise ModelError(
                f"{place_of(network.root)}: {port!r} is not an input of this simulator's models."
            )
        time = network.now if at is None else checks.number(f"{place_of(port.model)}: at", at)
        if time < network.now:
            raise ModelError(
                f"{place_of(port.model)}: cannot inject into {port.name!r} at t={time:.12g}, which is in the past."
            )
        self._injected += 1
        heapq.heappush(network.inputs, (time, self._injected, port, value))

    def __repr__(self) -> str:
        return f"<Simulator of {place_of(self.model)}>"
