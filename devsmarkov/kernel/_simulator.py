"""The simulator."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, Literal, Self, TextIO, TypeVar, overload

from devsmarkov.kernel import checks
from devsmarkov.kernel._atomic import Atomic
from devsmarkov.kernel._errors import InputError, ModelError
from devsmarkov.kernel._files import PathLike
from devsmarkov.kernel._listeners import Listener, ModelListener, PortListener, Transition
from devsmarkov.kernel._model import Input, Model, Output, Port
from devsmarkov.kernel._runner import Runner
from devsmarkov.kernel._traces import Trace
from devsmarkov.kernel._tree import path_of, place_of, require_model

_M = TypeVar("_M", bound=Model)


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
        self._runner = Runner(model, checks.integer("seed", seed), bool(classic))
        self.zero_time_limit = zero_time_limit
        self._runner.begin()

    @property
    def model(self) -> _M:
        """The root."""
        return self._runner.root  # type: ignore[return-value]

    @property
    def seed(self) -> int:
        """The seed from which every model's stream is made."""
        return self._runner.seed

    @property
    def now(self) -> float:
        """The simulated time."""
        return self._runner.now

    @property
    def next_time(self) -> float:
        """The time of the next step: infinity if there is none."""
        return self._runner.next_time()

    @property
    def transitions(self) -> int:
        """How many transitions there have been. A confluent one counts once."""
        return self._runner.transitions

    @property
    def stopped_by(self) -> Atomic | None:
        """The atomic whose `stop_run` ended the last run, if one did."""
        return self._runner.stopped_by  # type: ignore[no-any-return]

    @property
    def zero_time_limit(self) -> int:
        """The most steps allowed at one instant."""
        return self._runner.zero_time_limit

    @zero_time_limit.setter
    def zero_time_limit(self, limit: int) -> None:
        self._runner.zero_time_limit = min(checks.integer("zero_time_limit", limit, least=1), 2**62)

    def run(
        self,
        until: float | None = None,
        *,
        stop: Callable[[_M], object] | None = None,
        pace: float | None = None,
    ) -> None:
        """Take every step up to and including time `until`, or until all models are passive.

        The run ends early, with the clock at the last step, at `stop_run` or when `stop(model)`, asked before
        each step, is true. It can always be called again. With `pace`, a unit of simulated time lasts that
        many seconds, and `until=math.inf` keeps a passive model waiting for `inject`.
        """
        end = None if until is None else checks.number("until", until, infinite=True)
        if end is not None and end < self.now:
            raise InputError(f"{place_of(self.model)}: cannot run until {end:.12g}, which is in the past.")
        if stop is not None and not callable(stop):
            raise InputError(f"stop must be a function of the model, not {stop!r}.")
        self._runner.run(end, stop, None if pace is None else checks.positive("pace", pace))

    def step(self) -> bool:
        """Take the next step, and say whether there was one."""
        return self._runner.step()

    def stop_run(self) -> None:
        """End the current run, or else the next, between two steps. For listeners and other threads."""
        self._runner.halted = True
        self._runner.wake()

    def inject(self, port: Input, value: Any = None, at: float | None = None) -> None:
        """Have a message arrive at an input of any model at time `at`, by default now. Any thread may."""
        if not isinstance(port, Input) or port.model._dm_clock is not self._runner:
            raise ModelError(f"{place_of(self.model)}: {port!r} is not an input of this simulator's models.")
        time = self._runner.present() if at is None else checks.number(f"{place_of(port.model)}: at", at)
        if at is not None and time < self.now:
            raise ModelError(
                f"{place_of(port.model)}: cannot inject into {port.name!r} at t={time:.12g}, "
                "which is in the past."
            )
        self._runner.inject(time, port, value)

    @overload
    def listen(self, target: Port, function: Callable[[float, Any], object]) -> Listener: ...

    @overload
    def listen(self, target: Model, function: Callable[[Transition], object]) -> Listener: ...

    def listen(self, target: Port | Model, function: Callable[..., object]) -> Listener:
        """Call `function(time, message)` for each message at a port, or `function(transition)` for each
        transition in a model. Both may be at any level."""
        self._require_own(target.model if isinstance(target, Port) else target)
        if not callable(function):
            raise InputError(f"A listener must be a function, not {function!r}.")
        if isinstance(target, Port):
            return PortListener(self._runner, target, function)
        return ModelListener(self._runner, target, function)

    def trace(
        self,
        file: PathLike | TextIO | None = None,
        *,
        format: Literal["text", "csv", "jsonl"] | None = None,
        model: Model | None = None,
        state: Callable[[Any], object] | None = None,
    ) -> Listener:
        """From now on, write the transitions in `model`, by default the root, to a file or standard output.

        The format follows a path's suffix unless it is given. `state(atomic)` is written with each
        transition: by default the atomic's attribute `state`, if it has one.
        """
        top = self.model if model is None else model
        self._require_own(top)
        return Trace(self._runner, top, file, format, state)

    def _require_own(self, model: Model) -> None:
        require_model(model)
        if model._dm_clock is not self._runner:
            raise ModelError(f"{place_of(self.model)}: {path_of(model)} is not in this simulator.")

    def save(self, path: PathLike) -> None:
        """Write a snapshot, from which the run goes on exactly as this one would. Listeners are left out."""
        from devsmarkov.kernel import _snapshots

        with self._runner.between_steps():
            _snapshots.save(self, path)

    @classmethod
    def load(cls, path: PathLike) -> Simulator[Any]:
        """Read a snapshot. Like any pickle it can run code, so load only files that you trust."""
        from devsmarkov.kernel import _snapshots

        simulator = cls.__new__(cls)
        _snapshots.load(path, simulator)
        return simulator

    def fork(self, *, seed: int | None = None) -> Self:
        """An independent copy, without listeners. It draws what this one would, unless given a `seed`."""
        from devsmarkov.kernel import _snapshots

        seed = None if seed is None else checks.integer("seed", seed)
        twin = type(self).__new__(type(self))
        with self._runner.between_steps():
            _snapshots.fork(self, twin)
        if seed is not None:
            twin._runner.reseed(seed)
        return twin

    def _send_outputs(self) -> dict[Output, list[Any]]:
        """Take the first half of the next step, and give what left the root, as a foreign engine needs.

        Inputs injected at `now` then join this step, which `step` completes.
        """
        return self._runner.send_outputs()

    def __getstate__(self) -> dict[str, Any]:
        with self._runner.between_steps():
            return {**vars(self), "_runner": self._runner.record()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _runner=Runner.from_record(state["_runner"]))

    def __repr__(self) -> str:
        return f"<Simulator of {place_of(self.model)}>"
