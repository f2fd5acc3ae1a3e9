"""The coupled model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

from devsmarkov.kernel._atomic import Atomic
from devsmarkov.kernel._errors import ModelError
from devsmarkov.kernel._model import Input, Model, Output, Port
from devsmarkov.kernel._tree import Shadowable, given_name, path_of, place_of, require_model
from devsmarkov.kernel._wiring import Transform, add_link, links_of

_M = TypeVar("_M", bound=Model)


class Coupling(NamedTuple):
    """What one call of `connect` made."""

    source: Port
    destination: Port
    transform: Transform | None


def children_of(model: Coupled) -> tuple[Model, ...]:
    """The models directly inside this one, in the order added."""
    return tuple(model._dm_children.values())


def couplings_of(model: Coupled) -> list[Coupling]:
    """The couplings of this level."""
    sources: list[Port] = [port for port in model._dm_ports if isinstance(port, Input)]
    for child in model._dm_children.values():
        sources += [port for port in child._dm_ports if isinstance(port, Output)]
    return [Coupling(source, *link) for source in sources for link in links_of(source)]


class Coupled(Model):
    """A network of models, which can itself be a part of a larger one.

    Its structure may change while it runs. A change made during a step is applied when the step ends.
    """

    children = Shadowable(children_of)
    couplings = Shadowable(couplings_of)

    _dm_couplings = couplings_of

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if issubclass(cls, Atomic):
            raise ModelError(f"{cls.__name__} cannot be both an Atomic and a Coupled model.")

    def _dm_prepare(self) -> None:
        super()._dm_prepare()
        self._dm_children: dict[str, Model] = {}
        self._dm_uses: dict[str, int] = {}  # of each name, by removed models too: no path is used twice
        self._dm_sources: dict[Port, dict[Port, None]] | None = None  # made at the first removal
        self._dm_key = b""

    def add(self, model: _M) -> _M:
        """Put a model inside this one, and return it. A name that is taken gets a number: `Server[1]`."""
        require_model(model)
        _edit(self, _add, model)
        return model

    def remove(self, model: Model) -> None:
        """Take a model out, with its couplings at this level."""
        require_model(model)
        _edit(self, _remove, model)

    def connect(self, source: Port, destination: Port, *, transform: Transform | None = None) -> None:
        """Carry messages from `source` to `destination`, each replaced by `transform(message)` if given.

        The source is an input of this model or an output of a child; the destination is an input of a
        child or an output of this model.
        """
        if transform is not None and not callable(transform):
            raise ModelError(f"{place_of(self)}: a transform must be a function, not {transform!r}.")
        _edit(self, _connect, source, destination, transform)

    def disconnect(self, source: Port, destination: Port) -> None:
        """Undo `connect`."""
        _edit(self, _disconnect, source, destination)

    def select(self, imminent: Sequence[Model]) -> Model:
        """In Classic DEVS, which of the children with an event now goes first. By default the oldest."""
        return imminent[0]


def _edit(parent: Coupled, change: Callable[..., None], *arguments: Any) -> None:
    require_model(parent)
    if parent._dm_clock is None:
        change(parent, *arguments)
    else:
        parent._dm_clock.edit(change, parent, *arguments)


def _add(parent: Coupled, model: Model) -> None:
    if model is parent or (model._dm_children and _root_of(parent) is model):
        raise ModelError(f"{place_of(parent)}: cannot add {path_of(model)} inside itself.")
    if model._dm_parent is not None:
        raise ModelError(f"{place_of(parent)}: {path_of(model)} is added twice. A model has one parent.")
    if model._dm_clock is not None:
        raise ModelError(f"{place_of(parent)}: {path_of(model)} already belongs to a simulator.")
    if parent._dm_clock is not None:
        parent._dm_clock.check_joining(model)
    model._dm_label = None
    model._dm_label = _free_label(parent, given_name(model))
    model._dm_parent = parent
    parent._dm_children[model._dm_label] = model
    if parent._dm_clock is not None:
        parent._dm_clock.attach(model)


def _root_of(model: Model) -> Model:
    while model._dm_parent is not None:
        model = model._dm_parent
    return model


def _free_label(parent: Coupled, name: str) -> str:
    while True:
        uses = parent._dm_uses.get(name, 0)
        parent._dm_uses[name] = uses + 1
        label = f"{name}[{uses}]" if uses else name
        if label not in parent._dm_children:
            return label


def _remove(parent: Coupled, model: Model) -> None:
    if model._dm_parent is not parent:
        raise ModelError(f"{place_of(parent)}: cannot remove {path_of(model)}, which is not its child.")
    if parent._dm_sources is None:
        parent._dm_sources = {}
        for source, destination, _ in couplings_of(parent):
            parent._dm_sources.setdefault(destination, {})[source] = None
    for port in model._dm_ports:
        if isinstance(port, Input):
            for source in list(parent._dm_sources.get(port, ())):
                _disconnect(parent, source, port)
            parent._dm_sources.pop(port, None)
        else:
            for destination in {link[0] for link in links_of(port)}:
                _disconnect(parent, port, destination)
    if parent._dm_clock is not None:
        parent._dm_clock.detach(model)
    del parent._dm_children[model._dm_label]
    model._dm_parent = None


def _connect(parent: Coupled, source: Port, destination: Port, transform: Transform | None) -> None:
    _check_ends(parent, "connect", source, destination)
    add_link(source, destination, transform)
    if parent._dm_sources is not None:
        parent._dm_sources.setdefault(destination, {})[source] = None


def _disconnect(parent: Coupled, source: Port, destination: Port) -> None:
    _check_ends(parent, "disconnect", source, destination)
    links = source._links if isinstance(source._links, list) else links_of(source)
    kept = [link for link in links if link[0] is not destination]
    if len(kept) == len(links):
        raise ModelError(f"{place_of(parent)}: {source.path} is not connected to {destination.path}.")
    source._links = kept or None
    if parent._dm_sources is not None:
        del parent._dm_sources[destination][source]


def _check_ends(parent: Coupled, verb: str, source: Port, destination: Port) -> None:
    for port in (source, destination):
        if not isinstance(port, Port):
            raise ModelError(f"{place_of(parent)}: {verb} takes ports, not {port!r}.")
    problem = _wrong_end(parent, source, Input, "start") or _wrong_end(parent, destination, Output, "end")
    if source.model is parent and destination.model is parent and not problem:
        problem = "a coupling cannot lead from a model's input straight to its own output"
    if problem:
        raise ModelError(f"{place_of(parent)}: cannot {verb} {source.path} to {destination.path}: {problem}.")


def _wrong_end(parent: Coupled, port: Port, own_kind: type[Port], end: str) -> str | None:
    own = port.model is parent
    if not own and port.model._dm_parent is not parent:
        if port.model._dm_parent is None and _root_of(parent) is not port.model:
            return f"{path_of(port.model)} has not been added"
        return f"{path_of(port.model)} is on another level. Pass through the ports of the models between"
    if isinstance(port, own_kind) != own:
        whose = "the coupled model's own" if own else "a child's"
        return f"wrong direction: a coupling cannot {end} at {whose} {type(port).__name__.lower()}"
    return None
