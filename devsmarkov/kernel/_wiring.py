"""From couplings, which join ports of one level, to routes, which lead straight to atomic models."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from devsmarkov.kernel._tree import atomics_of, is_coupled

if TYPE_CHECKING:
    from devsmarkov.kernel._model import Model, Port

Transform: TypeAlias = Callable[[Any], Any]
Link: TypeAlias = "tuple[Port, Transform | None]"
# A target is an atomic's input, or a relay: a function that is applied once, and the targets of its result.
Targets: TypeAlias = tuple[Any, ...]
Relay: TypeAlias = tuple[Transform, Targets]


class Route(NamedTuple):
    """A way for a message from `source` to `destination`, and the transforms on it in the order applied."""

    source: Port
    destination: Port
    transforms: tuple[Transform, ...]


def links_of(port: Port) -> list[Link]:
    """The couplings that leave a port. One that was made twice counts once."""
    links = port._links
    if not isinstance(links, list):
        return [] if links is None else [(links, None)]
    return list({(id(link[0]), id(link[1])): link for link in links}.values())


def add_link(source: Port, destination: Port, transform: Transform | None) -> None:
    if isinstance(source._links, list):
        source._links.append((destination, transform))
    elif source._links is None and transform is None:
        source._links = destination
    else:
        source._links = [*links_of(source), (destination, transform)]


def _is_bag(port: Port) -> bool:
    return hasattr(port, "__len__") and not is_coupled(port.model)


def flatten(source: Port) -> Targets:
    """Where a message at `source` goes, with every port that only passes it on left out."""
    listeners = source.model._dm_clock.port_listeners
    top: list[Any] = []
    pending: list[tuple[Port, Transform | None, list[Any]]] = [(source, None, top)]
    while pending:
        port, transform, targets = pending.pop()
        if transform is not None:
            onward: list[Any] = []
            targets.append((transform, onward))
            targets = onward
        if port in listeners:
            targets.extend([(listener, ()) for listener in listeners[port]])
        if port._links is not None:
            pending.extend([(*link, targets) for link in reversed(links_of(port))])
        elif _is_bag(port):
            targets.append(port)
    return tuple(top)


def routes_of(model: Model) -> list[Route]:
    """Every route inside `model`, in the order of delivery for each source.

    A route starts at an input of `model` or an output of an atomic, and ends at an input of an atomic or an
    output of `model`. An atomic has no routes inside it.
    """
    atomics = atomics_of(model)
    if not is_coupled(model):
        return []
    sources = [port for port in model._dm_ports if hasattr(port, "__len__")]
    sources += [port for atomic in atomics for port in atomic._dm_ports if not _is_bag(port)]
    routes = []
    for source in sources:
        pending: list[tuple[Port, tuple[Transform, ...]]] = [(source, ())]
        while pending:
            port, transforms = pending.pop()
            if port is not source and (port.model is model or _is_bag(port)):
                routes.append(Route(source, port, transforms))
                continue
            for onward, transform in reversed(links_of(port)):
                pending.append((onward, transforms if transform is None else (*transforms, transform)))
    return routes
