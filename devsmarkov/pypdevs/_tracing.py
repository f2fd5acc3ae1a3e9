"""The `server` that tracers are given. It calls their hooks, and puts what they write in order."""

import importlib
import importlib.util
from collections.abc import Sequence
from typing import Any

from devsmarkov.pypdevs._messages import copied
from devsmarkov.pypdevs._solver import CONFLUENT, EXTERNAL, INTERNAL
from devsmarkov.pypdevs.tracers._file import FileTracer
from devsmarkov.pypdevs.util import DEVSException

_HOOKS = {INTERNAL: "traceInternal", EXTERNAL: "traceExternal", CONFLUENT: "traceConfluent"}
_ESCAPES = str.maketrans({"\n": r"\n", '"': r"\"", "'": r"\'"})


class TraceServer:
    """Holds a simulator's tracers. A checkpoint keeps only their `recipes`: module, class and arguments."""

    def __init__(self, root: Any) -> None:
        self.root = root
        self.tracers: list[Any] = []
        self.recipes: list[tuple[str, str, Sequence[Any]]] = []
        self._deferred: list[tuple[tuple[float, int], str, int, list[Any]]] = []

    def getName(self) -> int:
        """The number of this node in a distributed run: always the controller's."""
        return 0

    def add(self, recipe: tuple[str, str, Sequence[Any]], recover: bool = False) -> None:
        module, name, arguments = recipe
        ours = f"{__package__}.tracers.{module}"
        try:
            built_in = module.startswith("tracer") and "." not in module and importlib.util.find_spec(ours)
            kind = getattr(importlib.import_module(ours if built_in else module), name)
        except (ImportError, AttributeError) as error:
            raise DEVSException(f"Cannot find the tracer {name} in the module {module}: {error}.") from error
        tracer = kind(len(self.tracers), self, *arguments)
        tracer.startTracer(recover)
        self.tracers.append(tracer)
        self.recipes.append(recipe)

    def remove_all(self) -> None:
        self.tracers, self.recipes, self._deferred = [], [], []

    def initial(self, model: Any, clock: tuple[float, int]) -> None:
        for tracer in self.tracers:
            tracer.traceInit(model, clock)

    def transition(self, cause: int, model: Any) -> None:
        for tracer in self.tracers:
            getattr(tracer, _HOOKS[cause])(model)

    def edit(self, clock: tuple[float, int], model: Any, variable: str, value: Any) -> None:
        for tracer in self.tracers:
            if hasattr(tracer, "traceUser"):
                tracer.traceUser(clock, model, variable, value)
        for tracer in self.tracers:
            if isinstance(tracer, FileTracer):
                tracer.stopTracer()

    def defer(self, clock: tuple[float, int], uid: int, arguments: Sequence[Any]) -> None:
        """Keep a call of `trace` until the clock moves on. An instant's calls are sorted by their text."""
        if self._deferred and clock > self._deferred[-1][0]:
            self._call_deferred()
        values = [value[1:-1] if isinstance(value, str) else copied(value) for value in arguments]
        text = ", ".join(
            f'"{value.translate(_ESCAPES)}"' if isinstance(value, str) else str(value) for value in values
        )
        self._deferred.append((clock, f"{uid}) {text})", uid, values))

    def _call_deferred(self) -> None:
        calls, self._deferred = self._deferred, []
        for _, _, uid, values in sorted(calls, key=lambda call: call[:2]):
            self.tracers[uid].trace(*values)

    def flush(self) -> None:
        """Bring the files up to date, between two steps."""
        self._call_deferred()
        for tracer in self.tracers:
            if isinstance(tracer, FileTracer):
                tracer.flush()

    def stop(self) -> None:
        self._call_deferred()
        for tracer in self.tracers:
            tracer.stopTracer()
