"""A PythonPDEVS model inside one of our coupled models."""

from collections.abc import Iterable
from typing import Any, TypeVar

from devsmarkov.kernel import InputError, ModelError
from devsmarkov.pypdevs import _tree
from devsmarkov.pypdevs._host import Host
from devsmarkov.pypdevs._models import require_initialized
from devsmarkov.pypdevs._solver import EXACT, NONE, PICKLE

_Twin = TypeVar("_Twin")


class Embedded(Host):
    """An atomic of ours that behaves as the PythonPDEVS `model` does. `from_pypdevs` makes one."""

    def __init__(self, model: Any, *, classic: bool, copy: bool) -> None:
        require_initialized(model)
        if model.parent is not None or getattr(model, "_dm_placed", False):
            raise ModelError(f"{model.getModelName()} is already a part of another model, or of a simulator.")
        self._atomics = _tree.place(model)
        super().__init__(model, EXACT)
        self.solver.classic, self.solver.copying = classic, PICKLE if copy else NONE
        self._sources = {self.add_input(str(port.name)): port for port in model.IPorts}
        self.solver.taps = {port: self.add_output(str(port.name)) for port in model.OPorts}

    def port(self, port: Any) -> Any:
        """Our port for one of the model's, which is given itself or by name."""
        inputs = [(theirs, ours) for ours, theirs in self._sources.items()]
        return twin_of(port, [*inputs, *self.solver.taps.items()], self.name)

    def initialize(self) -> None:
        for model in self._atomics:
            self.start(model)
        super().initialize()

    def output(self) -> None:
        super().output()
        for port, bag in self.solver.heard.items():
            for message in bag:
                self.solver.taps[port].send(message)
        self.solver.heard.clear()

    def _arrivals(self) -> list[tuple[Any, list[Any]]]:
        return [(self._sources[port], list(port)) for port in self.received]


def from_pypdevs(model: Any, *, classic: bool = False, copy: bool = True) -> Embedded:
    """Wrap a PythonPDEVS model, atomic or coupled, to add it to a `Coupled`. Connect it by its `port(...)`.

    `classic` is for a model whose messages are single values and not lists. Each model gets its own copy of a
    message unless `copy` is false. The clock is ours, and so is not rounded.
    """
    return Embedded(model, classic=bool(classic), copy=bool(copy))


def twin_of(wanted: Any, pairs: Iterable[tuple[Any, _Twin]], owner: str) -> _Twin:
    """The second of the pair whose first is the port `wanted`, or has that name."""
    twins = list(pairs)
    found = [twin for port, twin in twins if port is wanted or port.name == wanted]
    if len(found) != 1:
        names = ", ".join(repr(port.name) for port, _ in twins)
        raise InputError(
            f"{owner} has {len(found) or 'no'} ports that are {wanted!r}; its ports are {names}."
        )
    return found[0]
