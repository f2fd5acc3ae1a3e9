# cython: binding=False, auto_pickle=False, nonecheck=True, embedsignature=True, embedsignature.format=clinic
"""The atomic model."""

from __future__ import annotations

from typing import Any

import cython

from devsmarkov.kernel._errors import ModelError
from devsmarkov.kernel._stream import Stream, stream_key
from devsmarkov.kernel._tree import Shadowable, is_heap_type, on_class, place_of

if not cython.compiled:
    from devsmarkov.kernel._model import CHANGING, Input, Model, prefetch

_INF = float("inf")


class _Now:
    """The simulated time."""

    def __get__(self, model: Any, owner: Any) -> float:
        if model is None:
            return on_class(self, owner)  # type: ignore[no-any-return]
        return cython.cast(Atomic, model, typecheck=True)._dm_now()  # type: ignore[no-any-return]


class _Rng:
    """The model's own random stream, made from the seed and the model's path."""

    def __get__(self, model: Any, owner: Any) -> Stream:
        if model is None:
            return on_class(self, owner)  # type: ignore[no-any-return]
        return cython.cast(Atomic, model, typecheck=True)._dm_stream()  # type: ignore[no-any-return]


def _next_time(model: Atomic) -> float:
    """The time of the model's next internal event: infinity if it is passive."""
    return model._dm_next


def inputs_received(model: Atomic) -> list[Input]:
    """During a transition, the inputs that hold messages, in the order in which they got their first."""
    ports = []
    port = model._dm_filled if model._dm_phase == CHANGING else None
    while port is not None:
        ports.append(port)
        port = port._next_filled
    ports.reverse()
    return ports


@cython.trashcan(True)
@cython.cclass
class Atomic(Model):
    """Atomic(name=None)\n--\n
    A model with a state. Subclass it, make ports in `__init__`, and override the hooks that you need.

    Hooks are looked up on the class, so an attribute such as `self.output` does not hide one.
    """

    now = _Now()
    rng = _Rng()
    next_time = Shadowable(_next_time)
    received = Shadowable(inputs_received)

    def _dm_prepare(self) -> None:
        Model._dm_prepare(self)
        self._dm_started = False
        self._dm_last = 0.0  # the time of the last transition
        self._dm_next = _INF  # of the next internal event; until the model starts, a delay
        self._dm_left = 0.0  # when it was removed or copied from its simulator
        self._dm_hooks: Any = None
        self._dm_draws: Stream | None = None
        self._dm_index = -1

    def initialize(self) -> None:
        """Runs once at the start, with `now` and `rng` ready."""

    def output(self) -> None:
        """Send messages. Runs just before each internal or confluent transition."""

    def internal(self) -> None:
        """The time held has passed. Unless this calls `hold`, the model goes passive."""

    def external(self, elapsed: float) -> None:
        """Messages arrived, `elapsed` after the last transition. The deadline stands unless this sets one."""

    def confluent(self) -> None:
        """Messages arrived just as the time held passed. By default `internal`, then `external(0.0)`."""
        type(self).internal(self)
        type(self).external(self, 0.0)

    def time_advance(self) -> float:
        """The delay until the next internal event. Override it instead of calling `hold`, if you prefer.

        An override is asked once at the start and once after every transition, external ones too.
        """
        return self._dm_next - self._dm_now()

    def hold(self, delay: float) -> None:
        """Have the next internal event `delay` from now."""
        value = delay if type(delay) is float else self._dm_number("hold({!r})", delay)
        if not value >= 0.0:
            problem = "negative" if value < 0.0 else "NaN"
            raise ModelError(f"{place_of(self)}: hold({value}): a delay cannot be {problem}.")
        if self._dm_phase == CHANGING:
            self._dm_next = self._dm_clock.now + value
        else:
            self._dm_require_transition("hold")
            self._dm_next = self._dm_left + value

    def hold_until(self, time: float) -> None:
        """Have the next internal event at exactly `time`, which `hold(time - now)` may miss by rounding."""
        self._dm_hold_until(self._dm_number("hold_until({!r})", time))

    def passivate(self) -> None:
        """Have no internal event."""
        if self._dm_phase != CHANGING:
            self._dm_require_transition("passivate")
        self._dm_next = _INF

    def stop_run(self) -> None:
        """End the current `run` once this step is complete. A later `run` goes on from there."""
        if self._dm_clock is None:
            raise ModelError(f"{place_of(self)}: stop_run() needs a simulator. Call it from a hook.")
        self._dm_clock.halted = True
        if self._dm_clock.stopped_by is None:
            self._dm_clock.stopped_by = self

    def _dm_hold_until(self, time: float) -> int:
        if self._dm_phase != CHANGING:
            self._dm_require_transition("hold_until")
            raise ModelError(f"{place_of(self)}: hold_until() needs the clock. Call it in initialize().")
        if not time >= self._dm_clock.now:
            problem = "in the past" if time < self._dm_clock.now else "NaN"
            raise ModelError(f"{place_of(self)}: hold_until({time}): the time cannot be {problem}.")
        self._dm_next = time
        return 0

    def _dm_number(self, call: str, value: Any) -> float:
        try:
            if not isinstance(value, (str, bytes)):
                return float(value)
        except (TypeError, ValueError, OverflowError):
            pass
        raise ModelError(f"{place_of(self)}: {call.format(value)}: a time must be a number.")

    def _dm_require_transition(self, call: str) -> int:
        """Outside a transition, only a model that has yet to start may set its deadline."""
        if self._dm_ports is None:
            raise ModelError(f"{place_of(self)}: __init__ must call super().__init__() before {call}().")
        if self._dm_clock is not None:
            raise ModelError(
                f"{place_of(self)}: {call}() belongs in this model's own initialize(), internal(), "
                "external() or confluent(). From elsewhere, send or inject a message."
            )
        return 0

    def _dm_prefetch(self, next_in_line: bool) -> None:
        """Start to load what the coming event needs: first what the model points to, then what that does."""
        if not next_in_line:
            prefetch(cython.cast(cython.p_void, self._dm_draws), 48)
            prefetch(cython.cast(cython.p_void, self._dm_sender), 64)
        elif self._dm_sender is not None:
            self._dm_sender._prefetch_route()

    def _dm_now(self) -> float:
        return self._dm_left if self._dm_clock is None else self._dm_clock.now

    def _dm_time(self) -> float:
        return self._dm_now()

    def _dm_stream(self) -> Stream:
        if self._dm_clock is None:
            raise ModelError(
                f"{place_of(self)}: rng is not ready until a simulator gives the seed. Draw in initialize()."
            )
        if self._dm_draws is None:
            self._dm_draws = Stream(stream_key(self))
        return self._dm_draws


class Hooks:
    """The hooks of one class of atomic. One that is left at its default is None, and is never called."""

    def __init__(self, kind: type[Atomic]) -> None:
        self.native = not is_heap_type(kind)  # a compiled class: its hooks are C calls
        self.initialize = _overridden(kind, "initialize")
        self.output = _overridden(kind, "output")
        self.internal = _overridden(kind, "internal")
        self.external = _overridden(kind, "external")
        self.confluent = _overridden(kind, "confluent")
        self.time_advance = _overridden(kind, "time_advance")


def _overridden(kind: type[Atomic], name: str) -> Any:
    hook = getattr(kind, name)
    return None if hook is getattr(Atomic, name) else hook
