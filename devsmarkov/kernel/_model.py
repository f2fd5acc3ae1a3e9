# cython: binding=False, auto_pickle=False, nonecheck=True, embedsignature=True, embedsignature.format=clinic
"""What atomic and coupled models share: a name, ports, and the clock of their simulator.

Users' subclasses may take any attribute, so the kernel's own all begin with `_dm_`.
A compiled class's docstring begins with its signature, which is where `inspect` and `help` look for it.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import cython

from devsmarkov.kernel import _copying
from devsmarkov.kernel._errors import ModelError
from devsmarkov.kernel._tree import (
    Name,
    Shadowable,
    initialize_mixins,
    parent_of,
    path_of,
    place_of,
    require_model,
)
from devsmarkov.kernel._wiring import flatten

if TYPE_CHECKING:
    from devsmarkov.kernel._wiring import Link, Relay, Targets

if not cython.compiled:
    IDLE, SENDING, CHANGING = range(3)
    INTERNAL, EXTERNAL = 1, 2
    prefetch: Any = None  # only compiled code gets so far
    speed_attributes = id  # there is nothing to do


_wirings = itertools.count(1)


class Clock:
    """The part of a running simulator that its models write to."""

    def __init__(self) -> None:
        self.now = 0.0
        self.busy = False  # inside a step
        self.halted = False  # the run is to end after this step
        self.stopped_by: Any = None
        self.edits: list[tuple[Any, ...]] = []  # changes of structure that wait for the end of the step
        self.port_listeners: dict[Port, list[Callable[[Any], None]]] = {}
        self.rewire()
        self.messages = 0  # delivered at this instant, and one for each internal event
        self.touched: list[Any] = []  # has a place for every atomic, so that a step allocates nothing
        self.touched_count = 0

    def rewire(self) -> None:
        """Have every route flattened anew at its next use. No two simulators ever share a number."""
        self.wiring = next(_wirings)

    def touch(self, model: Model, cause: int) -> int:
        """Give `model` a transition in this step."""
        if not model._dm_cause:
            self.touched[self.touched_count] = model
            self.touched_count += 1
        model._dm_cause |= cause
        return 0


def _init_subclass(kind: Any, **options: Any) -> None:
    super(Model, kind).__init_subclass__(**options)
    speed_attributes(kind)


@cython.trashcan(True)
@cython.cclass
class Model:
    """Model(name=None)\n--\n
    Base of `Atomic` and `Coupled`."""

    name = Name()
    path = Shadowable(path_of)
    parent = Shadowable(parent_of)
    _dm_children = None  # type: Any
    if not TYPE_CHECKING:
        __init_subclass__ = classmethod(_init_subclass)  # Cython refuses it as a method

    def __init__(self, name: str | None = None) -> None:
        if name is not None:
            self._dm_name: Any = name
        if self._dm_ports is None:
            self._dm_prepare()
            initialize_mixins(self, Model)

    def _dm_prepare(self) -> None:
        self._dm_ports: Any = ()  # a list once they are many

    if TYPE_CHECKING:
        _dm_clock: Any
        _dm_phase: int
        _dm_cause: int
        _dm_filled: Input | None  # the first of the linked inputs that hold messages
        _dm_sender: Output | None  # the output used last, which is a guess at the next
        _dm_label: Any  # the last part of the path: unique among siblings, and fixed when the model is added
        _dm_parent: Any
        _dm_watcher: Any

    def add_input(self, name: str) -> Input:
        """Make an input port."""
        return Input(self, name)

    def add_output(self, name: str) -> Output:
        """Make an output port."""
        return Output(self, name)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {path_of(self)}>"

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return (
            _copying.make_shell,
            _copying.shell_of(self),
            _copying.contents_of(self),
            None,
            None,
            _copying.fill,
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        return _copying.deep_copy(self, memo)

    def __copy__(self) -> Any:
        raise ModelError(f"{place_of(self)}: a shallow copy would share its ports. Use copy.deepcopy.")


if not cython.compiled:  # C starts these at None and zero, even if `__init__` is never called
    for _field in ("clock", "filled", "sender", "name", "label", "parent", "ports", "watcher"):
        setattr(Model, f"_dm_{_field}", None)
    for _field in ("phase", "cause"):
        setattr(Model, f"_dm_{_field}", 0)


@cython.trashcan(True)  # ports lead to ports, as deep as the nesting
@cython.cclass
class Port:
    """Base of `Input` and `Output`. It has a `name` and belongs to a `model`."""

    def __init__(self, model: Model, name: str) -> None:
        if not isinstance(model, Model) or model._dm_ports is None:
            require_model(model)
        if getattr(self, "model", None) is not None:
            raise ModelError(f"{place_of(model)}: {self.path} already belongs to a model.")
        if not isinstance(name, str):
            raise ModelError(f"{place_of(model)}: a port's name must be text, not {name!r}.")
        self.model = model
        self.name = str(name)
        self._links: Port | list[Link] | None = None  # one plain coupling, the usual case, needs no list
        if len(model._dm_ports) < 8:
            model._dm_ports = (*model._dm_ports, self)
        elif len(model._dm_ports) == 8:
            model._dm_ports = [*model._dm_ports, self]
        else:
            model._dm_ports.append(self)

    @property
    def path(self) -> str:
        """The model's path, a dot and the port's name."""
        return f"{path_of(self.model)}.{self.name}"

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.path}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _copying.port_at, (self.model, self.model._dm_ports.index(self))


class Input(Port):
    """An input port. During a transition it is the sequence of the messages that have just arrived."""

    def __init__(self, model: Model, name: str) -> None:
        Port.__init__(self, model, name)
        # Most bags hold one message, and then no list is made.
        self._count = 0
        self._first: Any = None
        self._all: Any = None
        self._next_filled: Input | None = None

    def _put(self, value: Any) -> int:
        model = self.model
        if self._count == 0:
            model._dm_clock.touch(model, EXTERNAL)
            self._first = value
            self._next_filled = model._dm_filled
            model._dm_filled = self
        elif self._count == 1:
            self._all = [self._first, value]
        else:
            self._all.append(value)
        self._count += 1
        model._dm_clock.messages += 1
        return 0

    def _size(self) -> int:
        # What `output` saw of a bag that is still filling would depend on the order of the senders.
        return self._count if self.model._dm_phase == CHANGING else 0

    def _at(self, index: int) -> Any:
        return self._first if index == 0 else self._all[index]

    def _bag(self) -> Sequence[Any]:
        if self._size() == 0:
            return ()
        return (self._first,) if self._count == 1 else self._all

    def __len__(self) -> int:
        return self._size()

    def __iter__(self) -> Iterator[Any]:
        return iter(self._bag())

    def __getitem__(self, index: int) -> Any:
        if self._size() == 0:
            raise IndexError(f"{self.path} holds no message")
        return self._bag()[index]

    def send(self, value: Any = None) -> None:
        """Always an error: messages are sent on outputs."""
        raise ModelError(
            f"{place_of(self.model)}: cannot send on {self.name!r}, which is an input. "
            "Connect an output to it, or use Simulator.inject."
        )


class Output(Port):
    """An output port."""

    def __init__(self, model: Model, name: str) -> None:
        Port.__init__(self, model, name)
        self._targets: Any = ()  # a lone input, or else Targets
        self._receiver: Model | None = None  # the lone input's model
        self._wiring = 0

    def send(self, value: Any = None) -> None:
        """Send a message, from the model's own `output`. Every receiver gets the same object."""
        model = self.model
        if model._dm_phase != SENDING:
            raise ModelError(
                f"{place_of(model)}: cannot send on {self.name!r} outside this model's output(). "
                "To answer at once, call hold(0) and send from output()."
            )
        if self._wiring != model._dm_clock.wiring:
            self._flatten()
        if model._dm_watcher is not None:
            model._dm_watcher.sent(self, value)
        model._dm_sender = self
        if self._receiver is not None:
            cython.cast(Input, self._targets)._put(value)
        else:
            deliver(self._targets, value)

    @property
    def connected(self) -> bool:
        """Whether a message sent now would reach a model or a listener. Ask it in a hook."""
        return self._is_connected()

    def _is_connected(self) -> bool:
        if self.model._dm_clock is None:
            return self._links is not None
        if self._wiring != self.model._dm_clock.wiring:
            self._flatten()
        return self._receiver is not None or len(cython.cast(tuple, self._targets)) > 0

    def _flatten(self) -> None:
        targets = () if self._links is None and not self.model._dm_clock.port_listeners else flatten(self)
        if len(targets) == 1 and isinstance(targets[0], Input):
            self._targets, self._receiver = targets[0], targets[0].model
        else:
            self._targets, self._receiver = targets, None
        self._wiring = self.model._dm_clock.wiring

    def _prefetch_route(self) -> None:
        prefetch(cython.cast(cython.p_void, self._targets), 80)
        prefetch(cython.cast(cython.p_void, self._receiver), 400)

    def _forget_routes(self) -> None:
        self._targets, self._receiver = (), None
        self._wiring = 0


def deliver(targets: Targets, value: Any) -> None:
    """Put a message in the bags at the ends of flattened routes."""
    for target in targets:
        if type(target) is Input:
            cython.cast(Input, target)._put(value)
        else:
            _deliver_through(target, value)


def _deliver_through(relay: Relay, value: Any) -> None:
    """Follow transforms and listeners without recursion, since every level of a deep model may have one."""
    pending: list[tuple[Any, Any]] = [(relay, value)]
    while pending:
        target, value = pending.pop()
        if isinstance(target, Input):
            cython.cast(Input, target)._put(value)
        else:
            function, targets = target
            value = function(value)
            for onward in reversed(targets):
                pending.append((onward, value))
