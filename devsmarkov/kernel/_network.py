"""The tree of models as the engine runs it: joining and leaving, queued edits, and Classic `select`."""

from __future__ import annotations

import contextlib
import inspect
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


class Driver:
    """The charge of a run, which one thread has at a time: from `take` to the end of a `with` block."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._takers: list[int] = []  # one thread, once for each time that it has taken charge

    def take(self) -> bool:
        if taken := self._lock.acquire(False):
            self._takers.append(threading.get_ident())
        return taken

    def is_here(self) -> bool:
        return threading.get_ident() in self._takers

    def is_elsewhere(self) -> bool:
        return bool(self._takers) and not self.is_here()

    def __enter__(self) -> None:
        pass

    def __exit__(self, *details: object) -> None:
        self._takers.pop()
        self._lock.release()


class Network(Engine):
    def __init__(self, root: Model, key: bytes, classic: bool) -> None:
        super().__init__(classic)
        self.root = root
        self.listeners: list[Listener] = []
        self._dm_key = key  # from which the root's is derived, as a child's is from its parent's
        self._hooks: dict[type, Hooks] = {}
        self._joining: list[Atomic] = []
        self._failure: str | None = None
        self.driver = Driver()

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
        atomics = atomics_of(top)
        for kind, model in {type(model): model for model in reversed(atomics)}.items():
            if kind not in self._hooks:
                self._hooks[kind] = _checked_hooks(model)
        for model in atomics:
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
        if self.busy or self.driver.is_elsewhere():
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

    def between_steps(self, *, unless: bool = False) -> Driver:
        """For a `with` block: take charge of the run, which must be whole, at rest, and no other thread's."""
        if not self.driver.take():
            problem = "another thread is running this simulator"
        elif self._failure is None and (unless or not self.busy):
            return self.driver
        else:
            self.driver.__exit__()
            problem = "this must wait until the step under way has ended"
            if self._failure is not None:
                problem = f"cannot go on: {self._failure} left a step half done"
        raise ModelError(f"{place_of(self.root)}: {problem}.")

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


def _checked_hooks(model: Model) -> Hooks:
    if not isinstance(model, Atomic):
        raise ModelError(f"{place_of(model)}: subclass Atomic or Coupled, not Model itself.")
    hooks = Hooks(type(model))
    for name in ("initialize", "output", "internal", "external", "confluent"):
        hook = getattr(hooks, name)
        if inspect.isgeneratorfunction(hook) or inspect.iscoroutinefunction(hook):
            raise ModelError(
                f"{place_of(model)}: {name}() would never run, because it yields or is async. "
                "To let time pass, call hold(delay) and return."
            )
    return hooks
