"""The tree of models as the engine runs it: joining and leaving, queued edits, and Classic `select`."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from devsmarkov.kernel._atomic import Atomic, Hooks
from devsmarkov.kernel._engine import Engine
from devsmarkov.kernel._errors import ModelError
from devsmarkov.kernel._model import Model, Output
from devsmarkov.kernel._stream import stream_key
from devsmarkov.kernel._tree import atomics_of, given_name, path_of, place_of, walk

if TYPE_CHECKING:
    from devsmarkov.kernel._listeners import Listener


class Network(Engine):
    def __init__(self, root: Model, key: bytes, classic: bool) -> None:
        super().__init__(classic)
        self.root = root
        self.listeners: list[Listener] = []
        self._dm_key = key  # from which the root's is derived, as a child's is from its parent's
        self._hooks: dict[type, Hooks] = {}
        self._joining: list[Atomic] = []
        self._failure: str | None = None
        self._driver = threading.RLock()
        self._driver_id: int | None = None

    def begin(self) -> None:
        self.check_joining(self.root)
        self.attach(self.root)
        with self.guarded():
            self.settle()
        for model in self.atomics:
            for port in () if model is None else model._dm_ports:
                if isinstance(port, Output):
                    port._flatten()

    def bind(self, top: Model) -> list[Atomic]:
        """Give a tree this clock, and return its atomics."""
        top._dm_label = top._dm_label or given_name(top)
        atomics = []
        for model in walk(top):
            model._dm_clock = self
            if isinstance(model, Atomic):
                kind = type(model)
                model._dm_hooks = self._hooks.get(kind) or self._hooks.setdefault(kind, Hooks(kind))
                atomics.append(model)
            else:
                model._dm_key = stream_key(model)
        return atomics

    def check_joining(self, top: Model) -> None:
        """A model that has run may come back, or be a copy of one that is here, but time cannot go back."""
        for model in atomics_of(top):
            if model._dm_started and (model._dm_left > self.now or top is self.root):
                raise ModelError(
                    f"{path_of(model)} at t={self.now:.12g}: has already run, until t={model._dm_left:.12g}. "
                    "Build the model anew, or fork() its simulator."
                )

    def attach(self, top: Model) -> None:
        """Have a tree join the run now. Its atomics start once all waiting edits are made."""
        atomics = self.bind(top)
        self.enrol(atomics)
        for model in atomics:
            if model._dm_started:
                model._dm_next = max(model._dm_next, self.now)
            else:
                model._dm_last = self.now
                model._dm_next += self.now
        self._joining += atomics

    def detach(self, top: Model) -> None:
        for model in walk(top):
            if isinstance(model, Atomic):
                self.dismiss(model)
                model._dm_left = self.now
                model._dm_draws = model._dm_watcher = None
            model._dm_clock = None
            for port in model._dm_ports:
                if isinstance(port, Output):
                    port._forget_routes()
        with self.inputs_lock:
            if any(port.model._dm_clock is None for _, _, port, _ in self.inputs):
                self.inputs = sorted(entry for entry in self.inputs if entry[2].model._dm_clock is self)

    def edit(self, change: Callable[..., None], *arguments: Any) -> None:
        """Change the structure now or, if a step or another thread's run is under way, between steps."""
        if self.busy or (self._driver_id is not None and not self.is_driver()):
            self.edits.append((self.active, change, arguments))
            return
        with self.between_steps(), self.guarded():
            change(*arguments)
            self.rewire()
            self.settle()

    def settle(self) -> None:
        """Make the waiting edits and start the new atomics, which may ask for more edits."""
        self.busy = True
        while self.edits or self._joining:
            edits, self.edits = self.edits, []
            for self.active, change, arguments in edits:
                change(*arguments)
                self.rewire()
            joining, self._joining = self._joining, []
            for model in joining:
                if model._dm_clock is self:
                    self.start(model)
                    for listener in self.listeners:
                        listener._joined(model)
        self.busy = False

    def choose(self, candidates: list[Atomic]) -> Atomic:
        """Descend from the root, asking `select` wherever more than one child holds an imminent atomic."""
        contenders: dict[int, list[Model]] = {}
        for model in candidates:
            child: Model = model
            while (parent := child._dm_parent) is not None:
                contenders.setdefault(id(parent), []).append(child)
                if len(contenders[id(parent)]) > 1:
                    break
                child = parent
        chosen: Any = self.root
        while not isinstance(chosen, Atomic):
            self.active, children = chosen, contenders[id(chosen)]
            chosen = children[0] if len(children) == 1 else type(chosen).select(chosen, list(children))
            if not any(chosen is child for child in children):
                raise ModelError(
                    f"{place_of(self.active)}: select() gave {chosen!r}, which it was not offered."
                )
        return chosen

    def is_driver(self) -> bool:
        return self._driver_id == threading.get_ident()

    @contextlib.contextmanager
    def between_steps(self, *, unless: bool = False) -> Iterator[None]:
        """Take charge of the run, which must be whole, at rest, and not another thread's."""
        if not self._driver.acquire(blocking=False):
            raise ModelError(f"{place_of(self.root)}: another thread is running this simulator.")
        outer, self._driver_id = self._driver_id, threading.get_ident()
        try:
            if self._failure is not None:
                raise ModelError(
                    f"{place_of(self.root)}: cannot go on: {self._failure} left a step half done."
                )
            if self.busy and not unless:
                raise ModelError(f"{place_of(self.root)}: this must wait until the step under way has ended.")
            yield
        finally:
            self._driver_id = outer
            self._driver.release()

    @contextlib.contextmanager
    def guarded(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self.fail_if_busy(error)
            raise

    def fail_if_busy(self, error: BaseException) -> None:
        """If an exception has cut a step short, say where, and refuse to go on from half a step."""
        if self.busy:
            place = f"{path_of(self.root if self.active is None else self.active)} at t={self.now:.12g}"
            self._failure = f"{type(error).__name__} in {place}"
            self.busy = False
            if not (isinstance(error, ModelError) and str(error).startswith(place)):
                error.add_note(f"In {place}.")
