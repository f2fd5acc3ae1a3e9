"""Driving the engine: runs and steps, with their stop conditions, pacing, Ctrl-C and injected inputs."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from typing import Any

from devsmarkov.kernel._errors import ModelError
from devsmarkov.kernel._interrupt import DeferredInterrupt
from devsmarkov.kernel._listeners import PortListener
from devsmarkov.kernel._model import Input, Model, Output
from devsmarkov.kernel._network import Network
from devsmarkov.kernel._pacing import Pacer
from devsmarkov.kernel._stream import derive_key, stream_key
from devsmarkov.kernel._tree import place_of

_BATCH = 4096  # transitions between returns to Python, which is when signals and other threads get a turn
_COUNTERS = ("now", "transitions", "steps_now", "messages", "zero_time_limit", "halted", "stopped_by")


class Runner(Network):
    def __init__(self, root: Model, seed: int, classic: bool) -> None:
        super().__init__(root, derive_key(b"", hex(seed)), classic)
        self.seed = seed
        self._pacer: Pacer | None = None
        self._injected = 0
        self._half_done = False
        self._leaving: dict[Output, list[Any]] | None = None

    def run(self, until: float | None, stop: Callable[[Any], object] | None, pace: float | None) -> None:
        with DeferredInterrupt(self._interrupt) as interrupt, self.between_steps():
            if not self.halted:
                self.stopped_by = None
            self._pacer = None if pace is None else Pacer(self.now, pace)
            try:
                while self._proceed(until, stop):
                    self.paused = False
                    interrupt.release()
            except BaseException as error:
                self._rest(error)
                raise
            self._rest(None)

    def _proceed(self, until: float | None, stop: Callable[[Any], object] | None) -> bool:
        """Take some steps or wait a while, and say whether the run goes on."""
        if self.edits:
            self.settle()
        if self.halted or (stop is not None and stop(self.root)):
            return False
        time = self.next_time()
        end = math.inf if until is None else until
        if self._pacer is not None and not (until is None and time == math.inf):
            end = min(end, time)
            if not self._pacer.wait_until(end):
                return True
        if time <= end and time < math.inf:
            self.advance(end, _BATCH if stop is None else 1)
            if self.edits:
                self.settle()
            return True
        if self.now < end < math.inf:
            self.now, self.steps_now, self.messages = end, 0, 0
        return False

    def step(self) -> bool:
        with DeferredInterrupt(self._interrupt), self.between_steps(unless=self._half_done):
            try:
                if self._half_done:
                    self._half_done, taken = False, True
                    self.finish_step()
                else:
                    if self.edits:
                        self.settle()
                    self.halted, self.stopped_by = False, None
                    taken = self.next_time() < math.inf
                    self.advance(math.inf, 1)
                if self.edits:
                    self.settle()
            except BaseException as error:
                self._rest(error)
                raise
            self._rest(None)
        return taken

    def send_outputs(self) -> dict[Output, list[Any]]:
        with self.between_steps(), self.guarded():
            if self.next_time() == math.inf:
                raise ModelError(f"{place_of(self.root)}: there is no next step.")
            if self._leaving is None:
                for port in self.root._dm_ports:
                    if isinstance(port, Output):
                        PortListener(self, port, self._collector(port))
            self._leaving = {}
            self.begin_step()
            self._half_done = True
            return self._leaving

    def _collector(self, port: Output) -> Callable[[float, Any], None]:
        def collect(time: float, value: Any) -> None:
            if self._leaving is not None:
                self._leaving.setdefault(port, []).append(value)

        return collect

    def _rest(self, error: BaseException | None) -> None:
        if error is not None:
            self.fail_if_busy(error)
        self.halted = self.paused = False
        self._pacer = None
        if self._leaving:
            self._leaving = {}
        for listener in self.listeners:
            listener._rested(error)

    def _interrupt(self) -> None:
        self.paused = True
        self.wake()

    def wake(self) -> None:
        if (pacer := self._pacer) is not None:
            pacer.wake()

    def present(self) -> float:
        """What "now" means to the caller: for a thread outside a paced run, the wall clock's time."""
        if (pacer := self._pacer) is None or self.driver.is_here():
            return self.now
        return max(self.now, pacer.wall_time())

    def inject(self, time: float, port: Input, value: Any) -> None:
        with self.inputs_lock:
            self._injected += 1
            heapq.heappush(self.inputs, (time, self._injected, port, value))
        if not self.busy:  # steps that are asked for from outside are no loop
            self.steps_now = self.messages = 0
        self.wake()

    def reseed(self, seed: int) -> None:
        """Give every model a new stream. The old key goes into the new, so no draws are replayed."""
        self.seed = seed
        self._dm_key = derive_key(self._dm_key, hex(seed))
        for model in self.bind(self.root):
            if model._dm_draws is not None:
                model._dm_draws._rekey(stream_key(model))

    def record(self) -> dict[str, Any]:
        """All that a snapshot keeps beside the models. Its keys are part of the format."""
        atomics = [model for model in self.atomics if model is not None]
        return {
            "model": self.root,
            "seed": self.seed,
            "key": self._dm_key,
            "classic": self.classic,
            "atomics": atomics,
            "streams": [model._dm_draws for model in atomics],
            "inputs": [(time, port, value) for time, _, port, value in sorted(self.inputs)],
            **{name: getattr(self, name) for name in _COUNTERS},
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Runner:
        if record["model"]._dm_clock is not None:
            raise ModelError(f"{place_of(record['model'])}: two simulators cannot share a model. Use fork().")
        runner = cls(record["model"], record["seed"], record["classic"])
        runner._dm_key = record["key"]
        for time, port, value in record["inputs"]:
            runner.inject(time, port, value)
        for name in _COUNTERS:
            setattr(runner, name, record[name])
        runner.bind(runner.root)
        runner.enrol(record["atomics"])
        for model, stream in zip(record["atomics"], record["streams"], strict=True):
            model._dm_draws = stream
            runner.start(model)
        return runner
