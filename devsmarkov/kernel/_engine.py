# cython: binding=False, auto_pickle=False, wraparound=False
"""The Parallel DEVS step: outputs of the imminent models, then one transition for each model touched."""

from __future__ import annotations

import heapq
import threading
from typing import TYPE_CHECKING, Any

import cython

from devsmarkov.kernel._errors import ModelError
from devsmarkov.kernel._tree import path_of, place_of
from devsmarkov.kernel._wiring import flatten

if not cython.compiled:
    from devsmarkov.kernel._atomic import Atomic
    from devsmarkov.kernel._model import CHANGING, EXTERNAL, IDLE, INTERNAL, SENDING, Clock, deliver
    from devsmarkov.kernel._schedule import Schedule

    prefetch: Any = None  # only compiled code uses these
    PyList_GET_ITEM: Any = None
    PySequence_Fast_ITEMS: Any = None
    prefetch_entry: Any = None

if TYPE_CHECKING:
    from devsmarkov.kernel._model import Port

_INF = float("inf")


class Engine(Clock):
    """Runs a flat list of atomics. Their order in it settles every tie."""

    def __init__(self, classic: bool) -> None:
        Clock.__init__(self)
        self.classic = classic
        self.atomics: list[Any] = []  # None where a model was removed
        self.schedule = Schedule(0)
        self.inputs: list[tuple[float, int, Port, Any]] = []  # a heap of injected messages
        self.inputs_lock = threading.RLock()
        self.transitions = self.steps_now = self.zero_time_limit = 0
        self.paused = False  # `advance` is to return after this step
        self.active: Any = None  # the model whose hook is running

    def enrol(self, models: list[Any]) -> None:
        """Put atomics after those already here. `start` schedules them."""
        if len(self.atomics) + len(models) > self.schedule.capacity:
            # The gaps are closed only now, so that a model costs constant time to add and remove.
            self.atomics = [model for model in self.atomics if model is not None]
            self.schedule = Schedule(2 * len(self.atomics) + len(models))
            self.touched = [None] * self.schedule.capacity
            for index, model in enumerate(self.atomics):
                model._dm_index = index
                self.schedule.move(index, model._dm_next)
        for model in models:
            model._dm_index = len(self.atomics)
            self.atomics.append(model)

    def dismiss(self, model: Atomic) -> None:
        self.schedule.cancel(model._dm_index)
        self.atomics[model._dm_index] = None
        model._dm_index = -1

    def start(self, model: Atomic) -> None:
        """Initialize a model that is new, and schedule it."""
        if not model._dm_started:
            self.active = model
            model._dm_started = True
            model._dm_phase = CHANGING
            if model._dm_hooks.initialize is not None:
                model._dm_hooks.initialize(model)
            if model._dm_hooks.time_advance is not None:
                self._ask_time_advance(model)
            model._dm_phase = IDLE
        self.schedule.move(model._dm_index, model._dm_next)

    def next_time(self) -> float:
        return self._next_time()

    def _next_time(self) -> float:
        time: float = self.now if self.schedule.due_count else self.schedule.times[0]
        if self.inputs:  # one from another thread may have been overtaken by the clock
            return min(time, max(self.now, self.inputs[0][0]))
        return time

    def advance(self, until: float, transitions: int) -> None:
        """Take steps until the next is after `until`, or so many `transitions` have been made."""
        while True:
            time = self._next_time()
            if time > until or time == _INF:
                return
            self._begin_step(time)
            self._finish_step()
            transitions -= max(self.touched_count, 1)
            if transitions <= 0 or self.halted or self.paused or self.edits:
                return

    def begin_step(self) -> None:
        """The output half of a step, for which a step must be due."""
        self._begin_step(self._next_time())

    def finish_step(self) -> None:
        """The other half. Inputs injected between the two take part."""
        self._deliver_inputs()
        self._finish_step()

    def _begin_step(self, time: float) -> int:
        if time > self.now:
            self.now = time
            self.steps_now = self.messages = 0
            if cython.compiled and self.schedule.size > 500:
                self._prefetch()
        elif self.steps_now >= self.zero_time_limit or (
            # A loop of many models, or one that multiplies its messages, would never get to the limit.
            self.steps_now > len(self.atomics) and self.messages // 20 > self.zero_time_limit
        ):
            raise self._endless_loop()
        self.busy = True
        self.touched_count = 0
        if self.inputs and self._deliver_inputs() and self.classic:
            return 0  # Classic DEVS has no confluent transition, so inputs get a step of their own
        count = self.schedule.gather(time)
        if self.classic and count > 1:
            count = self._select(count)
        self.messages += count
        for k in range(count):
            model = cython.cast(Atomic, self.atomics[self.schedule.imminent[k]])
            self.touch(model, INTERNAL)
            self._output(model)
        return 0

    def _prefetch(self) -> int:
        """Thousands of atomics do not fit the cache, so each is loaded in stages as it rises in the heap."""
        first = self.schedule.least_child(0)
        second = self.schedule.least_child(first)
        third = self.schedule.least_child(second)
        fourth = self.schedule.least_child(third)
        if self.schedule.size > 20_000:  # even the list of them does not
            fifth = self.schedule.least_child(fourth)
            prefetch_entry(PySequence_Fast_ITEMS(self.atomics), 8 * self.schedule.items[fifth])
        prefetch(PyList_GET_ITEM(self.atomics, self.schedule.items[fourth]), 400)
        cython.cast(Atomic, PyList_GET_ITEM(self.atomics, self.schedule.items[third]))._dm_prefetch(False)
        cython.cast(Atomic, PyList_GET_ITEM(self.atomics, self.schedule.items[second]))._dm_prefetch(True)
        sender = cython.cast(Atomic, PyList_GET_ITEM(self.atomics, self.schedule.items[first]))._dm_sender
        if sender is not None and sender._receiver is not None:
            cython.cast(Atomic, sender._receiver)._dm_prefetch(False)
        return 0

    def _finish_step(self) -> int:
        for k in range(self.touched_count):
            self._transition(cython.cast(Atomic, self.touched[k]))
        self.transitions += self.touched_count
        self.steps_now += 1
        self.busy = False
        return 0

    def _deliver_inputs(self) -> bool:
        due = []
        with self.inputs_lock:
            while self.inputs and self.inputs[0][0] <= self.now:
                due.append(heapq.heappop(self.inputs))
        for _, _, port, value in due:
            self.active = port.model
            deliver(flatten(port), value)
        return len(due) > 0

    def _select(self, count: int) -> int:
        """Keep one of several imminent models. The others stay scheduled."""
        candidates = []
        for k in range(count):
            candidates.append(self.atomics[self.schedule.imminent[k]])
        model = self.choose(candidates)
        self.schedule.imminent[0] = model._dm_index
        return 1

    def choose(self, candidates: list[Atomic]) -> Atomic:
        return candidates[0]

    def _output(self, model: Atomic) -> int:
        hooks = model._dm_hooks
        if hooks.output is not None:
            self.active = model
            model._dm_phase = SENDING
            if hooks.native:
                model.output()
            elif hooks.output(model) is not None:
                raise ModelError(
                    f"{place_of(model)}: output() returned a value. Send it with port.send(value)."
                )
            model._dm_phase = IDLE
        return 0

    def _transition(self, model: Atomic) -> int:
        hooks, cause, deadline = model._dm_hooks, model._dm_cause, model._dm_next
        self.active = model
        model._dm_phase = CHANGING
        if cause & INTERNAL:
            model._dm_next = _INF
            model._dm_last = self.now
        if cause == INTERNAL | EXTERNAL and hooks.confluent is not None:
            hooks.confluent(model)
        elif hooks.native:
            if cause & INTERNAL:
                model.internal()
            if cause & EXTERNAL:
                model.external(self.now - model._dm_last)
        else:
            if cause & INTERNAL and hooks.internal is not None:
                hooks.internal(model)
            if cause & EXTERNAL and hooks.external is not None:
                if model._dm_last == self.now:  # a constant saves making a float
                    hooks.external(model, 0.0)
                else:
                    hooks.external(model, self.now - model._dm_last)
        if hooks.time_advance is not None:
            self._ask_time_advance(model)
        model._dm_last = self.now
        if model._dm_next == self.now and not self.classic:
            self.schedule.make_due(model._dm_index)
        elif model._dm_next != deadline:
            self.schedule.move(model._dm_index, model._dm_next)
        watcher = model._dm_watcher
        change = None if watcher is None else watcher.record(model, cause)
        model._dm_phase = IDLE
        model._dm_cause = 0
        if cause & EXTERNAL:
            _empty_bags(model)
        if watcher is not None:
            watcher.notify(change)
        return 0

    def _ask_time_advance(self, model: Atomic) -> int:
        answer = model._dm_hooks.time_advance(model)
        delay = answer if type(answer) is float else model._dm_number("time_advance() gave {!r}", answer)
        if not delay >= 0.0:
            problem = "negative" if delay < 0.0 else "NaN"
            raise ModelError(f"{place_of(model)}: time_advance() gave {delay}: a delay cannot be {problem}.")
        model._dm_next = self.now + delay
        return 0

    def _endless_loop(self) -> ModelError:
        touched = self.touched[: self.touched_count]
        last = [model for model in touched if model is not None and model._dm_clock is self]
        last = last or [model for model in self.atomics if model is not None]
        others = "".join([f", with {path_of(model)}" for model in last[1:3]])
        where = place_of(last[0]) if last else f"t={self.now:.12g}"
        return ModelError(
            f"{where}: a zero-time loop{others}: time has stood still for {self.steps_now:,} steps. "
            "Give the loop a delay or, if it does end, raise the simulator's zero_time_limit."
        )


def _empty_bags(model: Atomic) -> int:
    port = model._dm_filled
    model._dm_filled = None
    while port is not None:
        following = port._next_filled
        port._count = 0
        port._first = port._all = port._next_filled = None
        port = following
    return 0
