"""Watching ports and transitions. A model that nobody watches pays nothing for it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self

from devsmarkov.kernel._atomic import Atomic, inputs_received
from devsmarkov.kernel._model import Input, Model, Output, Port
from devsmarkov.kernel._tree import atomics_of

if TYPE_CHECKING:
    from devsmarkov.kernel._network import Network

Kind = Literal["start", "internal", "external", "confluent"]
_KINDS: tuple[Kind, ...] = ("start", "internal", "external", "confluent")  # by the engine's bits of cause


class Transition(NamedTuple):
    """A transition that has just been made, with the messages that the model got and those it had sent."""

    time: float
    model: Atomic
    kind: Kind
    inputs: dict[Input, list[Any]]
    outputs: dict[Output, list[Any]]
    next_time: float


class Listener:
    """What `Simulator.listen` and `trace` return. `close` it, or use it in a `with` block, to end it."""

    def __init__(self, network: Network) -> None:
        self._network = network
        network.listeners.append(self)

    def close(self) -> None:
        if self in self._network.listeners:
            self._network.listeners.remove(self)
            self._detach()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *details: object) -> None:
        self.close()

    def _detach(self) -> None:
        """Undo what the constructor did to the models."""

    def _joined(self, model: Atomic) -> None:
        """An atomic has joined the run."""

    def _rested(self, error: BaseException | None) -> None:
        """A run or a step has ended, by an `error` or well."""


class PortListener(Listener):
    def __init__(self, network: Network, port: Port, function: Callable[[float, Any], object]) -> None:
        super().__init__(network)
        self._port, self._function = port, function
        network.port_listeners.setdefault(port, []).append(self._hear)
        network.rewire()

    def _hear(self, value: Any) -> None:
        self._function(self._network.now, value)

    def _detach(self) -> None:
        self._network.port_listeners[self._port].remove(self._hear)
        if not self._network.port_listeners[self._port]:
            del self._network.port_listeners[self._port]
        self._network.rewire()


class ModelListener(Listener):
    """Hears the transitions of every atomic in `top`, and of those that are added to it later."""

    def __init__(self, network: Network, top: Model, function: Callable[[Transition], object]) -> None:
        super().__init__(network)
        self._top, self._function = top, function
        self._begin()

    def _begin(self) -> None:
        for model in atomics_of(self._top):
            self._watch(model)

    def _watch(self, model: Atomic) -> None:
        if model._dm_watcher is None:
            model._dm_watcher = Watcher()
        model._dm_watcher.listeners += (self,)

    def _joined(self, model: Atomic) -> None:
        above = model
        while above is not None and above is not self._top:
            above = above._dm_parent
        if above is not None and self not in getattr(model._dm_watcher, "listeners", ()):
            self._watch(model)

    def _detach(self) -> None:
        for model in atomics_of(self._top):
            if (watcher := model._dm_watcher) is not None:
                watcher.listeners = tuple(other for other in watcher.listeners if other is not self)
                if not watcher.listeners:
                    model._dm_watcher = None


class Watcher:
    """Sits on a watched atomic, where its outputs and the engine report to it."""

    __slots__ = ("listeners", "outputs")

    def __init__(self) -> None:
        self.listeners: tuple[ModelListener, ...] = ()
        self.outputs: dict[Output, list[Any]] = {}

    def sent(self, port: Output, value: Any) -> None:
        self.outputs.setdefault(port, []).append(value)

    def record(self, model: Atomic, cause: int) -> Transition:
        inputs = {port: list(port) for port in inputs_received(model)}
        outputs, self.outputs = self.outputs, {}
        return Transition(model._dm_last, model, _KINDS[cause], inputs, outputs, model._dm_next)

    def notify(self, transition: Transition) -> None:
        for listener in self.listeners:
            listener._function(transition)
